"""Where values are published."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field, model_validator

from station.config.values import ConfigPath, Secret, secret
from station.metrology.model import Duration, Strict

MAX_URL = 2000


def _plain(text: str) -> str:
    if not text.isprintable():
        raise ValueError("has a control character; remove it")
    return text


def _prefix(text: str) -> str:
    levels = text.strip().rstrip("/")
    if not levels or levels[0] == "$" or {"+", "#"} & set(levels):
        raise ValueError("should be topic levels without '+', '#' or a leading '$', such as 'aq'")
    return levels


Word = Annotated[str, Field(max_length=200), AfterValidator(_plain)]


class Destination(Strict):
    """What the two outputs share: a server, and how to prove to each other who we are."""

    PORTS: ClassVar[dict[str, int]]  # the plain scheme, and then the one with TLS

    url: str
    username: Word | None = None
    password: Secret | None = None
    password_file: ConfigPath | None = None
    ca_file: ConfigPath | None = None  # else the system's authorities
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None  # else the key is in cert_file
    timeout: Duration = Field(10, ge=0.1, le=300)
    live: bool = True
    resend: Word = ""  # a new text here sends everything again

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        plain, secure = self.PORTS
        try:
            parts = urlsplit(self.url.strip())
            (parts.hostname or "").encode("idna")
            sound = parts.scheme in self.PORTS and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or len(self.url) > MAX_URL or not self.url.isprintable() or " " in self.url.strip():
            raise ValueError(f"url should be like {plain}://host:port, or {secure}:// for TLS")
        if parts.query or parts.fragment or "@" in parts.path:
            raise ValueError("url should hold no '?' or '#'. Give a password with such signs as `password`")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError(f"certificates are only used with TLS. Begin the url with {secure}://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file, the certificate that belongs to it")
        if (self.password or self.password_file) and not (self.username or parts.username):
            raise ValueError("a password needs a username; add one")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url.strip()).scheme == list(self.PORTS)[1]

    @property
    def host(self) -> str:
        return urlsplit(self.url.strip()).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url.strip())
        return parts.port or self.PORTS[parts.scheme]

    @property
    def address(self) -> str:
        """The url without credentials, and so fit to show."""
        parts = urlsplit(self.url.strip())
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"

    def login(self) -> tuple[str | None, str | None]:
        """The user and the password. A file is read each time, so a new password needs no restart."""
        parts = urlsplit(self.url.strip())
        return (
            self.username or unquote(parts.username or "") or None,
            secret(self.password, self.password_file) or unquote(parts.password or "") or None,
        )


class MqttConfig(Destination):
    PORTS = {"mqtt": 1883, "mqtts": 8883}

    url: str = Field("mqtt://127.0.0.1:1883", repr=False)
    prefix: Annotated[Word, AfterValidator(_prefix)] = "aq"
    client_id: Word | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    commands: bool = False


class InfluxConfig(Destination):
    PORTS = {"http": 80, "https": 443}

    url: str = Field("http://127.0.0.1:8086", repr=False)
    api: Literal["v1", "v2"] = "v1"
    bucket: Word = Field("air", min_length=1)  # for v1 the database, or database/retention-policy
    org: Word = ""
    token: Secret | None = None
    token_file: ConfigPath | None = None
    gzip: bool | None = None  # unless the server is on this machine
    revisions: Literal["overwrite", "append"] = "overwrite"

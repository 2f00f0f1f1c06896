"""The station's own page."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from station.config.values import ConfigPath, Secret
from station.metrology.model import Strict

_HOST = r"(?:\[(?P<v6>[0-9a-f:.]{2,45})\]|(?P<name>[\w.-]{1,253}))"
HASH = re.compile(r"pbkdf2-sha256:([1-9]\d{0,6}):((?:[0-9a-f]{2}){8,64}):([0-9a-f]{64})")
Role = Literal["viewer", "technician", "validator"]
ROLES: tuple[Role, ...] = ("viewer", "technician", "validator")  # each may do all that those before it may


def host_and_port(text: str) -> tuple[str, int | None] | None:
    """The parts of `host`, `host:port` or `[::1]:port`, or None if it is none of these."""
    match = re.fullmatch(rf"{_HOST}(?::(?P<port>\d{{1,5}}))?", text.strip().lower(), re.ASCII)
    if not match or int(match["port"] or 0) > 65535:
        return None
    return match["v6"] or match["name"].removesuffix("."), int(match["port"]) if match["port"] else None


def _listen(text: str) -> str:
    if (parts := host_and_port(text)) is None or parts[1] is None:
        raise ValueError('should be an address and a port, such as "127.0.0.1:8042" or "[::1]:8042"')
    return text


def _host(text: str) -> str:
    if (parts := host_and_port(text)) is None:
        raise ValueError('should be a name alone, such as "hut.example.org", with no http:// and no *')
    return parts[0]


def _as_list(value: object) -> object:
    """An environment variable has no lists."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _whole_hash(secret: SecretStr) -> SecretStr:
    if not HASH.fullmatch(secret.get_secret_value()):
        raise ValueError("is not a whole hash. Run `station password`, and paste its line")
    return secret


def _user_name(text: str) -> str:
    name = " ".join(text.split())
    if not 0 < len(name) <= 100 or not name.isprintable() or ":" in name:  # which ends it in HTTP Basic
        raise ValueError("should be a name of up to 100 characters, without a colon")
    return name


_Hash = Annotated[Secret, AfterValidator(_whole_hash)]


class User(Strict):
    name: Annotated[str, AfterValidator(_user_name)]
    password_hash: _Hash
    role: Role = "viewer"


class WebConfig(Strict):
    enabled: bool = True
    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:8042"
    # Names under which the page is reached, beside localhost and the machine's own addresses.
    allowed_hosts: Annotated[tuple[Annotated[str, AfterValidator(_host)], ...], BeforeValidator(_as_list)] = (
        Field((), max_length=100)
    )
    # Each of these that is set allows actions.
    password_hash: _Hash | None = None
    password: Secret | None = None
    password_file: ConfigPath | None = None  # holds a password or its hash
    token: Secret | None = None
    token_file: ConfigPath | None = None
    users: tuple[User, ...] = Field((), max_length=200)
    login_to_read: bool = False

    @model_validator(mode="after")
    def _someone_can_log_in(self) -> Self:
        names = [user.name.casefold() for user in self.users]
        for user in self.users:
            if names.count(user.name.casefold()) > 1:
                raise ValueError(f"two users have the name '{user.name}'; give each their own")
        shared = (self.password_hash, self.password, self.password_file, self.token, self.token_file)
        if self.login_to_read and not (self.users or any(shared)):
            raise ValueError("login_to_read would lock everyone out. Add a [[web.users]] table or a password")
        return self

    @property
    def address(self) -> tuple[str, int]:
        parts = host_and_port(self.listen)
        assert parts and parts[1] is not None
        return parts[0], parts[1]

"""The station's own page."""

from __future__ import annotations

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from station.config.values import ConfigPath, Secret
from station.metrology.model import Strict

_HOST = r"(?:\[(?P<v6>[0-9a-f:.]{2,45})\]|(?P<name>[\w.-]{1,253}))"
HASH = re.compile(r"pbkdf2-sha256:([1-9]\d{0,6}):((?:[0-9a-f]{2}){8,64}):([0-9a-f]{64})")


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


class WebConfig(Strict):
    enabled: bool = True
    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:8042"
    # Names under which the page is reached, beside localhost and the machine's own addresses.
    allowed_hosts: Annotated[tuple[Annotated[str, AfterValidator(_host)], ...], BeforeValidator(_as_list)] = (
        Field((), max_length=100)
    )
    # Each of these that is set allows actions.
    password_hash: Secret | None = None
    password: Secret | None = None
    password_file: ConfigPath | None = None  # holds a password or its hash
    token: Secret | None = None
    token_file: ConfigPath | None = None

    @model_validator(mode="after")
    def _hash_is_ours(self) -> Self:
        if self.password_hash is not None and not HASH.fullmatch(self.password_hash.get_secret_value()):
            raise ValueError("password_hash is not a whole hash. Run `station password`, and paste its line")
        return self

    @property
    def address(self) -> tuple[str, int]:
        parts = host_and_port(self.listen)
        assert parts and parts[1] is not None
        return parts[0], parts[1]

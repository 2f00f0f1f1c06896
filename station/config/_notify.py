"""The [notify] table. Every address in it is a secret."""

from __future__ import annotations

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from station.config.outputs import MAX_URL
from station.config.values import ConfigPath, secret
from station.errors import InputError
from station.metrology.model import Duration, Strict
from station.metrology.units import DAY, HOUR, MINUTE

MOST_URLS = 20


def _address(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    if len(text) > MAX_URL or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*://.*", text) or not text.isprintable():
        raise ValueError(
            f"should be an address such as mailto://... or https://..., of up to {MAX_URL} signs"
        )
    return SecretStr(text)


def _time_of_day(value: object) -> int:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value).strip())):
        raise ValueError('should be a time of day such as "07:00"')
    return int(match[1]) * HOUR + int(match[2]) * MINUTE


Address = Annotated[SecretStr, AfterValidator(_address)]
Addresses = Annotated[
    tuple[Address, ...],
    BeforeValidator(lambda value: value.split() if isinstance(value, str) else value),
    Field(max_length=MOST_URLS),
]


class NotifyConfig(Strict):
    urls: Addresses = ()
    urls_file: ConfigPath | None = None  # more of them, one on each line
    severity: Literal["warning", "alarm"] = "warning"  # the least that those get
    alarm_urls: Addresses = ()  # these get alarms only, and no digest
    alarm_urls_file: ConfigPath | None = None
    gather: Duration = Field(10, le=HOUR)
    longest_pause: Duration = Field(15 * MINUTE, le=DAY)
    digest_at: Annotated[int, BeforeValidator(_time_of_day)] | None = None
    heartbeat_url: Address | None = None
    heartbeat_url_file: ConfigPath | None = None
    heartbeat_every: Duration = Field(5 * MINUTE, ge=1, le=DAY)

    @model_validator(mode="after")
    def _fetchable(self) -> Self:
        if self.heartbeat_url and not re.match("https?://", self.heartbeat_url.get_secret_value()):
            raise ValueError("heartbeat_url should begin with https:// or http://")
        return self

    def recipients(self) -> list[tuple[str, str]]:
        """Each address, after a name for it that is fit to show. The files are read each time."""
        found = []
        for key in ("urls", "alarm_urls"):
            lines = map(str.strip, (secret(None, getattr(self, f"{key}_file")) or "").splitlines())
            urls = [url.get_secret_value() for url in getattr(self, key)]
            urls += [line for line in lines if line and not line.startswith("#")]
            if len(urls) > MOST_URLS:
                raise InputError(f"notify.{key} and its file hold over {MOST_URLS} addresses. Remove some.")
            found += [(f"{key}[{number}]", url) for number, url in enumerate(dict.fromkeys(urls), 1)]
        return found

    def heartbeat(self) -> str | None:
        return secret(self.heartbeat_url, self.heartbeat_url_file)

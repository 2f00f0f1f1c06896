"""The environment over the file, by pydantic-settings: STATION_MQTT__URL, STATION_ANALYSERS__NOX1__URL."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, create_model

from drivers._toml import MOST_LEVELS
from station.config.tables import Config
from station.errors import InputError
from station.text import nearest, printable

PREFIX = "STATION_"


class _Table(BaseModel):
    """Its keys depend on the driver, so they are checked with the file's. Until then they stay text."""


def override(data: dict[str, Any], environment: Mapping[str, str]) -> list[str]:
    """Change `data` in place, and return the names of the variables used."""
    names = sorted(name for name in environment if name.startswith(PREFIX) and "__" in name)
    if not names:  # as at most stations, which are spared the import
        return []
    from pydantic_settings import BaseSettings, EnvSettingsSource

    tables: dict[str, Any] = dict.fromkeys(Config.model_fields, (_Table, None))
    settings = create_model("Settings", __base__=BaseSettings, **tables)
    source = EnvSettingsSource(settings, env_prefix=PREFIX, env_nested_delimiter="__")
    for name in names:  # one by one, so that an error can name its variable
        source.env_vars, shown = {name.lower(): environment[name]}, printable(name[:200])
        if name.count("__") > MOST_LEVELS or not (found := source()):
            hint = nearest(shown.removeprefix(PREFIX).partition("__")[0], tables)
            raise InputError(f"{shown} names no setting. {hint}")
        _lay(found, data, shown)
    return names


def _lay(tables: dict[str, Any], place: Any, name: str) -> None:
    """The library would replace a whole list of tables, where a variable means one key of one of them."""
    for key, value in tables.items():
        if isinstance(place, list) and isinstance(value, dict):
            _lay(value, _entry(place, key, name), name)
        elif not isinstance(place, dict):
            raise InputError(f"{name} names no setting. Write it like STATION_ANALYSERS__NOX1__URL.")
        elif isinstance(value, dict):
            _lay(value, place.setdefault(key, {}), name)
        else:
            place[key] = value


def _entry(entries: list[Any], part: str, name: str) -> Any:
    """By id, with '_' for what a variable's name cannot hold; else by place, from 0."""
    for entry in entries:
        if isinstance(entry, dict) and re.sub(r"[.-]", "_", str(entry.get("id")).lower()) == part:
            return entry
    if part.isdecimal() and int(part) < len(entries):
        return entries[int(part)]
    raise InputError(f"{name} names '{part}', which is not an id in the configuration. Correct or unset it.")

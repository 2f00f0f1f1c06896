"""Environment variables that override the file: STATION_MQTT__URL, STATION_ANALYSERS__NOX1__ADDRESS."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from station.errors import InputError

PREFIX = "STATION_"


def override(data: dict[str, Any], environment: Mapping[str, str]) -> list[str]:
    """Change `data` in place, and return the names of the variables used."""
    names = sorted(name for name in environment if name.startswith(PREFIX) and "__" in name)
    for name in names:
        *tables, key = name.removeprefix(PREFIX).lower().split("__")
        place: Any = data
        for part in tables:
            if isinstance(place, list):
                place = _entry(place, part, name)
            elif isinstance(place, dict):
                place = place.setdefault(part, {})
        if not isinstance(place, dict):
            raise InputError(f"{name} names no setting. Write it like STATION_ANALYSERS__NOX1__URL.")
        place[key] = environment[name]
    return names


def _entry(entries: list[Any], part: str, name: str) -> Any:
    """By id, with '_' for what a variable's name cannot hold; else by place, from 0."""
    for entry in entries:
        if isinstance(entry, dict) and re.sub(r"[.-]", "_", str(entry.get("id")).lower()) == part:
            return entry
    if part.isdecimal() and int(part) < len(entries):
        return entries[int(part)]
    raise InputError(f"{name} names '{part}', which is not an id in the configuration. Correct or unset it.")

"""Looking at the links of a running station: `station trace`, and the doctor's tests of instruments."""

from __future__ import annotations

from collections.abc import AsyncGenerator
from typing import Any

from station.daemon.context import Request, Station
from station.doctor import instruments, tracing
from station.errors import InputError


def attach(station: Station) -> None:
    def trace(request: Request) -> AsyncGenerator[str]:
        seconds = request.get("seconds", 0)
        if not isinstance(seconds, int | float):
            raise InputError("seconds should be a number.")
        return tracing.lines(station.config, station.links, _name(request), seconds)

    async def doctor(request: Request) -> AsyncGenerator[dict[str, Any]]:
        found = await instruments.examine(station.config, station.links, _name(request))
        yield {"fingerprint": instruments.fingerprint(station.config), "instruments": found}

    # As streams, both stop when their listener goes, and only the socket offers them.
    station.streams |= {"trace": trace, "doctor": doctor}


def _name(request: Request) -> str | None:
    name = request.get("analyser")
    return None if name is None else str(name)

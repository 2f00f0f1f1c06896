"""The logbook's entries as requests, for the page and MQTT."""

from __future__ import annotations

import functools
from typing import Any

from station.daemon.context import Request, Station
from station.logbook._actions import ACTIONS
from station.records import event_record

_ENVELOPE = ("action", "id", "time")  # how a remote command is addressed and dated


def attach(station: Station) -> None:
    station.actions |= {action: functools.partial(_act, station, action) for action in ACTIONS}


async def _act(station: Station, action: str, request: Request) -> dict[str, Any]:
    asked = ACTIONS[action].of({key: value for key, value in request.items() if key not in _ENVELOPE})
    return event_record(await station.write(asked.enter))

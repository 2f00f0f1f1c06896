"""The logbook's entries as requests, for the page and MQTT."""

from __future__ import annotations

import functools
from abc import abstractmethod
from typing import Any, Literal

from pydantic import Field, field_validator

from station import logbook
from station.daemon.context import Request, Station
from station.metrology.events import Event, Fact, Name, Text
from station.metrology.model import Strict
from station.operations import Operations
from station.records import event_record
from station.text import printable, validated
from station.times import parse_time

_ENVELOPE = ("action", "id", "time")  # how a remote command is addressed and dated


class _Request(Strict):
    analyser: Name | None = None
    reason: Text = ""
    by: Name = ""

    @abstractmethod
    def enter(self, ops: Operations, by: str) -> Event[Fact]: ...


class _Maintenance(_Request):
    on: bool

    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        return logbook.maintenance(ops, self.analyser, self.on, self.reason, by)


class _Change(_Request):
    part: Literal["filter", "line"]

    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        return logbook.change(ops, self.analyser, self.part, self.reason, by)


class _Note(_Request):
    text: Text

    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        return logbook.note(ops, self.analyser, self.text, by)


class _Invalidate(_Request):
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")

    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        start, end = parse_time(self.start, "'from'"), parse_time(self.end, "'to'")
        return logbook.invalidate(ops, self.analyser, start, end, self.reason, by)


class _Accept(_Request):
    event: int = Field(ge=1, le=2**62)

    @field_validator("event", mode="before")
    @classmethod
    def _not_a_switch(cls, event: object) -> object:
        if isinstance(event, bool):  # which would pass for event 1
            raise ValueError("should be the number of an event")
        return event

    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        return logbook.accept(ops, self.event, self.reason, by, self.analyser)


class _Retract(_Accept):
    def enter(self, ops: Operations, by: str) -> Event[Fact]:
        return logbook.retract(ops, self.event, self.reason, by, self.analyser)


_REQUESTS: dict[str, type[_Request]] = {
    "maintenance": _Maintenance,
    "change": _Change,
    "note": _Note,
    "invalidate": _Invalidate,
    "accept": _Accept,
    "retract": _Retract,
}


def attach(station: Station) -> None:
    station.actions |= {action: functools.partial(_act, station, action) for action in _REQUESTS}


async def _act(station: Station, action: str, request: Request) -> dict[str, Any]:
    given = {key: value for key, value in request.items() if key not in _ENVELOPE and value is not None}
    if given.get("analyser") == "":  # a form's empty choice
        del given["analyser"]
    asked = validated(_REQUESTS[action], given, f"the {action} request")
    by = printable(logbook.storable(asked.by)) or "remote user"
    return event_record(await station.write(lambda ops: asked.enter(ops, by)))

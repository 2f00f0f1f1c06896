"""Alarms as the event log has them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from station.metrology.events import Alarm, Event, Fact, of_kind
from station.times import iso


class Standing(NamedTuple):
    analyser: str
    name: str
    text: str
    severity: Literal["warning", "alarm"]
    since: float

    def record(self) -> dict[str, Any]:
        return {**self._asdict(), "analyser": self.analyser or None, "since": iso(self.since)}


def standing_alarms(events: Iterable[Event[Fact]]) -> list[Standing]:
    """Those raised and not cleared. `events` are in the order of their ids."""
    last = {(event.analyser, event.fact.name): event for event in of_kind(events, Alarm)}
    return [
        Standing(e.analyser, e.fact.name, e.fact.reason, e.fact.severity, e.at)
        for e in last.values()
        if e.fact.raised
    ]

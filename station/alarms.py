"""Alarms as the event log has them."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from station.metrology.events import Alarm, CheckEnded, CheckStarted, Event, Fact, of_kind
from station.times import iso

GAS_ALARM = "gas_on"
# The checks raise it, and so does screening, with a text that begins so. Neither clears the other's.
_NOT_BACK = "Its readings have not come back from the test gas"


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


def open_checks(events: Sequence[Event[Fact]]) -> list[Event[CheckStarted]]:
    """Those whose gas is not on record as off."""
    ended = {event.fact.started for event in of_kind(events, CheckEnded)}
    return [event for event in of_kind(events, CheckStarted) if event.id not in ended]


def alarms_while_stopped(events: Sequence[Event[Fact]], analysers: Container[str]) -> list[Standing]:
    """A daemon that was killed in a check could raise no alarm about it."""
    alarms = {(alarm.analyser, alarm.name): alarm for alarm in standing_alarms(events)}
    for event in (one for one in open_checks(events) if one.analyser in analysers):
        text = f"a {event.fact.check} check was left open, so test gas may be on. `station run` turns it off."
        alarms[event.analyser, GAS_ALARM] = Standing(event.analyser, GAS_ALARM, text, "alarm", event.at)
    return list(alarms.values())

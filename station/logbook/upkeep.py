"""Maintenance, changed parts, cylinders and notes."""

from __future__ import annotations

import math

from station.errors import InputError
from station.logbook.entering import built, enter, in_the_past, span_of
from station.metrology import events as ev
from station.metrology.events import Event, Fact, of_kind
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.windows import Window
from station.operations import Operations
from station.times import iso


def in_maintenance(history: History, at: float) -> Window | None:
    """The maintenance under way at that time, with its `start` and `event`."""
    return next((w for w in history.windows if w.flag == Flag.MAINTENANCE and w.start <= at < w.end), None)


def maintenance(
    ops: Operations, analyser: str | None, on: bool, reason: str = "", by: str = "", at: float | None = None
) -> Event[Fact]:
    name = ops.config.analyser(analyser).id
    with ops.store.writing():
        when = in_the_past(ops, at)
        history = ops.history(name)
        current = in_maintenance(history, when)
        if on:
            if current and current.end == math.inf:
                raise InputError(
                    f"{name} is already in maintenance, since {iso(current.start)} (event {current.event}). "
                    "`station maintenance stop` ends it."
                )
            return enter(ops, name, ev.MaintenanceStarted, when, by, reason=reason)
        started = _awaiting_its_stop(history, when)
        if not current and not started:
            raise InputError(
                f"{name} is not in maintenance at {iso(when)}. To enter a past visit: "
                "`station maintenance start --at TIME --until TIME`."
            )
        return enter(ops, name, ev.MaintenanceEnded, when, by, reason=reason, started=started)


def _awaiting_its_stop(history: History, at: float) -> int | None:
    """The last start that was entered since the last stop, leaving whole visits aside."""
    ends = of_kind(history.events, ev.MaintenanceEnded)
    stopped = max((end.id for end in ends if not end.fact.visit), default=0)
    starts = {e.id for e in of_kind(history.events, ev.MaintenanceStarted) if e.id > stopped and e.at <= at}
    return max(starts - {end.fact.started or 0 for end in ends}, default=None)


def visit(
    ops: Operations, analyser: str | None, start: float | None, end: float | None, reason: str, by: str
) -> Event[Fact]:
    """Maintenance that is over. Both ends are entered at once, so that no later value is revised twice."""
    span = span_of(ops, in_the_past(ops, start), in_the_past(ops, end))
    with ops.store.writing():
        began = enter(ops, analyser, ev.MaintenanceStarted, span["start"], by, reason=reason)
        enter(
            ops, analyser, ev.MaintenanceEnded, span["end"], by, reason=reason, started=began.id, visit=True
        )
        return began


def change(
    ops: Operations, analyser: str | None, part: str, reason: str = "", by: str = "", at: float | None = None
) -> Event[ev.Change]:
    return enter(ops, analyser, ev.Change, at, by, part=part, reason=reason)


def note(
    ops: Operations, analyser: str | None, text: str, by: str = "", at: float | None = None
) -> Event[ev.Note]:
    """About the whole station, where it has several analysers and none is named."""
    if not text.strip():
        raise InputError("the note is empty. Say what happened.")
    if analyser is None and len(ops.config.analysers) != 1:
        return ops.record("", built(ev.Note, reason=text), at and in_the_past(ops, at), by)
    return enter(ops, analyser, ev.Note, at, by, reason=text)


def cylinders(history: History, at: float) -> dict[str, Event[ev.Cylinder]]:
    """The cylinder in use at that time for each purpose."""
    return {event.fact.use: event for event in of_kind(history.events, ev.Cylinder) if event.at <= at}

"""A person's decisions about the past. Each is a new entry: nothing is edited or deleted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, get_args

from station.errors import InputError
from station.logbook.entering import built, enter, span_of, storable
from station.metrology import events as ev
from station.metrology.events import Event, Verdict, of_kind
from station.metrology.history import History
from station.metrology.rules import _Rule
from station.metrology.units import DAY
from station.operations import Operations
from station.text import nearest, printable

AHEAD_S = DAY  # so that "until midnight" can be said in the morning


def invalidate(
    ops: Operations, analyser: str | None, start: float, end: float, reason: str, by: str = ""
) -> Event[ev.Invalidation]:
    span = span_of(ops, start, end, AHEAD_S)
    return enter(ops, analyser, ev.Invalidation, None, by, **span, reason=_required(reason))


def overrule(
    ops: Operations,
    analyser: str | None,
    start: float,
    end: float,
    reason: str,
    by: str = "",
    rules: Sequence[str] = (),
) -> Event[ev.Overruling]:
    """Take for air what these rules of screening caught, or all of them."""
    for rule in rules:
        if rule not in (known := get_args(_Rule)):
            raise InputError(f"screening has no rule '{printable(rule[:40])}'. {nearest(rule[:40], known)}")
    span, rules = span_of(ops, start, end, AHEAD_S), tuple(dict.fromkeys(rules))
    return enter(ops, analyser, ev.Overruling, None, by, **span, rules=rules, reason=_required(reason))


def correct(
    ops: Operations, analyser: str | None, start: float, end: float, reason: str, by: str = "", **figures: Any
) -> Event[ev.Correction]:
    """`figures` are those of `events.Correction`."""
    if figures.get("factor", 1) == 1 and not any(
        figures.get(key) for key in ("offset", "uncertainty_percent", "uncertainty_ppb")
    ):
        raise InputError("this correction would change nothing. Give --factor, --offset or an uncertainty.")
    span, kind = span_of(ops, start, end, AHEAD_S), ops.config.analyser(analyser).kind
    channel = figures.get("channel", "both")
    if channel == "both" and len(kind.pollutants) == 1:
        figures["channel"] = kind.main
    elif channel not in kind.pollutants and not (channel == "both" and kind.has_converter):
        raise InputError(
            f"this analyser measures {kind.label}. Give --channel {' or '.join(kind.pollutants)}."
        )
    return enter(ops, analyser, ev.Correction, None, by, **span, **figures, reason=_required(reason))


def verify(
    ops: Operations,
    analyser: str | None,
    start: float,
    end: float,
    level: str = "verified",
    reason: str = "",
    by: str = "",
) -> Event[ev.Verified]:
    return enter(ops, analyser, ev.Verified, None, by, **span_of(ops, start, end), level=level, reason=reason)


def accept_values(
    ops: Operations, analyser: str | None, start: float, end: float, reason: str, by: str = ""
) -> Event[ev.Reviewed]:
    """Take a span of time off the list of suspects. No value changes, and none becomes verified."""
    span, seq = span_of(ops, start, end, AHEAD_S), ops.store.values.last_seq()
    return enter(ops, analyser, ev.Reviewed, None, by, **span, seq=seq, reason=_required(reason))


def awaiting(history: History) -> list[Event[ev.Calibration]]:
    """The calibrations outside their criteria that wait for a person's word, and have no successor."""
    marks = (*history.calibrations, *of_kind(history.events, ev.Swap))
    settled = max(((event.at, event.id) for event in marks), default=None)
    return [
        event
        for event in of_kind(history.events, ev.Calibration)
        if event.fact.verdict == Verdict.FAIL and (settled is None or (event.at, event.id) > settled)
    ]


def accept(
    ops: Operations, number: int, reason: str = "", by: str = "", analyser: str | None = None
) -> Event[ev.Acceptance]:
    with ops.store.writing():
        event = _event(ops, number, analyser)
        if event is None or not isinstance(event.fact, ev.Calibration):
            raise InputError(
                f"event {number} is not a calibration. `station log --kind calibration` lists them."
            )
        history = ops.history(event.analyser)
        if all(standing.id != number for standing in history.events):
            raise InputError(f"calibration {number} was retracted. To undo that, retract the retraction.")
        if any(applied.id == number for applied in history.calibrations):
            raise InputError(f"calibration {number} is already applied. `station retract` takes it back.")
        if event.fact.verdict == Verdict.NONE:
            raise InputError(
                f"calibration {number} has no verdict, so it cannot be applied. Calibrate again."
            )
        return ops.record(event.analyser, built(ev.Acceptance, event=number, reason=reason), by=by)


def retract(
    ops: Operations, number: int, reason: str = "", by: str = "", analyser: str | None = None
) -> Event[ev.Retraction]:
    _event(ops, number, analyser)
    return ops.retract(number, storable(reason), by)


def _event(ops: Operations, number: int, analyser: str | None) -> Event[ev.Fact] | None:
    event = ops.store.events.get(number)
    if analyser is not None and event and event.analyser not in (ops.config.analyser(analyser).id, ""):
        raise InputError(f"event {number} is about {event.analyser}, not {analyser}. See `station log`.")
    return event


def _required(reason: str) -> str:
    if not reason.strip():
        raise InputError("the reason is empty. Say why, for whoever audits these values.")
    return reason

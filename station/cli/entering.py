"""What the commands that write in the logbook share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from station import logbook
from station._verified import vouched
from station.cli.common import print_json, warn
from station.cli.opening import opened, person
from station.files._retracted import give_back
from station.metrology import events as ev
from station.metrology.budget import MOST_GAS_PERCENT
from station.metrology.events import Event, Fact, Verdict
from station.metrology.spans import Span, difference
from station.metrology.units import HOUR
from station.operations import Operations
from station.text import printable
from station.times import HOW_WRITTEN, iso, parse_time

AtOption = Annotated[str | None, typer.Option("--at", help=f"When it happened. {HOW_WRITTEN} Default: now.")]
ReasonOption = Annotated[str, typer.Option("--reason", help="Why, for the logbook.")]
StartOption = Annotated[str, typer.Option("--from", help=f"Start. {HOW_WRITTEN}")]
EndOption = Annotated[str, typer.Option("--to", help=f"End, not included. {HOW_WRITTEN}")]


def number(text: str) -> float:
    try:
        value = float(str(text).strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(
            f"{text[:40]!r} is not a number. Write it like 98.5, with a point and no unit."
        )
    return value


def figure(text: str, *names: str, unit: str = "PPB") -> Any:
    """An option that takes a finite number."""
    return typer.Option(*names, parser=number, metavar=unit, help=text)


def moment(at: str | None, option: str = "--at") -> float | None:
    return None if at is None or at.strip().lower() == "now" else parse_time(at, option)


def write(
    config: Path | None, by: str | None, as_json: bool, job: Callable[[Operations, str], Event[Fact]]
) -> None:
    """Make one entry, bring the values up to date, and say what came of it."""
    who = person(by)
    with opened(config) as ops:
        seq = ops.store.values.last_seq()
        marks, results = _vouched(ops), ops.store.events.judged()
        event = job(ops, who)
        ops.refresh()
        touched = [event.analyser] if event.analyser else ops.config.methods
        changed = sum(change.values for name in touched for change in ops.store.values.changes(name, seq))
        warnings = [*_warnings(ops, event), *_judged_again(ops, results), *_once_verified(ops, event, marks)]
        if isinstance(event.fact, ev.Retraction):
            warnings += give_back(ops, event.fact)
    if as_json:
        print_json(logbook.entry(event) | {"values_changed": changed, "warnings": warnings})
    else:
        print(f"Event {event.id}, {event.analyser or 'station'}, {iso(event.at)}: {logbook.describe(event)}")
        print(f"{changed:,} {'value' if changed == 1 else 'values'} changed.")
        if getattr(event.fact, "verdict", None) == Verdict.FAIL:
            print(f"`station explain --event {event.id}` evaluates what this means for the values.")
    for warning in warnings:
        warn(printable(warning))


def _vouched(ops: Operations) -> dict[int, list[Span]]:
    marks = (pair for name in ops.config.methods for pair in vouched(ops.store, name, -math.inf, math.inf))
    return {mark.id: spans for mark, spans in marks}


def _once_verified(ops: Operations, event: Event[Fact], before: dict[int, list[Span]]) -> Iterator[str]:
    after = {} if isinstance(event.fact, ev.Verified) else _vouched(ops)
    for number in sorted(n for n in before.keys() & after.keys() if difference(before[n], after[n])):
        yield (
            f"values that event {number} marked as verified have changed or are in doubt, and are unverified "
            "until you mark them again."
        )


def _judged_again(ops: Operations, before: Sequence[Event[Fact]]) -> Iterator[str]:
    for old, new in zip(before, ops.store.events.judged(before), strict=True):
        if getattr(old.fact, "verdict", None) != getattr(new.fact, "verdict", None):
            yield f"event {new.id} now reads: {logbook.describe(new)}"


def _warnings(ops: Operations, event: Event[Fact]) -> Iterator[str]:
    fact, history = event.fact, ops.history(event.analyser)
    if isinstance(fact, ev.Result):
        if fact.verdict == Verdict.NONE:
            yield "this test has no verdict and corrects nothing. Find the cause, and repeat it."
        for twin in ev.of_kind(history.events, type(fact)):
            if twin.at == event.at and twin.id != event.id:
                yield f"event {twin.id} has the same time. If this one replaces it: station retract {twin.id}"
        for cut in ev.of_kind(history.events, ev.Invalidation):
            if cut.id == event.id + 1 and cut.fact.start < event.at <= cut.fact.end:
                yield f"its test gas had passed for air, so event {cut.id} invalidated that time."
    if isinstance(fact, ev.Calibration):
        if fact.verdict == Verdict.FAIL:
            yield f"it is outside its criteria, but applied as entered. To undo: station retract {event.id}"
        gas = logbook.cylinders(history, event.at).get("calibration")
        if gas and gas.fact.expires is not None and gas.fact.expires <= event.at:
            yield f"the certificate of the calibration gas (event {gas.id}) had expired by then."
    if isinstance(fact, ev.Repair | ev.Swap) and all(c.at < event.at for c in history.calibrations):
        yield "a calibration is now due, and `station due` lists what else."
    if isinstance(fact, ev.Cylinder) and fact.expires is not None and fact.expires <= event.at:
        yield "its certificate had already expired."
    percent = getattr(fact, "gas_percent", None)
    if isinstance(fact, ev.Cylinder) and fact.use == "calibration":
        percent = fact.uncertainty_percent
    if percent and percent > MOST_GAS_PERCENT:
        yield f"EN 14211 9.5.2 allows a calibration gas an uncertainty of {MOST_GAS_PERCENT} % at most."
    subject = ops.store.events.get(fact.event) if isinstance(fact, ev.Retraction | ev.Acceptance) else event
    undid_a_stop = subject and subject is not event and isinstance(subject.fact, ev.MaintenanceEnded)
    if subject and (isinstance(fact, ev.MaintenanceStarted) or undid_a_stop):
        window = logbook.in_maintenance(history, subject.at)  # it may run on to the end of a later visit
        if window and (undid_a_stop or min(window.end, ops.now()) - window.start > HOUR):
            until = "now" if window.end > ops.now() else iso(window.end)
            yield (
                f"everything from {iso(window.start)} until {until} is left out as maintenance. "
                "`station maintenance stop --at TIME` ends it sooner."
            )
    if isinstance(fact, ev.Correction):
        if not (fact.uncertainty_percent or fact.uncertainty_ppb):
            yield "no uncertainty was given, so the correction counts as exact."
        for other in history.corrections_in(fact.start, fact.end):
            if other.id != event.id:
                yield f"correction {other.id} overlaps this one, and both are applied."
    if isinstance(fact, ev.Invalidation | ev.Correction | ev.Verified):
        if fact.end > ops.now() + 1:
            yield f"it also covers what is yet to be measured, until {iso(fact.end)}."
        covered = ops.store.progress.coverage(event.analyser, HOUR)
        if not any(since < fact.end and until > fact.start for since, until in covered):
            yield "there are no values in that time. Check the dates; they are UTC unless they say."
    kept_from = ops.store.progress.kept_from(event.analyser)
    began = (subject.fact.start if isinstance(subject.fact, ev.Span) else subject.at) if subject else math.inf
    if began < kept_from and not isinstance(fact, ev.Note | ev.Verified):
        yield f"values before {iso(kept_from)} are final: station.keep_samples discarded their samples."

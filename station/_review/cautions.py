"""What to tell whoever makes an entry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from station import logbook
from station._verified import vouched
from station.metrology import events as ev
from station.metrology.budget import MOST_GAS_PERCENT
from station.metrology.events import Event, Fact, Verdict
from station.metrology.periods import floor_to
from station.metrology.spans import Span, difference
from station.metrology.units import HOUR
from station.operations import Operations
from station.times import iso


class Caution(NamedTuple):
    text: str
    typed: str = ""  # what to do about it in a shell

    def __str__(self) -> str:
        return f"{self.text} {self.typed}".rstrip()


class Standing(NamedTuple):
    """The judgements that an entry may overturn."""

    marks: dict[int, list[Span]]
    results: list[Event[Fact]]

    @classmethod
    def of(cls, ops: Operations) -> Standing:
        marks = (
            pair for name in ops.config.methods for pair in vouched(ops.store, name, -math.inf, math.inf)
        )
        return cls({mark.id: spans for mark, spans in marks}, ops.store.events.judged())


def cautions(ops: Operations, event: Event[Fact] | None, before: Standing) -> Iterator[Caution]:
    after = Standing.of(ops)
    for warning in _warnings(ops, event) if event else ():
        yield Caution(warning) if isinstance(warning, str) else warning
    for old, new in zip(before.results, after.results, strict=False):
        if old.fact is not new.fact and getattr(old.fact, "verdict", None) != getattr(
            new.fact, "verdict", None
        ):
            yield Caution(f"event {new.id} now reads: {logbook.describe(new)}")
    if not (event and isinstance(event.fact, ev.Verified)):
        for number in sorted(before.marks.keys() & after.marks.keys()):
            if difference(before.marks[number], after.marks[number]):
                yield Caution(
                    f"this changes or puts in doubt values that event {number} marked as verified, which "
                    "leaves them unverified until you mark them again."
                )


def _warnings(ops: Operations, event: Event[Fact]) -> Iterator[str | Caution]:
    fact, history = event.fact, ops.history(event.analyser)
    if isinstance(fact, ev.Result):
        if fact.verdict == Verdict.NONE:
            yield "this test has no verdict and corrects nothing. Find the cause, and repeat it."
        for twin in ev.of_kind(history.events, type(fact)):
            if twin.at == event.at and twin.id != event.id:
                yield Caution(
                    f"event {twin.id} has the same time.",
                    f"If this one replaces it: station retract {twin.id}",
                )
        for cut in ev.of_kind(history.events, ev.Invalidation):
            if cut.id == event.id + 1 and cut.fact.start < event.at <= cut.fact.end:
                yield f"its test gas had passed for air, so event {cut.id} invalidated that time."
    if isinstance(fact, ev.Calibration):
        if fact.verdict == Verdict.FAIL:
            yield Caution(
                "it is outside its criteria, but applied as entered.", f"To undo: station retract {event.id}"
            )
        gas = logbook.cylinders(history, event.at).get("calibration")
        if gas and gas.fact.expires is not None and gas.fact.expires <= event.at:
            yield f"the certificate of the calibration gas (event {gas.id}) had expired by then."
    if isinstance(fact, ev.Calibration | ev.Converter):
        corrected: set[int] = set()
        for epoch in history.epochs:
            if event.id in (*epoch.calibrations, *epoch.converter_tests):
                corrected |= {other.id for other in history.corrections_in(epoch.start, epoch.end)}
        for number in sorted(corrected):
            yield Caution(
                f"correction {number} is applied on top of this result.",
                f"If both mend the same error: station retract {number}",
            )
    if isinstance(fact, ev.Repair | ev.Swap) and all(c.at < event.at for c in history.calibrations):
        yield Caution("a calibration is now due.", "`station due` lists what else.")
    for failure in history.failures:
        if failure.repair and event.id in (failure.repair, failure.event.id):
            yield Caution(
                f"the response moved with repair {failure.repair}, but the calibration before it applies "
                f"from {iso(failure.start)} to {iso(failure.end)}. Any value of that time is in doubt.",
                f"`station explain --event {failure.event.id}` evaluates it.",
            )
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
            yield Caution(
                f"everything from {iso(window.start)} until {until} is left out as maintenance.",
                "`station maintenance stop --at TIME` ends it sooner.",
            )
    if isinstance(fact, ev.Correction):
        if not (fact.uncertainty_percent or fact.uncertainty_ppb):
            yield "no uncertainty was given, so the correction counts as exact."
        if fact.channel in ("no", "nox") and _has_lone_no2(ops, event.analyser, fact):
            yield Caution(
                "some NO2 of that time came without its channels, and is corrected as if NO had been 0.",
                f"To correct NO2 itself: station retract {event.id}, and give --channel no2",
            )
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


def _has_lone_no2(ops: Operations, analyser: str, span: ev.Span) -> bool:
    hours = ops.store.values.series(analyser, "hour", floor_to(span.start, HOUR), span.end)
    no2, no, nox = (set(hours[p].start[hours[p].valid].tolist()) for p in ("no2", "no", "nox"))
    return bool(no2 - no - nox)

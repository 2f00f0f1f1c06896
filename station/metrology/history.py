"""An analyser's events, read as a timeline: what applied when, and which time a new event touches."""

from __future__ import annotations

import bisect
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from station.metrology import events as ev
from station.metrology._lines import _found, _left
from station.metrology._lines import calibration_drift as calibration_drift
from station.metrology.budget import Part, summary
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.formulas import converter_change_percent, detection_limit
from station.metrology.performance import Performance
from station.metrology.rules import Method
from station.metrology.spans import Span, difference, union
from station.metrology.windows import Window, deadlines, windows

K = TypeVar("K", bound=Fact)


class Line(NamedTuple):
    """A channel's zero and slope, each moving at a steady rate per second from the time `since`."""

    zero: float = 0.0
    slope: float = 1.0
    since: float = 0.0
    zero_rate: float = 0.0
    slope_rate: float = 0.0


@dataclass(frozen=True)
class Epoch:
    """A span of time in which the same settings, calibrations and tests apply."""

    start: float
    end: float
    method: Method
    performance: Performance  # the file's figures, replaced by the station's own where it has them
    no: Line
    nox: Line
    converter_change_percent: float
    detection_limit: float
    calibrations: tuple[int, ...]  # the events used: none, the latest, or the two around
    converter_tests: tuple[int, ...]

    @property
    def efficiency(self) -> float:
        return min(self.performance.converter_efficiency_percent, 100) / 100

    @cached_property
    def effect(self) -> Hashable:
        """Equal for two epochs exactly when they give the same values."""
        figures = (self.method.model_dump_json(), self.performance.model_dump_json())
        numbers = (self.no, self.nox, self.converter_change_percent, self.detection_limit)
        return figures, numbers, bool(self.calibrations)


class History:
    """`events` are one analyser's and the station's own, retracted or not."""

    def __init__(self, events: Iterable[Event[Fact]]) -> None:
        self.events = ev.standing(events)
        self.settings = [e.fact for e in sorted(of_kind(self.events, ev.Settings), key=lambda e: e.id)]
        accepted = {event.fact.event for event in of_kind(self.events, ev.Acceptance)}
        self.calibrations = [
            event
            for event in of_kind(self.events, ev.Calibration)
            if event.fact.verdict == Verdict.PASS
            or (event.fact.verdict == Verdict.FAIL and (event.fact.started is None or event.id in accepted))
        ]
        self.corrections = of_kind(self.events, ev.Correction)
        self._repeats = [e for e in self.calibrations if e.fact.repeatability_zero is not None]
        self._converters = [e for e in of_kind(self.events, ev.Converter) if e.fact.verdict != Verdict.NONE]
        self._fits = [e for e in of_kind(self.events, ev.LackOfFit) if e.fact.verdict != Verdict.NONE]
        self._cylinders = [e for e in of_kind(self.events, ev.Cylinder) if e.fact.use == "calibration"]
        self._swaps = of_kind(self.events, ev.Swap)
        self._repairs = of_kind(self.events, ev.Repair)

    def method_at(self, t: float) -> Method:
        for settings in reversed(self.settings):
            if (settings.start is None or settings.start <= t) and (settings.end is None or t < settings.end):
                return settings.method
        return Method()

    @property
    def utc_offset_s(self) -> int:
        """Days must not overlap, so the offset changes only for all of history at once."""
        return self.method_at(-math.inf).utc_offset_s

    @cached_property
    def imports(self) -> set[int]:
        return {event.id for event in of_kind(self.events, ev.Imported)}

    @cached_property
    def windows(self) -> list[Window]:
        return windows(self.events, self.calibrations, self.method_at)

    def prepared(self) -> History:
        """With the lazy parts worked out, for a thread that must not stop to do so."""
        _ = self.windows, self.epochs
        return self

    def windows_in(self, start: float, end: float) -> list[Window]:
        return [window for window in self.windows if window.start < end and window.end > start]

    def corrections_in(self, start: float, end: float) -> list[Event[ev.Correction]]:
        return [event for event in self.corrections if event.fact.start < end and event.fact.end > start]

    def deadline(self, check: ev.Check) -> tuple[Event[Fact], float] | None:
        """The event from which a check's interval now runs, and when the check becomes overdue."""
        marks = deadlines(check, self.events, self.calibrations, self.method_at)
        return marks[-1] if marks else None

    @cached_property
    def epochs(self) -> list[Epoch]:
        marks = itertools.chain(self.calibrations, self._converters, self._fits, self._swaps, self._repairs)
        times = {event.at for event in marks}
        times |= {t for settings in self.settings for t in (settings.start, settings.end) if t is not None}
        return [self._epoch(*span) for span in itertools.pairwise([-math.inf, *sorted(times), math.inf])]

    def epochs_in(self, start: float, end: float) -> list[Epoch]:
        return [epoch for epoch in self.epochs if epoch.start < end and epoch.end > start]

    def epoch_at(self, t: float) -> Epoch:
        return self.epochs[bisect.bisect_right(self.epochs, t, key=lambda epoch: epoch.start) - 1]

    def performance_over(self, start: float, end: float) -> Performance:
        parts = self.epochs_in(start, end)
        return summary([Part(e.performance, min(min(e.end, end) - max(e.start, start), 1e12)) for e in parts])

    def touched_since(self, before: History) -> list[Span]:
        """The time whose values may differ between `before` and this history."""
        if before.utc_offset_s != self.utc_offset_s:
            return [(-math.inf, math.inf)]
        sides: dict[Hashable, tuple[list[Span], list[Span]]] = defaultdict(lambda: ([], []))
        for side, history in enumerate((before, self)):
            for effect, start, end in history._effects():
                sides[effect][side].append((start, end))
        changed = (pair for pair in sides.values() if pair[0] != pair[1])
        return union(span for old, new in changed for span in difference(old, new) + difference(new, old))

    def _effects(self) -> Iterator[tuple[Hashable, float, float]]:
        yield from ((epoch.effect, epoch.start, epoch.end) for epoch in self.epochs)
        yield from ((window.flag, window.start, window.end) for window in self.windows)
        for event in (*self.corrections, *of_kind(self.events, ev.Imported)):
            yield ("event", event.id), event.fact.start, event.fact.end

    def _around(self, events: Sequence[Event[K]], t: float) -> list[Event[K] | None]:
        """The last two events up to `t` and the next one, if they concern the analyser then in place."""
        installed = max((swap.at for swap in self._swaps if swap.at <= t), default=-math.inf)
        removed = min((swap.at for swap in self._swaps if swap.at > t), default=math.inf)
        following = bisect.bisect_right(events, t, key=lambda event: event.at)
        return [
            events[i] if 0 <= i < len(events) and installed <= events[i].at < removed else None
            for i in range(following - 2, following + 1)
        ]

    def _repaired(self, earlier: Event[Fact], later: Event[Fact], converter: bool = False) -> bool:
        return any(
            (earlier.at, earlier.id) < (repair.at, repair.id) and repair.at <= later.at
            for repair in self._repairs
            if repair.fact.converter_replaced or not converter
        )

    def _epoch(self, start: float, end: float) -> Epoch:
        method = self.method_at(start)
        own: dict[str, float] = {}

        no = nox = Line()
        calibrations: tuple[int, ...] = ()
        previous, latest, following = self._around(self.calibrations, start)
        if latest:
            if following and self._repaired(latest, following):
                following = None
            target = following if method.adjustment == "linear" else None
            no, nox = (_line(channel, latest, target) for channel in ("no", "nox"))
            calibrations = (latest.id, target.id) if target else (latest.id,)
            own |= self._gas(latest)
            if following:
                own |= calibration_drift(latest.fact, following.fact)
            elif previous and not self._repaired(previous, latest):
                own |= calibration_drift(previous.fact, latest.fact)

        if repeats := self._around(self._repeats, start)[1]:
            own |= _repeatability(repeats.fact)
        if (fit := self._around(self._fits, start)[1]) and fit.fact.worst_percent is not None:
            own["lack_of_fit_percent"] = fit.fact.worst_percent

        _, tested, retested = self._around(self._converters, start)
        tests = [tested] if tested else []
        if tested and retested and not self._repaired(tested, retested, converter=True):
            tests.append(retested)
        results = [min(test.fact.efficiency_percent or 100, 100) for test in tests]
        if results:
            own["converter_efficiency_percent"] = statistics.fmean(results)
        change = converter_change_percent(results[0], results[-1]) if results else 0.0

        performance = method.figures.model_copy(update=own)
        limit = detection_limit(performance.repeatability_zero)
        return Epoch(
            start, end, method, performance, no, nox, change, limit, calibrations, tuple(t.id for t in tests)
        )

    def _gas(self, calibration: Event[ev.Calibration]) -> dict[str, float]:
        figures = {"calibration_gas_level": calibration.fact.gas}
        cylinders = [event.fact for event in self._cylinders if event.at <= calibration.at]
        if percent := calibration.fact.gas_percent or (
            cylinders[-1].uncertainty_percent if cylinders else None
        ):
            figures["calibration_gas_percent"] = percent
        return figures


def baseline(history: History, at: float, span_gas: str, source: str = "") -> Event[ev.ZeroSpan] | None:
    """The first good check on the same gas since the last calibration, swap or new span cylinder."""
    cylinders = [event for event in of_kind(history.events, ev.Cylinder) if event.fact.use == "span"]
    marks = (*history.calibrations, *of_kind(history.events, ev.Swap), *cylinders)
    since = max(((mark.at, mark.id) for mark in marks if mark.at <= at), default=None)
    for event in of_kind(history.events, ev.ZeroSpan):
        check = event.fact
        alike = check.span_gas == span_gas and (check.source == source or not (check.source and source))
        in_time = (since is None or since < (event.at, event.id)) and event.at <= at
        if alike and in_time and check.verdict == Verdict.PASS and check.response:
            return event
    return None


def unmended(history: History, at: float) -> Event[ev.ZeroSpan] | None:
    """The failed zero and span check that no good check, calibration or swap has followed by `at`."""
    judged = [event for event in of_kind(history.events, ev.ZeroSpan) if event.fact.verdict != Verdict.NONE]
    marks = [e for e in (*judged, *history.calibrations, *of_kind(history.events, ev.Swap)) if e.at <= at]
    last = max(marks, key=lambda event: (event.at, event.id), default=None)
    return next((e for e in judged if e is last and e.fact.verdict == Verdict.FAIL), None)


def previous_calibration(history: History, at: float) -> ev.Calibration | None:
    """The calibration from which drift counts at `at`: none after a swap or a repair."""
    breaks = (*of_kind(history.events, ev.Swap), *of_kind(history.events, ev.Repair))
    earlier = [event for event in (*history.calibrations, *breaks) if event.at <= at]
    last = max(earlier, key=lambda event: (event.at, event.id), default=None)
    return last.fact if last and isinstance(last.fact, ev.Calibration) else None


def _line(channel: str, earlier: Event[ev.Calibration], later: Event[ev.Calibration] | None) -> Line:
    zero, slope = _left(earlier.fact, channel)
    if later is None:
        return Line(zero, slope)
    end_zero, end_slope = _found(later.fact, channel)
    seconds = later.at - earlier.at
    return Line(zero, slope, earlier.at, (end_zero - zero) / seconds, (end_slope - slope) / seconds)


def _repeatability(calibration: ev.Calibration) -> dict[str, float]:
    """In adjusted units, so that 3.3 times the zero's is the detection limit of formula 8."""
    slope = min(_left(calibration, channel)[1] for channel in ("no", "nox"))
    figures = {"repeatability_zero": (calibration.repeatability_zero or 0) / slope}
    if calibration.repeatability_span is not None:
        figures["repeatability_span"] = calibration.repeatability_span / slope
        figures["repeatability_level"] = calibration.gas
    return figures

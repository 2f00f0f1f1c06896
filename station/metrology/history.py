"""An analyser's events, read as a timeline: what applied when, and which time a new event touches."""

from __future__ import annotations

import bisect
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from station.metrology import events as ev
from station.metrology._lines import Jump, line_at
from station.metrology._lines import Line as Line
from station.metrology._lines import calibration_drift as calibration_drift
from station.metrology._measures import COLUMNS, SUBSTANCES, Measured, Pollutant
from station.metrology._roles import Part as _Part
from station.metrology._timeline import Failure, Timeline
from station.metrology.budget import Part, summary
from station.metrology.criteria import Limits
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.formulas import converter_change_percent, detection_limit
from station.metrology.performance import Performance
from station.metrology.rules import Method
from station.metrology.spans import Span, difference, union
from station.metrology.windows import Window, _windows, deadlines

K = TypeVar("K", bound=Fact)

# The parts whose tests also speak of the time before them, and enter its budget.
_TESTED: tuple[_Part, ...] = ("lack-of-fit", "filter", "line", "manifold")


@dataclass(frozen=True)
class Epoch:
    """A span of time in which the same settings, calibrations and tests apply."""

    start: float
    end: float
    method: Method
    performance: Performance  # the file's figures, replaced by the station's own where it has them
    no: Line  # and `nox`: of the channel in that column of the samples
    nox: Line
    converter_change_percent: float
    detection_limit: float
    calibrations: tuple[int, ...]  # the events used: none, the latest, or the two around
    converter_tests: tuple[int, ...]
    losses_percent: tuple[tuple[str, float], ...] = ()  # as measured, each with its term of the budget
    residual_at_zero: float = 0.0  # of a failed lack of fit
    jumps: tuple[Jump, ...] = ()  # that its line follows

    @property
    def efficiency(self) -> float:
        return min(self.performance.converter_efficiency_percent, 100) / 100

    def line(self, channel: Pollutant) -> Line:
        line: Line = getattr(self, SUBSTANCES[channel].column)
        return line

    def detection_limit_of(self, pollutant: Pollutant) -> float:
        if SUBSTANCES[pollutant].is_gas:
            return self.detection_limit
        return self.method.of_particles(pollutant).detection_limit

    @cached_property
    def effect(self) -> Hashable:
        """Equal for two epochs exactly when they give the same values."""
        figures = (self.method.model_dump_json(), self.performance.model_dump_json())
        numbers = (self.no, self.nox, self.converter_change_percent, self.detection_limit)
        return figures, numbers, self.losses_percent, self.residual_at_zero, bool(self.calibrations)


class History:
    """`events` are one analyser's and the station's own, retracted or not.

    `limits` are for the results that were stored without their own, should they have to be judged again.
    `measures` counts only while the events do not tell what kind of analyser it is.
    """

    def __init__(
        self, events: Iterable[Event[Fact]], limits: Limits | None = None, measures: Measured = "nox"
    ) -> None:
        self._take(Timeline(events, limits, measures))

    def _followed_by(self, event: Event[Fact]) -> History | None:
        if (timeline := self._timeline.followed_by(event)) is None:
            return None
        later = History.__new__(History)
        later._take(timeline)
        return later

    def _take(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.kind = timeline.kind
        self.events = timeline.events  # those that stand, in order, each with the verdict that it now has
        self.settings, self.calibrations = timeline.settings, timeline.calibrations
        self.corrections = of_kind(self.events, ev.Correction)

    def method_at(self, t: float) -> Method:
        return self._timeline.method_at(t)

    def limits_of(self, fact: Fact) -> Limits:
        """The limits by which a recorded result is judged."""
        return self._timeline.limits_of(fact)

    def judged(self, fact: K, at: float, limits: Limits) -> K:
        """A new result with the verdict that its readings get at `at`."""
        return self._timeline.judged(fact, at, limits)

    @cached_property
    def failures(self) -> list[Failure]:
        return sorted(self._timeline.failures(), key=lambda failure: failure.event.place)

    @cached_property
    def by_id(self) -> dict[int, Event[Fact]]:
        return {event.id: event for event in self.events}

    @property
    def utc_offset_s(self) -> int:
        """Days must not overlap, so the offset changes only for all of history at once."""
        return self.method_at(-math.inf).utc_offset_s

    @cached_property
    def imports(self) -> set[int]:
        return {event.id for event in of_kind(self.events, ev.Imported)}

    @cached_property
    def windows(self) -> list[Window]:
        return _windows(self.events, self.calibrations, self.method_at, self.failures)

    def prepared(self) -> History:
        """With the lazy parts worked out, for a thread that must not stop to do so."""
        _ = self._edges, self.epochs
        return self

    def windows_in(self, start: float, end: float) -> list[Window]:
        starts, ends = self._edges
        return [self.windows[i] for i in np.flatnonzero((starts < end) & (ends > start)).tolist()]

    @cached_property
    def _edges(self) -> NDArray[np.float64]:
        return np.array([[w.start for w in self.windows], [w.end for w in self.windows]], np.float64)

    def corrections_in(self, start: float, end: float) -> list[Event[ev.Correction]]:
        return [event for event in self.corrections if event.fact.start < end and event.fact.end > start]

    def deadline(self, check: ev.Check) -> tuple[Event[Fact], float] | None:
        """The event from which a check's interval now runs, and when the check becomes overdue."""
        marks = deadlines(check, self.events, self.calibrations, self.method_at)
        return marks[-1] if marks else None

    @cached_property
    def epochs(self) -> list[Epoch]:
        timeline = self._timeline
        parts: tuple[_Part, ...] = ("adjustment", "drift", "converter", *_TESTED)
        times = {mark.event.at for part in parts for mark in timeline.tracks[part]}
        times |= {
            timeline.lookback(part, mark.event) for part in _TESTED for mark in timeline.tracks[part][:1]
        }
        times |= {e.at for jumps in timeline.jumps.values() for j in jumps for e in (j.before, j.after)}
        times |= {t for settings in self.settings for t in (settings.start, settings.end) if t is not None}
        return [self._epoch(*span) for span in itertools.pairwise([-math.inf, *sorted(times), math.inf])]

    def epochs_in(self, start: float, end: float) -> list[Epoch]:
        first = bisect.bisect_right(self.epochs, start, key=lambda epoch: epoch.end)
        return self.epochs[first : bisect.bisect_left(self.epochs, end, key=lambda epoch: epoch.start)]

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
        for event in (
            *self.corrections,
            *of_kind(self.events, ev.Imported),
            *of_kind(self.events, ev.Overruling),
        ):
            yield ("event", event.id), event.fact.start, event.fact.end

    def _epoch(self, start: float, end: float) -> Epoch:
        timeline, method = self._timeline, self.method_at(start)
        own = timeline.repeatability(start)

        lines = {channel: _stated_line(method, channel) for channel in self.kind.channels}
        calibrations: tuple[int, ...] = ()
        jumps: list[Jump] = []
        if latest := timeline.in_force("adjustment", start):
            following = self._following(latest, start)
            target = following if method.adjustment == "linear" else None
            jumps = timeline.jumps[latest.id] if target else []
            lines = {channel: line_at(start, channel, latest, target, jumps) for channel in lines}
            calibrations = (latest.id, target.id) if target else (latest.id,)
            own |= self._gas(latest)
            if following:
                own |= calibration_drift(latest.fact, following.fact)
            elif previous := timeline.previous(latest.place):
                own |= calibration_drift(previous.fact, latest.fact)

        tests = self._converter_tests(start)
        results = [min(test.fact.efficiency_percent or 100, 100) for test in tests]
        if results:
            own["converter_efficiency_percent"] = statistics.fmean(results)
        change = converter_change_percent(results[0], results[-1]) if results else 0.0

        fit, at_zero = self._lack_of_fit(start, method.figures)
        performance = method.figures.model_copy(update=own | {"lack_of_fit_percent": fit})
        return Epoch(
            start,
            end,
            method,
            performance,
            **dict.fromkeys(COLUMNS[:2], Line()) | {SUBSTANCES[c].column: line for c, line in lines.items()},
            converter_change_percent=change,
            detection_limit=detection_limit(performance.repeatability_zero),
            calibrations=calibrations,
            converter_tests=tuple(test.id for test in tests),
            losses_percent=tuple(self._losses(start, method.figures)),
            residual_at_zero=at_zero,
            jumps=tuple(jumps),
        )

    def _following(self, latest: Event[ev.Calibration], t: float) -> Event[Any] | None:
        """What next found the analyser's response, unless something happened to it in between."""
        last, following = self._timeline.around("drift", t)
        unbroken = (
            last and following and last.event is latest and getattr(following.event.fact, "found", None)
        )
        return following.event if following and unbroken else None

    def _converter_tests(self, t: float) -> list[Event[ev.Converter]]:
        """The two around `t`, or the latest. A converter that a repair put in takes its first."""
        last, following = self._timeline.around("converter", t)
        if last is None or isinstance(last.event.fact, ev.Swap):
            return []
        return [mark.event for mark in (last, following) if mark and mark.says != "ends"]

    def _tests(self, part: _Part, t: float) -> tuple[Any, Any]:
        """The last result on a part and the next, each where it speaks of the time `t`, else None."""
        last, following = self._timeline.around(part, t)
        if following and not last and t < self._timeline.lookback(part, following.event):
            following = None
        before, after = (
            mark.event.fact if mark and mark.says != "ends" else None for mark in (last, following)
        )
        return before, after

    def _lack_of_fit(self, t: float, figures: Performance) -> tuple[float, float]:
        """The largest residual in percent, and that at zero if it is of a failed test."""
        last, following = self._tests("lack-of-fit", t)
        percent = (
            figures.lack_of_fit_percent if not last or last.worst_percent is None else last.worst_percent
        )
        failed = [test for test in (last, following) if test and test.verdict == Verdict.FAIL]
        worst = max((percent, *(test.worst_percent or 0 for test in failed)), key=abs)
        return worst, max((abs(test.at_zero or 0) for test in failed), default=0.0)

    def _losses(self, t: float, figures: Performance) -> Iterator[tuple[str, float]]:
        """A loss that passed, and that the file already allows for, changes nothing."""
        for part in _TESTED[1:]:
            allowed = getattr(figures, f"{part}_loss_percent", None)
            losses = [
                abs(test.loss_percent)
                for test in self._tests(part, t)
                if test
                and (
                    test.verdict == Verdict.FAIL
                    or (allowed is not None and abs(test.loss_percent) > abs(allowed))
                )
            ]
            if losses:
                yield f"{part}_loss", max(*losses, abs(allowed or 0))

    def _gas(self, calibration: Event[ev.Calibration]) -> dict[str, float]:
        figures = {"calibration_gas_level": calibration.fact.gas}
        cylinder = next(self._timeline.before("calibration-gas", calibration.place), None)
        if percent := calibration.fact.gas_percent or (cylinder and cylinder.event.fact.uncertainty_percent):
            figures["calibration_gas_percent"] = percent
        return figures


def _stated_line(method: Method, channel: Pollutant) -> Line:
    """No gas calibrates a particle monitor: its line is that of the user's equivalence test."""
    if SUBSTANCES[channel].is_gas:
        return Line()
    return Line(method.of_particles(channel).offset, method.of_particles(channel).slope)


def baseline(history: History, at: float, span_gas: str, source: str = "") -> Event[ev.ZeroSpan] | None:
    """The first good check on the same gas since the last calibration, adjustment, swap or span cylinder."""
    return history._timeline.baseline("span-baseline", at, span_gas, source)


def unmended(history: History, at: float) -> Event[ev.ZeroSpan] | None:
    """The failed zero and span check that no good check, calibration or swap has followed by `at`."""
    return history._timeline.unmended(at)


def previous_calibration(history: History, at: float, started: int | None = None) -> ev.Calibration | None:
    """The calibration from which drift counts at `at`: none after a swap, a repair or an adjustment.

    An adjustment within the check `started` does not count, since its readings as found came before it.
    """
    previous = history._timeline.previous((at, math.inf), started)
    return previous.fact if previous else None

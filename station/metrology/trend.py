"""Where the zero and span checks since the last calibration are heading."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from typing import Literal, NamedTuple

from station.metrology import events as ev
from station.metrology._measures import SUBSTANCES
from station.metrology.events import Event, Verdict, of_kind
from station.metrology.history import History, baseline
from station.metrology.units import DAY

LEAST_SPAN_S = 3 * DAY  # checks made in one visit, or in one day's warmth, say nothing of months
FARTHEST_S = 3660 * DAY


class Trend(NamedTuple):
    """A least-squares line through one channel's drifts: ppb for the zero, and percent for the span."""

    channel: str
    what: Literal["zero", "span"]
    since: float  # the baseline check
    middle: float  # the mean time of the checks
    level: float  # the drift at that time
    per_day: float
    error_per_day: float  # the standard error of `per_day`

    def crosses(self, limit: float, until: float, errors: float = 0) -> bool:
        """Whether it reaches the limit by then, even if it is slower by so many standard errors."""
        rate = abs(self.per_day) - errors * self.error_per_day
        return rate > 0 and self._onward + rate * (until - self.middle) / DAY >= limit

    def reaches(self, limit: float) -> float:
        wait = (limit - self._onward) / abs(self.per_day) * DAY
        return max(self.middle + min(wait, FARTHEST_S), self.since)

    @property
    def _onward(self) -> float:
        return self.level * math.copysign(1, self.per_day)


def trends(history: History, least_checks: int) -> list[Trend]:
    """Of the checks that share a baseline in force: each gas has its own. None until there are enough."""
    checks = [event for event in of_kind(history.events, ev.ZeroSpan) if event.fact.verdict != Verdict.NONE]
    gases = dict.fromkeys((event.fact.span_gas, event.fact.source) for event in checks)
    firsts = {first.id: first for gas in gases if (first := baseline(history, math.inf, *gas))}
    found = []
    for first in firsts.values():
        later = [event for event in checks if event.fact.baseline == first.id]
        if later and len(later) + 1 >= least_checks and later[-1].at - first.at >= LEAST_SPAN_S:
            found += _of_one_gas(first, later)
    return found


def _of_one_gas(first: Event[ev.ZeroSpan], later: Sequence[Event[ev.ZeroSpan]]) -> list[Trend]:
    times, found = [first.at, *(event.at for event in later)], []
    for channel in later[-1].fact.drift:
        drifts = [event.fact.drift[channel] for event in later]
        name = SUBSTANCES[channel].label
        found.append(Trend(name, "zero", first.at, *_line(times, [0, *(d.zero for d in drifts)])))
        found.append(Trend(name, "span", first.at, *_line(times, [0, *(d.span_percent for d in drifts)])))
    return found


def _line(times: Sequence[float], drifts: Sequence[float]) -> tuple[float, float, float, float]:
    middle = statistics.fmean(times)
    days = [(t - middle) / DAY for t in times]
    slope, level = statistics.linear_regression(days, drifts)
    scatter = sum((y - level - slope * x) ** 2 for x, y in zip(days, drifts, strict=True)) / (len(days) - 2)
    return middle, level, slope, math.sqrt(scatter / sum(x * x for x in days))

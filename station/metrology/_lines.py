"""The calibration line of each channel, and how it moves between calibrations (EN 14211 9.5.3)."""

from __future__ import annotations

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Literal, NamedTuple

from station.metrology import events as ev
from station.metrology.criteria import Limits
from station.metrology.events import Event

Found = ev.Calibration | ev.Adjustment
What = Literal["zero", "span"]
_WHAT: tuple[What, ...] = ("zero", "span")


class Line(NamedTuple):
    """A channel's zero and slope, each moving at a steady rate per second from the time `since`."""

    zero: float = 0.0
    slope: float = 1.0
    since: float = 0.0
    zero_rate: float = 0.0
    slope_rate: float = 0.0


class Jump(NamedTuple):
    """The zero or the span moved between these two checks, and not over the months around them."""

    what: What
    before: Event[ev.ZeroSpan]
    after: Event[ev.ZeroSpan]

    @property
    def text(self) -> str:
        first, last = (time.strftime("%Y-%m-%d %H:%M", time.gmtime(e.at)) for e in (self.before, self.after))
        return (
            f"the checks show a jump of the {self.what} between {first} and {last} UTC, "
            "so the change is put there and not spread out"
        )


def _channels(calibration: Found) -> tuple[str, ...]:
    return calibration.found.channels if calibration.found else ()


def _found(calibration: Found, channel: str) -> tuple[float, float]:
    assert calibration.found
    return calibration.found.line(channel, calibration.gas)


def _left(calibration: ev.Calibration, channel: str) -> tuple[float, float]:
    return (
        calibration.left.line(channel, calibration.gas) if calibration.left else _found(calibration, channel)
    )


def calibration_drift(earlier: ev.Calibration, later: Found) -> dict[str, float]:
    """From one calibration as left to the next as found, on the worse channel."""
    moves = [(*_left(earlier, channel), *_found(later, channel)) for channel in _channels(earlier)]
    return {
        "zero_drift": max(abs(z1 - z0) / k0 for z0, k0, z1, _ in moves),
        "span_drift_percent": max(abs(k1 / k0 - 1) * 100 for _, k0, _, k1 in moves),
    }


def line_at(
    t: float, channel: str, earlier: Event[ev.Calibration], later: Event[Found] | None, steps: Sequence[Jump]
) -> Line:
    """From `earlier` as left to `later` as found: over all the time between, or within a jump."""
    left = _left(earlier.fact, channel)
    if later is None:
        return Line(*left)
    spans = {jump.what: (jump.before.at, jump.after.at) for jump in steps}
    levels, rates = [], []
    for what, old, new in zip(_WHAT, left, _found(later.fact, channel), strict=True):
        start, end = spans.get(what, (earlier.at, later.at))
        rates.append((new - old) / (end - start) if start <= t < end else 0.0)
        levels.append(new if t >= end else old - rates[-1] * (start - earlier.at))
    return Line(levels[0], levels[1], earlier.at, *rates)


def jumps(
    earlier: Event[ev.Calibration], later: Event[Found], checks: Sequence[Event[ev.ZeroSpan]], limits: Limits
) -> list[Jump]:
    """The checks say only when it happened. Its size is the calibrations', whose gas is traceable."""
    found = []
    for what, limit in zip(_WHAT, (limits.zero_drift_ppb, limits.span_drift_percent), strict=True):
        around: list[Event[ev.ZeroSpan]] = []
        for channel in _channels(earlier.fact) if later.at > earlier.at else ():
            (z0, k0), (z1, k1) = _left(earlier.fact, channel), _found(later.fact, channel)
            change = z1 - z0 if what == "zero" else (k1 / k0 - 1) * 100
            for series in _series(what, channel, checks) if abs(change) >= limit / 2 else ():
                around += _steps(series, change, change / (later.at - earlier.at), limit / 2)
        if around:
            found.append(Jump(what, min(around, key=lambda e: e.place), max(around, key=lambda e: e.place)))
    return found


_Point = tuple[Event[ev.ZeroSpan], float]


def _series(what: What, channel: str, checks: Sequence[Event[ev.ZeroSpan]]) -> Iterator[list[_Point]]:
    """The readings that can be compared: zeros in ppb, and spans less zeros in percent of their first."""
    alike: dict[Hashable, list[_Point]] = defaultdict(list)
    for event in checks:
        check = event.fact
        if check.response is None:
            continue
        zero, span = check.response.line(channel, 1.0)
        if what == "zero":
            alike[check.zero_baseline or check.baseline or event.id].append((event, zero))
        elif check.span_gas != "NO2" or channel == "nox":
            alike[check.baseline or event.id].append((event, span))
    for points in alike.values():
        if (unit := 1.0 if what == "zero" else points[0][1] / 100) > 0:
            yield [(event, reading / unit) for event, reading in points]


def _steps(points: list[_Point], change: float, rate: float, least: float) -> list[Event[ev.ZeroSpan]]:
    """The checks on both sides of each step that a steady drift at `rate` does not explain."""

    def excess(a: _Point, b: _Point) -> float:
        return (b[1] - a[1] - rate * (b[0].at - a[0].at)) * math.copysign(1, change)

    def stray(i: int) -> bool:
        if not 0 < i < len(points) - 1:
            return False
        into, out = excess(points[i - 1], points[i]), excess(points[i], points[i + 1])
        return min(into, out) <= -least and max(into, out) >= least and abs(into + out) < least

    kept = [point for i, point in enumerate(points) if not stray(i)]
    steps = [(a, b) for a, b in itertools.pairwise(kept) if excess(a, b) >= least]
    explained = sum(b[1] - a[1] for a, b in steps) / change
    return [point[0] for step in steps for point in step] if explained >= 0.5 else []

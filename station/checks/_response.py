"""The response time (EN 14211 8.4.3), from a check's own trace. It includes the lag of the gas source."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from station._steps.readings import Window
from station.metrology.units import Pollutant

ALARM = "response_time"
REACHED = 0.9
MOST_RETREAT = 0.1  # of the change: readings that fall back by more are not answering a step
MARGIN = 1.1
LAST_POLLS = 3


class Change(NamedTuple):
    ppb: float
    seconds: float


def response_s(windows: Iterable[Window], least_ppb: float) -> float | None:
    """Of the largest change in these finished steps. It is too short where that had not settled."""
    changes = [
        change
        for window in windows
        for channel in window.channels
        if (change := _change(window, channel)) and change.ppb >= least_ppb
    ]
    return round(max(changes).seconds, 1) if changes else None


def too_short(configured_s: float, measured_s: float | None, poll_s: float) -> str | None:
    """The warning, where the difference is more than polling can explain."""
    if measured_s is None or measured_s <= max(configured_s * MARGIN, configured_s + poll_s):
        return None
    return (
        f"the check showed a response time of {measured_s:.0f} s, but {configured_s:g} s is configured, so "
        f'checks may be read too early. Set response_time = "{math.ceil(measured_s / 10) * 10}s", '
        "or check the sample flow"
    )


def _change(window: Window, channel: Pollutant) -> Change | None:
    if window.before is None or len(window.course) < LAST_POLLS:
        return None
    first, began = window.before.ppb(channel), window.opens - window.step.settle_s
    size = statistics.fmean(poll.ppb(channel) for poll in window.course[-LAST_POLLS:]) - first
    if not (size and math.isfinite(size)):
        return None
    times = [0.0, *(max(poll.monotonic - began, 0) for poll in window.course)]
    seconds = _reached(times, [0.0, *((poll.ppb(channel) - first) / size for poll in window.course)])
    return None if seconds is None else Change(abs(size), seconds)


def _reached(times: Sequence[float], shares: Sequence[float]) -> float | None:
    peaks = itertools.accumulate(shares, max)
    if any(peak - share > MOST_RETREAT for peak, share in zip(peaks, shares, strict=True)):
        return None
    i = next(i for i, share in enumerate(shares) if share >= REACHED)
    return times[i] - (times[i] - times[i - 1]) * (shares[i] - REACHED) / (shares[i] - shares[i - 1])

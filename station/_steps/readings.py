"""The polls of a check: its individual measurements, whether they can be trusted, and its trace."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from station._steps.procedures import Step
from station.metrology._measures import NOX, SUBSTANCES, Pollutant
from station.metrology.samples import Polled
from station.metrology.verdicts import Limits, _Measurements, _series

MOST_PPB = 1e5
MOST_TRACE_POINTS = 600
FASTEST_EXPECTED_S = 2.0  # a link that cannot keep up with quicker polls has lost nothing that matters


@dataclass
class Window:
    """The polls of one step's reading time, which begins at `opens` on the monotonic clock."""

    step: Step
    start: float  # of the step, as a stamp
    opens: float
    gas_ppb: float | None
    polls: list[Polled] = field(default_factory=list)
    lost: int = 0
    why_lost: str = "it answered too slowly"
    before: Polled | None = None  # the last poll on the gas before, where the change was timed
    course: list[Polled] = field(default_factory=list)  # every poll of the step, settled or not
    channels: tuple[Pollutant, ...] = NOX.channels

    def holds(self, monotonic: float) -> bool:
        return 0 <= monotonic - self.opens < self.step.read_s

    def lose(self, why: str) -> None:
        self.lost, self.why_lost = self.lost + 1, why

    @property
    def series(self) -> _Measurements:
        """The means of the window's equal parts. A part without a poll is left out."""
        step = self.step
        grouped = itertools.groupby(
            self.polls, lambda poll: int((poll.monotonic - self.opens) / step.read_s * step.measurements)
        )
        parts = [list(polls) for _, polls in grouped]
        return _series(
            {c: [statistics.fmean(poll.ppb(c) for poll in part) for part in parts] for c in self.channels}
        )

    def doubt(self, limits: Limits, poll_s: float) -> str | None:
        """Why the step has no result."""
        count, step = len(self.polls), self.step
        expected = max(count + self.lost, int(step.read_s / max(poll_s, FASTEST_EXPECTED_S)), 1)
        parts = len(self.series.channels[self.channels[0]])
        if count < expected * limits.readings_percent / 100 or parts < step.measurements:
            return f"readings were lost in step '{step.name}' ({count} of {expected} left): {self.why_lost}"
        for channel in self.channels:
            if moved := movement([poll.ppb(channel) for poll in self.polls], limits):
                gas = SUBSTANCES[channel]
                return (
                    f"{gas.label} had not settled in step '{step.name}': it moved by "
                    f"{gas.text(moved, '+.1f')} while it was read. Allow more time, or check the gas flow"
                )
        return None

    def record(self, now: float) -> dict[str, Any]:
        step, series = self.step, self.series
        return {
            "name": step.name,
            "gas_ppb": self.gas_ppb,
            "start": self.start,
            "read_from": self.start + step.settle_s,
            "end": self.start + step.settle_s + min(step.read_s, now - self.opens),
            **{channel: list(means) for channel, means in series.channels.items()},
        }


def has_figures(polled: Polled, channels: Sequence[Pollutant] = NOX.channels) -> bool:
    return all(abs(polled.ppb(channel)) <= MOST_PPB for channel in channels)


def movement(readings: Sequence[float], limits: Limits) -> float:
    """From the first half's mean to the second's; 0 if that is within the limits, widened for noise.

    The noise is the scatter about a straight line, so that a trend is not taken for it.
    """
    if not (half := len(readings) // 2):
        return 0.0
    moved = statistics.fmean(readings[-half:]) - statistics.fmean(readings[:half])
    allowed = max(limits.settled_ppb, abs(statistics.fmean(readings)) * limits.settled_percent / 100)
    slope, intercept = statistics.linear_regression(range(len(readings)), readings)
    squares = sum((y - intercept - slope * x) ** 2 for x, y in enumerate(readings))
    standard_error = math.sqrt(squares / max(len(readings) - 2, 1) * 2 / half)
    return moved if abs(moved) > allowed + min(3 * standard_error, 2 * allowed) else 0.0


class Trace:
    """A whole check's readings for a chart, evenly thinned as they grow."""

    def __init__(self, channels: Sequence[Pollutant] = NOX.channels) -> None:
        self._channels = channels
        self._polls: list[Polled] = []
        self._seen = 0
        self._stride = 1

    def add(self, poll: Polled) -> None:
        if self._seen % self._stride == 0:
            self._polls.append(poll)
        self._seen += 1
        if len(self._polls) > MOST_TRACE_POINTS:
            self._polls, self._stride = self._polls[::2], 2 * self._stride

    def record(self) -> dict[str, list[float]]:
        return {
            "t": [round(poll.t, 3) for poll in self._polls],
            **{c: [round(poll.ppb(c), 3) for poll in self._polls] for c in self._channels},
        }

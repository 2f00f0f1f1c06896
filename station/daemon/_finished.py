"""Finished means, which every poll repeats: each is taken once, and only if it is of the hour just ended."""

from __future__ import annotations

import math
from dataclasses import replace

from drivers.base import Period, Reading
from station.metrology.units import MINUTE
from station.times import iso

MOST_APART_S = 10 * MINUTE  # between the instrument's clock and ours


class Finished:
    def __init__(self) -> None:
        self._period: Period | None = None
        self._believed = self._untaken = False
        self._heard = self._held_until = -math.inf

    def judged(self, reading: Reading, now: float) -> Reading:
        """With a fault if its stamp cannot be right. A mean appears when its period ends."""
        if (period := reading.period) is None:
            return reading
        end = period.start + period.seconds
        if period != self._period:
            earliest = max(self._heard - MOST_APART_S, now - period.seconds)
            self._period = period
            self._believed = self._untaken = earliest <= end <= now + MOST_APART_S
            # Unless we saw it appear, it may be the last hour's, by a clock that is an hour ahead. Then
            # the next one comes while this is held.
            unsure = end > now > self._heard + MOST_APART_S
            self._held_until = end + MOST_APART_S if unsure else -math.inf
        self._heard = now
        if self._believed and now <= end + period.seconds + 2 * MOST_APART_S:
            return reading
        fault = f"its newest mean ends at {iso(end)}: check its clock, utc_offset and tape"
        return replace(reading, faults=(*reading.faults, fault))

    def take(self) -> bool:
        """Whether the last mean is still to be stored. It is so only once."""
        if self._heard < self._held_until:
            return False
        untaken, self._untaken = self._untaken, False
        return untaken

"""The regression line and residuals of EN 14211 Annex A."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fit:
    intercept: float
    slope: float
    residuals: dict[float, float]  # of each level's mean, in the readings' unit (A.6)

    @property
    def relative_percent(self) -> dict[float, float]:
        """EN 14211 A.7, for the levels above zero."""
        return {level: 100 * residual / level for level, residual in self.residuals.items() if level}

    @property
    def worst_percent(self) -> float:
        return max(map(abs, self.relative_percent.values()))

    @property
    def at_zero(self) -> float | None:
        return self.residuals.get(0.0)


def fit(readings: Mapping[float, Sequence[float]]) -> Fit:
    """EN 14211 A.1 to A.6: least squares through every individual reading at every level."""
    if len(readings) < 3 or not all(len(at_level) for at_level in readings.values()):
        raise ValueError("lack of fit needs readings at three levels or more")
    x = [level for level, at_level in readings.items() for _ in at_level]
    y = [reading for at_level in readings.values() for reading in at_level]
    slope, intercept = statistics.linear_regression(x, y)
    residuals = {c: statistics.fmean(at_level) - (intercept + slope * c) for c, at_level in readings.items()}
    return Fit(intercept, slope, residuals)

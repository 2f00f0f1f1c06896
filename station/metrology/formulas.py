"""Small formulas of EN 14211 that several parts share."""

from __future__ import annotations

import math


def detection_limit(s_zero: float, slope: float = 1.0) -> float:
    """EN 14211 formula 8."""
    return 3.3 * s_zero / slope


def converter_efficiency_percent(
    no_before: float, nox_before: float, no_after: float, nox_after: float
) -> float:
    """EN 14211 formula 17, from the readings before and after ozone is added."""
    return (1 - (nox_before - nox_after) / (no_before - no_after)) * 100


def converter_change_percent(earlier_percent: float, later_percent: float) -> float:
    """EN 14211 formula 29: the standard uncertainty of using the mean of two efficiencies."""
    return abs(later_percent - earlier_percent) / math.sqrt(12)


def spread(low: float, high: float, calibration: float | None) -> float:
    """EN 14211 E.12; E.13 where the value at calibration is unknown; E.14 where it is zero."""
    if calibration is None:
        return (high - low) / math.sqrt(3)
    up, down = high - calibration, low - calibration
    return math.sqrt((up * up + up * down + down * down) / 3)

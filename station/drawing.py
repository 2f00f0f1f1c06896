"""What the charts of reports and of assessments share."""

from __future__ import annotations

import math


def round_ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose `low` and `high`."""
    if high - low <= max(abs(high) * 1e-9, 1e-100):
        low, high = low - max(abs(low) / 100, 1), high + max(abs(high) / 100, 1)
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(m * power for m in (1, 2, 5, 10, 20) if m * power * 6 >= high - low)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]

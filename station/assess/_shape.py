"""What in a level's results makes its robust figures mislead."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from station.assess.robust import median_and_made

_LEAST_RESULTS = 6
_LEAST_SHARE = 0.2  # a smaller group is a few outliers, which the robust figures withstand


def two_modes(values: Sequence[float]) -> tuple[list[float], list[float]] | None:
    """The lower and the upper group, if they lie further apart than in 99 of 100 normal samples."""
    if len(values) < _LEAST_RESULTS:
        return None
    centre, spread = median_and_made(values)
    near = [value for value in values if abs(value - centre) <= 3 * spread]
    return _split(values) or _split(near)  # a gross outlier would hide the gap between the rest


def _split(values: Sequence[float]) -> tuple[list[float], list[float]] | None:
    count = len(values)
    if count < _LEAST_RESULTS:
        return None
    ordered = np.sort(values)
    x = ordered - ordered.mean()
    least = max(2, math.ceil(_LEAST_SHARE * count))
    sizes = np.arange(least, count - least + 1)
    gaps = -np.cumsum(x)[sizes - 1] * count / (sizes * (count - sizes))  # between the groups' means
    within = (x @ x - gaps**2 * sizes * (count - sizes) / count) / (count - 2)
    # Rounding alone makes groups: 10, 10, 10, 11, 11, 11.
    digit = next((10.0**-n for n in range(7) if np.allclose(ordered, ordered.round(n), 1e-12, 0)), 1e-7)
    apart = gaps / np.sqrt(np.maximum(within, digit**2 / 4))
    best = int(apart.argmax())
    if apart[best] <= 3 + 25 / (count - 3):  # fitted to simulated normal samples of 6 to 100
        return None
    return ordered[: sizes[best]].tolist(), ordered[sizes[best] :].tolist()

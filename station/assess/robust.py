"""Robust estimators and Mandel's critical values (ISO 5725-2, ISO 5725-5, ISO 13528)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from station.errors import InputError, StationError

MAD_FACTOR = 1.483
_MAX_ROUNDS = 20_000
_STILL = 1e-11
# Where most values are identical the scale shrinks for ever. This far below its start, its limit is zero.
_COLLAPSED = 1e-9


def _special() -> Any:
    try:
        import scipy.special
    except ImportError:
        raise StationError(
            "this method needs scipy, which is not installed. Run: pip install 'nox-station[assess]'"
        ) from None
    return scipy.special


def finite(values: ArrayLike, least: int) -> NDArray[np.float64]:
    """`values` as an array, or an InputError where there are too few or one is not a number."""
    array = np.asarray(values, dtype=float)
    if array.size < least:
        raise InputError(f"at least {least} values are needed, but there are {array.size}. Add more.")
    if not np.isfinite(array).all():
        raise InputError("a value is missing or infinite. Leave it out.")
    return array


def huber(groups: NDArray[np.float64], clip: float, consistency: float) -> tuple[NDArray[np.float64], float]:
    """The centre of each row and the rows' common scale, clipping at `clip` scales from the centre."""
    degrees = groups.size - len(groups)
    medians = np.median(groups, axis=1, keepdims=True)
    residuals = groups - medians
    # Means that differ only by the rounding of floats are identical.
    residuals[np.abs(residuals) <= 1e-13 * np.abs(groups)] = 0
    # With over half of the residuals at zero, their median would hold the scale at zero for good.
    start = MAD_FACTOR * float(np.median(np.abs(residuals))) or math.sqrt((residuals**2).sum() / degrees)
    centres, scale = np.zeros_like(medians), start
    for _ in range(_MAX_ROUNDS):
        if scale <= _COLLAPSED * start:
            return medians[:, 0], 0.0
        clipped = np.clip(residuals, centres - clip * scale, centres + clip * scale)
        new_centres = clipped.mean(axis=1, keepdims=True)
        new_scale = math.sqrt(((clipped - new_centres) ** 2).sum() / degrees / consistency)
        moved = max(abs(new_scale - scale), float(np.abs(new_centres - centres).max()))
        centres, scale = new_centres, new_scale
        if moved <= _STILL * scale:
            break
    return (medians + centres)[:, 0], scale


def algorithm_a(values: ArrayLike) -> tuple[float, float]:
    """The robust mean and standard deviation (ISO 5725-5, 6.2)."""
    centres, scale = huber(finite(values, 2).reshape(1, -1), 1.5, 1.134**-2)
    return float(centres[0]), scale


def algorithm_s(deviations: ArrayLike, degrees: int) -> float:
    """The robust pooled value of standard deviations or ranges, each with `degrees` (ISO 5725-5, 6.3)."""
    values = finite(deviations, 1)
    special = _special()
    limit = math.sqrt(special.chdtri(degrees, 0.1) / degrees)
    adjustment = 1 / math.sqrt(special.chdtr(degrees + 2, degrees * limit**2) + 0.1 * limit**2)
    pooled = start = float(np.median(values)) or math.sqrt(np.mean(values**2))
    for _ in range(_MAX_ROUNDS):
        if pooled <= _COLLAPSED * start:
            return 0.0
        before, pooled = pooled, adjustment * math.sqrt(np.mean(np.minimum(values, limit * pooled) ** 2))
        if abs(pooled - before) <= _STILL * pooled:
            break
    return pooled


def median_and_made(values: ArrayLike) -> tuple[float, float]:
    """The median and the scaled median absolute deviation, for too few results to iterate on."""
    array = finite(values, 2)
    median = float(np.median(array))
    return median, MAD_FACTOR * float(np.median(np.abs(array - median)))


def student(degrees: int, alpha: float = 0.05) -> float:
    """Student's t, two-sided."""
    return float(_special().stdtrit(degrees, 1 - alpha / 2))


def mandel_h_critical(labs: int, alpha: float) -> float:
    t = student(labs - 2, alpha)
    return (labs - 1) * t / math.sqrt(labs * (t**2 + labs - 2))


def mandel_k_critical(labs: int, replicates: int, alpha: float) -> float:
    f = _special().fdtri(replicates - 1, (labs - 1) * (replicates - 1), 1 - alpha)
    return math.sqrt(labs / (1 + (labs - 1) / f))

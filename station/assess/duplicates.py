"""The shares of sampling and analysis, from two samples of each target analysed twice (Eurachem; Ineris)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from station.assess.robust import finite, huber
from station.errors import InputError

RECOMMENDED_TARGETS = 8


@dataclass(frozen=True)
class Shares:
    """Standard deviations. A share is None where there is no variance to share out."""

    mean: float
    s_between: float
    s_sampling: float
    s_analysis: float
    s_measurement: float
    s_total: float
    sampling_percent: float | None  # of the variance of a measurement
    analysis_percent: float | None
    measurement_percent: float | None  # of the total variance
    expanded_percent: float | None  # 2 s_measurement, of the mean


@dataclass(frozen=True)
class Duplicates:
    targets: int
    robust: Shares
    classical: Shares
    notes: list[str]


def analyse(results: ArrayLike) -> Duplicates:
    """Nested analysis of variance. `results` has a row for each target: S1A1, S1A2, S2A1, S2A2."""
    table = finite(results, 0)
    if table.size and (table.ndim != 2 or table.shape[1] != 4):
        raise InputError("each target needs four results: S1A1, S1A2, S2A1 and S2A2.")
    if len(table) < 2:
        raise InputError(
            f"at least 2 targets are needed, and {RECOMMENDED_TARGETS} are recommended; there are "
            f"{len(table)}. Add more rows."
        )
    notes = []
    if len(table) < RECOMMENDED_TARGETS:
        notes.append(f"With fewer than {RECOMMENDED_TARGETS} targets the estimates are rough.")
    robust, classical = _nested(table, True, notes), _nested(table, False, notes)
    if classical.s_measurement == 0:
        notes.append("The four results of every target are identical, so there is no variance to share out.")
    elif robust.s_analysis == 0 < classical.s_analysis:
        notes.append(
            "Most duplicate analyses are identical, so their robust deviation is zero. "
            "Use the classical figures, or record more digits."
        )
    return Duplicates(len(table), robust, classical, notes)


def _pooled(groups: NDArray[np.float64], robust: bool) -> tuple[NDArray[np.float64], float]:
    """Each row's centre, and the variance within the rows."""
    if not robust:
        return groups.mean(axis=1), float((groups - groups[:, :1]).var(axis=1, ddof=1).mean())
    centres, scale = huber(groups, 1.5 * math.sqrt(1 - 1 / groups.shape[1]), 0.7785)
    return centres, scale**2


def _nested(table: NDArray[np.float64], robust: bool, notes: list[str]) -> Shares:
    samples, analysis = _pooled(table.reshape(-1, 2), robust)
    targets, of_samples = _pooled(samples.reshape(-1, 2), robust)
    centre, of_targets = _pooled(targets.reshape(1, -1), robust)
    sampling, between = of_samples - analysis / 2, of_targets - of_samples / 2
    for name, variance in (("sampling", sampling), ("between-target", between)):
        if variance < 0:
            method = "robust" if robust else "classical"
            notes.append(f"The {method} {name} variance is too small to see, and is taken as zero.")
    sampling, between, mean = max(sampling, 0), max(between, 0), float(centre[0])
    measurement = sampling + analysis
    return Shares(
        mean=mean,
        s_between=math.sqrt(between),
        s_sampling=math.sqrt(sampling),
        s_analysis=math.sqrt(analysis),
        s_measurement=math.sqrt(measurement),
        s_total=math.sqrt(between + measurement),
        sampling_percent=100 * sampling / measurement if measurement else None,
        analysis_percent=100 * analysis / measurement if measurement else None,
        measurement_percent=100 * measurement / (between + measurement) if between + measurement else None,
        expanded_percent=200 * math.sqrt(measurement) / mean if mean > 0 else None,
    )

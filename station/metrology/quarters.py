"""The basic values: quarter-hours from samples, and finished means as they were delivered."""

from __future__ import annotations

import numpy as np

from station.metrology.adjust import adjust, shifts
from station.metrology.budget import combined
from station.metrology.flags import EXCLUSIONS, Flag
from station.metrology.history import History
from station.metrology.periods import Series, Values
from station.metrology.samples import Bools, Floats, Ints, Means, Samples
from station.metrology.spans import share_within
from station.metrology.uncertainty import Levels, by_epoch, measurement_budgets, split
from station.metrology.units import POLLUTANTS, QUARTER

SLACK = 1e-9  # so that exactly 75 % is not lost to rounding


def quarters(samples: Samples, history: History, start: int, end: int) -> Values:
    """Every quarter-hour of [start, end). `samples` also hold those of the `memory_s` before it."""
    starts = np.arange(start, end, QUARTER, dtype=np.int64)
    adjusted = adjust(samples, history)
    bounds = np.searchsorted(adjusted.t, np.append(starts, end))
    occupied = bounds[1:] > bounds[:-1]

    def per_quarter(operation: np.ufunc, column: Floats | Ints | Bools, dtype: type = np.float64) -> Floats:
        result: Floats = np.zeros(len(starts), dtype)
        if occupied.any():
            result[occupied] = operation.reduceat(column[: bounds[-1]], bounds[:-1][occupied], dtype=dtype)
        return result

    def any_of(bits: Ints) -> Ints:
        return per_quarter(np.bitwise_or, bits, np.int64).astype(np.int64)

    # A span of time is a reason even where it took no sample, as when the analyser is off for maintenance.
    reasons = any_of(adjusted.flags & EXCLUSIONS)
    for window in history.windows_in(start, end):
        if window.flag.value & EXCLUSIONS:
            reasons[(starts < window.end) & (starts + QUARTER > window.start)] |= window.flag.value
    needed = np.empty(len(starts))
    for part, epoch in by_epoch(history, starts, QUARTER):
        needed[part] = epoch.method.quarter_capture_percent / 100 - SLACK

    values: Values = {}
    ambient = adjusted.ambient
    for pollutant in POLLUTANTS:
        readings = adjusted.ppb[pollutant]
        present = ~np.isnan(readings)
        used = ambient & present
        series = values[pollutant] = Series.blank(starts, 0)
        count = per_quarter(np.add, used)
        np.divide(per_quarter(np.add, np.where(used, readings, 0)), count, out=series.ppb, where=count > 0)
        series.capture[:] = np.minimum(per_quarter(np.add, adjusted.cover_s * used) / QUARTER, 1)
        series.valid[:] = series.capture >= needed
        seen = per_quarter(np.add, adjusted.cover_s * (present | ~ambient)) / QUARTER
        above = adjusted.above_range[pollutant] * Flag.ABOVE_RANGE.value
        series.flags[:] = reasons | any_of((adjusted.flags | above) * used)
        series.flags[seen < needed] |= Flag.MISSING_DATA.value
        series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
        for part, epoch in by_epoch(history, starts, QUARTER):
            below = series.ppb[part] < -epoch.detection_limit - SLACK
            series.valid[part] &= ~below
            series.flags[part] |= below * Flag.BELOW_RANGE.value
    _add_uncertainty(values, history, QUARTER)
    return values


def finished(means: Means, history: History) -> Values:
    """Means as delivered. Only an operator's invalidation or correction changes them."""
    starts, seconds = means.start, means.seconds
    ppb = {p: np.array(means.ppb.get(p, np.full(len(starts), np.nan))) for p in POLLUTANTS}
    flags = np.zeros(len(starts), np.int64)
    span = (starts[0], starts[-1] + seconds) if len(starts) else (0, 0)
    for window in history.windows_in(*span):
        if window.flag == Flag.INVALIDATED:
            flags[share_within(starts, seconds, window.start, window.end) > 0] |= Flag.INVALIDATED.value
    for event in history.corrections_in(*span):
        fact, (no, no2) = event.fact, split(ppb)
        share = share_within(starts, seconds, fact.start, fact.end)
        on_no, on_nox = shifts(fact, no, no + no2, 1.0, fact.factor - 1, fact.offset)
        ppb["no"] += share * on_no
        ppb["no2"] += share * (on_nox - on_no)
        ppb["nox"] += share * on_nox
        flags[share > 0] |= Flag.CORRECTED.value

    values: Values = {}
    for pollutant in POLLUTANTS:
        series = values[pollutant] = Series.blank(starts, 0)
        missing = np.isnan(ppb[pollutant])
        series.valid[:] = ~missing & ((flags & Flag.INVALIDATED.value) == 0)
        series.ppb[series.valid] = ppb[pollutant][series.valid]
        series.capture[:] = series.valid
        series.flags[:] = flags | missing * Flag.MISSING_DATA.value | ~series.valid * Flag.LOW_CAPTURE.value
    for part, epoch in by_epoch(history, starts, seconds):
        high_no, high_no2 = (
            ppb["no"][part] > epoch.method.range_no_ppb,
            ppb["no2"][part] > epoch.method.range_no2_ppb,
        )
        for pollutant, high in zip(POLLUTANTS, (high_no, high_no2, high_no | high_no2), strict=True):
            values[pollutant].flags[part] |= (high & values[pollutant].valid[part]) * Flag.ABOVE_RANGE.value
    _add_uncertainty(values, history, seconds)
    return values


def levels(values: Values) -> Levels:
    return {pollutant: series.ppb for pollutant, series in values.items()}


def _add_uncertainty(values: Values, history: History, seconds: int) -> None:
    starts = values["no"].start
    budgets = measurement_budgets(history, starts, seconds, levels(values))
    for pollutant, series in values.items():
        measured = ~np.isnan(series.ppb)
        series.u[:] = np.where(measured, combined(budgets[pollutant]), np.nan)
        series.u_missing[measured] = 0
        for part, epoch in by_epoch(history, starts, seconds):
            if epoch.method.performance is None:
                series.flags[part] |= measured[part] * Flag.DEFAULT_BUDGET.value

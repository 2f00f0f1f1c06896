"""The basic values: quarter-hours from samples, and finished means as they were delivered."""

from __future__ import annotations

import numpy as np

from station.metrology._measures import SUBSTANCES
from station.metrology._screening import screen_means
from station.metrology.adjust import _FLAGS_OF_STATE, _above, _moved, adjust, along
from station.metrology.budget import combined
from station.metrology.flags import EXCLUSIONS, PLANNED, Flag
from station.metrology.history import History
from station.metrology.periods import Series, Values
from station.metrology.samples import Bools, Floats, Ints, Means, Samples
from station.metrology.spans import share_within, union
from station.metrology.uncertainty import Levels, _channels, _published, by_epoch, measurement_budgets
from station.metrology.units import HOUR, QUARTER, Pollutant

SLACK = 1e-9  # so that exactly 75 % is not lost to rounding
_MOST_AT_WORK = 0.25  # of a finished mean's time, in maintenance or a check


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
    for pollutant in history.kind.pollutants:
        readings = adjusted.ppb[pollutant]
        present = ~np.isnan(readings)
        used = ambient & present
        series = values[pollutant] = Series.blank(starts, 0)
        covered_s = per_quarter(np.add, adjusted.cover_s * used)
        dose = per_quarter(np.add, adjusted.cover_s * np.where(used, readings, 0))
        np.divide(dose, covered_s, out=series.ppb, where=covered_s > 0)
        series.capture[:] = np.minimum(covered_s / QUARTER, 1)
        series.valid[:] = series.capture >= needed
        seen = per_quarter(np.add, adjusted.cover_s * (present | ~ambient)) / QUARTER
        above = adjusted.above_range[pollutant] * Flag.ABOVE_RANGE.value
        series.flags[:] = reasons | any_of((adjusted.flags | above) * used)
        _mark_corrected(series, QUARTER, history, pollutant)
        series.flags[seen < needed] |= Flag.MISSING_DATA.value
        series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
        _judge_negatives(series, QUARTER, history, pollutant)
    _add_uncertainty(values, history, QUARTER)
    return values


def finished(means: Means, history: History) -> Values:
    """Means as delivered. Only an operator corrects them, but the logbook speaks of their time."""
    starts, seconds = means.start, means.seconds
    ppb = {p: np.array(means.ppb.get(p, np.full(len(starts), np.nan))) for p in history.kind.pollutants}
    flags = screen_means(means, history) | means.flags
    left_out = (flags & EXCLUSIONS) != 0
    span = (starts[0], starts[-1] + seconds) if len(starts) else (0, 0)
    windows = history.windows_in(*span)
    for window in windows:
        flags[share_within(starts, seconds, window.start, window.end) > 0] |= window.flag.value
    at_work = np.zeros(len(starts))
    for work in union((w.start, w.end) for w in windows if w.flag.value & PLANNED):
        at_work += share_within(starts, seconds, *work)
    left_out |= (at_work > _MOST_AT_WORK + SLACK) | ((flags & Flag.INVALIDATED.value) != 0)
    for event in history.corrections_in(*span):
        fact = event.fact
        share = share_within(starts, seconds, fact.start, fact.end)
        moves = _moved(fact, _channels(ppb), 1.0, fact.factor - 1, fact.offset)
        for pollutant, shift in _published(moves).items():
            ppb[pollutant] += share * shift
        flags[share > 0] |= Flag.CORRECTED.value

    values: Values = {}
    for pollutant in history.kind.pollutants:
        series = values[pollutant] = Series.blank(starts, 0)
        missing = np.isnan(ppb[pollutant])
        series.valid[:] = ~missing & ~left_out
        series.ppb[series.valid] = ppb[pollutant][series.valid]
        series.capture[:] = series.valid
        series.flags[:] = np.where(series.valid, flags, flags & EXCLUSIONS | Flag.LOW_CAPTURE.value)
        series.flags[missing] |= Flag.MISSING_DATA.value
        _mark_corrected(series, seconds, history, pollutant)
        _judge_negatives(series, seconds, history, pollutant)
    for part, epoch in by_epoch(history, starts, seconds):
        ranges = {p: np.inf if p == "nox" else epoch.method.range_of(p) for p in ppb}
        for pollutant, high in _above({p: one[part] for p, one in ppb.items()}, ranges).items():
            values[pollutant].flags[part] |= (high & values[pollutant].valid[part]) * Flag.ABOVE_RANGE.value
    _add_uncertainty(values, history, seconds)
    return values


def _own_means(samples: Samples, history: History) -> Means:
    """The hourly means of an instrument that gives nothing finer. Unlike a file's, they are adjusted."""
    samples = samples[np.diff(samples.t_ms, append=-1) != 0]
    starts, ppb = samples.t_ms // 1000, {channel: samples.ppb(channel) for channel in history.kind.channels}
    flags = _FLAGS_OF_STATE[samples.state] | screen_means(Means(HOUR, starts, ppb), history)
    for part, epoch in by_epoch(history, starts, HOUR):
        for channel, readings in ppb.items():
            readings[part] = along(epoch.line(channel), starts[part].astype(np.float64), readings[part])
    return Means(HOUR, starts, ppb, flags)


def levels(values: Values) -> Levels:
    return {pollutant: series.ppb for pollutant, series in values.items()}


def _mark_corrected(series: Series, seconds: int, history: History, pollutant: Pollutant) -> None:
    """Take the flag from the periods whose corrections are all of what this pollutant does not depend on."""
    reached = np.zeros(len(series), np.bool_)
    for event in history.corrections_in(series.start[0], series.start[-1] + seconds) if len(series) else ():
        if event.fact.reaches(pollutant):
            reached |= share_within(series.start, seconds, event.fact.start, event.fact.end) > 0
    series.flags[~reached] &= ~Flag.CORRECTED.value


def _judge_negatives(series: Series, seconds: int, history: History, pollutant: Pollutant) -> None:
    """EN 14211 9.8."""
    for part, epoch in by_epoch(history, series.start, seconds):
        below = series.ppb[part] < -epoch.detection_limit_of(pollutant) - SLACK
        series.valid[part] &= ~below
        series.flags[part] |= below * Flag.BELOW_RANGE.value


def _add_uncertainty(values: Values, history: History, seconds: int) -> None:
    starts = values[history.kind.main].start
    budgets = measurement_budgets(history, starts, seconds, levels(values))
    for pollutant, series in values.items():
        measured = ~np.isnan(series.ppb)
        series.u[:] = np.where(measured, combined(budgets[pollutant]), np.nan)
        series.u_missing[measured] = 0
        series.flags[measured & np.isnan(series.u)] |= Flag.NO_UNCERTAINTY.value
        for part, epoch in by_epoch(history, starts, seconds):
            if epoch.method.performance is None and SUBSTANCES[pollutant].is_gas:
                series.flags[part] |= measured[part] * Flag.DEFAULT_BUDGET.value

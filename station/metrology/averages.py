"""Hours from quarter-hours, and days and years from hours (ISO 11222; LCSQA formulas 64 to 72)."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from station.metrology._annual import annual_budget
from station.metrology.budget import combined
from station.metrology.flags import EXCLUSIONS, Flag
from station.metrology.history import History
from station.metrology.periods import Series, Values
from station.metrology.quarters import SLACK, levels
from station.metrology.samples import Bools, Floats, Ints
from station.metrology.uncertainty import by_epoch, measurement_budgets
from station.metrology.units import DAY, HOUR

LEAST_OF_8, LEAST_OF_24 = 6, 18  # valid hours in a running mean, and valid running means in a day


def hours(quarters: Values, history: History) -> Values:
    """`quarters` are all the quarter-hours of whole hours."""
    values: Values = {}
    for pollutant, parts in quarters.items():
        series = values[pollutant] = _mean(parts, parts.start[::4], 4)
        count = parts.valid.reshape(-1, 4).sum(axis=1)
        series.capture[:] = (parts.capture * parts.valid).reshape(-1, 4).mean(axis=1)
        for part, epoch in by_epoch(history, series.start, HOUR):
            method = epoch.method
            enough = count[part] >= method.hour_quarters
            low = series.capture[part] < method.hour_minutes / 60 - SLACK
            series.valid[part] = enough & ~(low & method.strict_capture)
            series.flags[part] |= (low | ~enough) * Flag.LOW_CAPTURE.value
    _at_own_level(values, history, HOUR)
    return values


def days(hours: Values, edges: Ints, history: History) -> Values:
    """`hours` are all those that begin between the first and the last of the days' `edges`."""
    values: Values = {}
    for pollutant, parts in hours.items():
        series = values[pollutant] = _mean(parts, edges[:-1], 24)
        for part, epoch in by_epoch(history, series.start, DAY):
            series.valid[part] = series.capture[part] >= epoch.method.day_hours / 24 - SLACK
        series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
    _at_own_level(values, history, DAY)
    return values


def year(hours: Values, start: int, history: History) -> Values:
    """`hours` are all those that begin in the year."""
    values: Values = {}
    for pollutant, parts in hours.items():
        series = values[pollutant] = _mean(parts, np.array([start]), len(parts))
        if parts.valid.any():
            starts = parts.start[parts.valid]
            method = history.method_at(starts[-1])
            enough = series.capture[0] >= method.year_capture_percent / 100 - SLACK
            series.valid[0] = enough and longest_gap(parts.valid) <= method.year_gap_hours
            ppb = {name: np.where(one.valid, one.ppb, np.nan)[parts.valid] for name, one in hours.items()}
            series.u_missing[:] = _missing_term(parts, len(parts))
            series.u[:] = np.hypot(combined(annual_budget(history, pollutant, starts, ppb)), series.u_missing)
        series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
    return values


def running_8h(hours: Series) -> Series:
    """The mean of every eight `hours` in a row, which needs six of them."""
    windows = np.arange(len(hours) - 7)[:, None] + np.arange(8)
    series = _mean(hours[windows.ravel()], hours.start[windows[:, 0]], 8)
    series.valid[:] = series.capture >= LEAST_OF_8 / 8
    series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
    return series


def daily_highest(means: Series, starts: Ints) -> Series:
    """The highest valid one of the 24 running `means` that end in each day, which needs 18 of them."""
    valid = means.valid.reshape(-1, 24)
    places = np.where(valid, means.ppb.reshape(-1, 24), -np.inf).argmax(axis=1)
    series = replace(means[24 * np.arange(len(starts)) + places], start=starts, capture=valid.mean(axis=1))
    series.valid[:] = series.capture >= LEAST_OF_24 / 24
    series.flags[~series.valid] |= Flag.LOW_CAPTURE.value
    return series


def longest_gap(valid: Bools) -> int:
    return max((len(list(run)) for good, run in itertools.groupby(valid.tolist()) if not good), default=0)


def _row_means(values: Floats, valid: Bools) -> Floats:
    count = valid.sum(axis=1)
    means: Floats = np.full(len(count), np.nan)
    np.divide(np.where(valid, values, 0).sum(axis=1), count, out=means, where=count > 0)
    return means


def _missing_term(parts: Series, size: int) -> Floats:
    """LCSQA formula 66. One part alone has no spread to go by, and is never a valid value by default."""
    ppb, valid = parts.ppb.reshape(-1, size), parts.valid.reshape(-1, size)
    count = valid.sum(axis=1)
    mean_square = _row_means((ppb - _row_means(ppb, valid)[:, None]) ** 2, valid)
    term: Floats = np.sqrt((1 - count / size) * mean_square / np.maximum(count - 1, 1))
    return term


def _mean(parts: Series, starts: Ints, size: int) -> Series:
    """The plain mean of each run of `size` parts. Whether it is valid is for the caller to say."""
    valid = parts.valid.reshape(-1, size)
    inherited = np.where(valid, parts.u_missing.reshape(-1, size), 0)
    measurement = np.sqrt(np.maximum(parts.u.reshape(-1, size) ** 2 - inherited**2, 0))
    missing = np.hypot(inherited.max(axis=1), _missing_term(parts, size))
    # Warnings are about what a mean holds; the reasons for what it lacks come from every part.
    flags = np.where(parts.valid, parts.flags, parts.flags & EXCLUSIONS).reshape(-1, size)
    return Series(
        starts,
        _row_means(parts.ppb.reshape(-1, size), valid),
        np.hypot(_row_means(measurement, valid), missing),
        missing,
        np.zeros(len(starts), np.bool_),
        valid.mean(axis=1),
        np.bitwise_or.reduce(flags, axis=1),
    )


def _at_own_level(values: Values, history: History, seconds: int) -> None:
    """Where the method is EN 14211's, the measurement part is Annex F at the mean itself."""
    starts = values[history.kind.main].start
    for part, epoch in by_epoch(history, starts, seconds):
        if epoch.method.uncertainty == "en14211":
            ppb = {pollutant: column[part] for pollutant, column in levels(values).items()}
            budgets = measurement_budgets(history, starts[part], seconds, ppb)
            for pollutant, series in values.items():
                series.u[part] = np.hypot(combined(budgets[pollutant]), series.u_missing[part])

"""What lies behind the values of a span of time: raw readings and diagnostics, thinned for a chart."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from station.config import AnalyserConfig
from station.errors import InputError
from station.metrology._measures import SUBSTANCES, Pollutant
from station.metrology.periods import ceil_to, floor_to
from station.metrology.samples import Floats, Ints
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER
from station.operations import Operations

LONGEST_S = 40 * DAY
MOST_POINTS = 1000
_STEPS_S = (10, 30, MINUTE, 5 * MINUTE, QUARTER, HOUR)


def evidence(ops: Operations, analyser: AnalyserConfig, start: float, end: float) -> dict[str, Any]:
    if end - start > LONGEST_S:
        raise InputError(
            f"raw readings are shown for at most {LONGEST_S // DAY} days. Choose a shorter time."
        )
    step_s = next(step for step in _STEPS_S if (end - start) / step <= MOST_POINTS)
    span = floor_to(start, step_s), ceil_to(end, step_s)
    instruments = [analyser.id, *(sensor.id for sensor in ops.config.sensors)]
    return {
        "analyser": analyser.id,
        "raw": _raw(ops, analyser, *span, step_s),
        "diagnostics": {
            name: _diagnostics(ops, name, start, end, max(step_s, QUARTER)) for name in instruments
        },
    }


class _Bins:
    """The count, sum, lowest and highest of each step."""

    def __init__(self, size: int) -> None:
        self.count, self.total = np.zeros(size), np.zeros(size)
        self.low, self.high = np.full(size, np.nan), np.full(size, np.nan)

    def add(self, places: Ints, figures: Floats) -> None:
        known = np.isfinite(figures)
        places, figures = places[known], figures[known]
        self.count += np.bincount(places, minlength=len(self.count))
        self.total += np.bincount(places, figures, minlength=len(self.count))
        np.fmin.at(self.low, places, figures)
        np.fmax.at(self.high, places, figures)


def _raw(ops: Operations, analyser: AnalyserConfig, start: int, end: int, step_s: int) -> dict[str, Any]:
    """Not adjusted, whatever gas was on, and read a day at a time. An imported mean stands at its middle."""
    samples, imports, kind = ops.store.samples, ops.history(analyser.id).imports, analyser.kind
    bins = {pollutant: _Bins((end - start) // step_s) for pollutant in kind.pollutants}
    gap_s = float(step_s)
    for since in range(floor_to(start, DAY), end, DAY):
        day = samples.read(analyser.id, max(since, start), min(since + DAY, end), imports)
        gap_s = max(gap_s, day.step_ms.max(initial=0) / 1000)
        for pollutant, own in bins.items():
            own.add((day.t_ms // 1000 - start) // step_s, day.ppb(pollutant))
    for seconds in (QUARTER, HOUR):
        means = samples.means(analyser.id, seconds, start - seconds // 2, end - seconds // 2, imports)
        gap_s = max(gap_s, seconds * bool(len(means.start)))
        for pollutant, own in bins.items():
            own.add((means.start + seconds // 2 - start) // step_s, means.ppb[pollutant])
    filled = np.flatnonzero(np.any([own.count for own in bins.values()], axis=0))

    def columns(pollutant: Pollutant) -> dict[str, Floats]:
        own, per = bins[pollutant], SUBSTANCES[pollutant].per_gas_unit
        mean = own.total / np.where(own.count, own.count, np.nan)
        return {"mean": mean[filled] / per, "low": own.low[filled] / per, "high": own.high[filled] / per}

    return {
        "unit": kind.gas.gas_unit,
        "step_s": step_s,
        "gap_s": ceil_to(gap_s, step_s),  # points further apart have something missing between them
        "start": start + filled * step_s,
        "readings": {pollutant: columns(pollutant) for pollutant, own in bins.items() if own.count.any()},
    }


def _diagnostics(ops: Operations, instrument: str, start: float, end: float, step_s: int) -> dict[str, Any]:
    summaries = ops.store._diagnostics.read(instrument, floor_to(start, step_s), end, step_s)
    periods = {one.start: {name: figure.mean for name, figure in one.figures.items()} for one in summaries}
    names = sorted({name for means in periods.values() for name in means})
    return {
        "step_s": step_s,
        "start": list(periods),
        "means": {
            name: np.array([means.get(name, math.nan) for means in periods.values()]) for name in names
        },
    }

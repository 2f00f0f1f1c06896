"""Which of a file's samples or means are for time that the store has no measurement of yet."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from station.metrology.samples import Bools, Floats, Means, Samples, State
from station.metrology.spans import Span, overlapping
from station.metrology.units import DAY, HOUR, QUARTER
from station.store import Store

POLLED = "the station's own samples"
IMPORTED = "an earlier import"
POLLING = "time that the station may still poll"
FINAL = "time whose values are final, since its samples were discarded"
_BLOCK_S = 7 * DAY


def bounds(data: Samples | Means, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """The start and end of each sample or mean, in seconds."""
    if isinstance(data, Means):
        starts = data.start[rows].astype(np.float64)
        return starts, starts + data.seconds
    return data.t_ms[rows] / 1000, (data.t_ms[rows] + data.step_ms[rows]) / 1000


def uncovered(
    store: Store, analyser: str, imports: Collection[int], data: Samples | Means, until: float = math.inf
) -> tuple[Samples | Means, dict[str, int]]:
    """What is new in `data` and ends by `until`, and how many of the rest were left for each reason.

    Means are new pollutant by pollutant. Samples are not, since their pollutants come from each other.
    """
    if isinstance(data, Means):
        data = Means(data.seconds, data.start, {p: values.copy() for p, values in data.ppb.items()})
    stamps, block = (data.start, _BLOCK_S) if isinstance(data, Means) else (data.t_ms, _BLOCK_S * 1000)
    kept_from = store.progress.kept_from(analyser)
    keep = np.ones(len(stamps), np.bool_)
    left: Counter[str] = Counter()
    first = 0
    while first < len(stamps):
        rows = slice(first, int(np.searchsorted(stamps, stamps[first] + block)))
        starts, ends = bounds(data, rows)
        near = float(starts[0] - HOUR), float(ends[-1])
        covered = {
            FINAL: starts < kept_from,
            POLLED: overlapping(starts, ends, *_sampled(store, analyser, near, ())),
            POLLING: ends > until,
        }
        if imports:
            sampled = overlapping(starts, ends, *_sampled(store, analyser, near, imports))
            means = [store.samples.means(analyser, seconds, *near, imports) for seconds in (QUARTER, HOUR)]
            covered[IMPORTED] = sampled | _give_way(data, rows, means)
        for reason, hit in covered.items():
            left[reason] += int(np.count_nonzero(hit & keep[rows]))
            keep[rows] &= ~hit
        first = rows.stop
    if isinstance(data, Means):
        return Means(data.seconds, data.start[keep], {p: v[keep] for p, v in data.ppb.items()}), dict(+left)
    return data if keep.all() else data[keep], dict(+left)


def _sampled(store: Store, analyser: str, span: Span, imports: Collection[int]) -> tuple[Floats, Floats]:
    """Leaves out what a wrong clock stamped, which is in no value."""
    samples = store.samples.read(analyser, *span, imports)
    held = samples.state & State.DOUBLED.value
    return bounds(samples[held == 0] if held.any() else samples)


def _give_way(data: Samples | Means, rows: slice, stored: list[Means]) -> Bools:
    """Blank the means of `data` that are stored already. Returns the rows that have nothing to add."""
    starts, ends = bounds(data, rows)
    hit = np.zeros(len(starts), np.bool_)
    for means in stored:
        if isinstance(data, Samples):
            hit |= overlapping(starts, ends, *bounds(means))
            continue
        for pollutant, values in data.ppb.items():
            known = means.start[~np.isnan(means.ppb[pollutant])]
            values[rows][overlapping(starts, ends, known, known + means.seconds)] = np.nan
    if isinstance(data, Means):
        hit |= np.isnan([values[rows] for values in data.ppb.values()]).all(axis=0)
    return hit

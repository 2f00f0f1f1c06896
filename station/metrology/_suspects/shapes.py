"""Shapes that air does not have: a flat line, a spike, and the dead calm of a stopped pump.

Each is judged against the site's own hours, so a rounded or a very clean series is not suspect for being so.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station.metrology._measures import measures_of
from station.metrology._suspects.hours import Find, Hours, earlier, runs, stretches
from station.metrology.samples import Floats

LEAST_FLAT_HOURS = 3
FLAT_BY_CHANCE = 3e-5
SPIKE_STEPS = 6.5  # how far a spike stands out, in median steps from hour to hour
CALM = 0.1  # of the usual step from hour to hour
CALM_EVIDENCE = 10.0


def flat(hours: Hours) -> Iterator[Find]:
    """One figure for longer than chance allows, given how often figures near it repeat."""
    at = np.flatnonzero(hours.valid)
    ppb = hours.ppb[at].round(6)
    firsts = np.flatnonzero(np.diff(ppb, prepend=np.inf))
    lengths, levels = np.diff(firsts, append=len(ppb)), ppb[firsts]
    anywhere = np.count_nonzero(lengths == 2) / max(len(lengths), 1)  # so few are near that none may repeat
    for i in np.flatnonzero(lengths >= LEAST_FLAT_HOURS).tolist():
        distance = np.abs(np.delete(levels, i) - levels[i])
        nearest = min(50, len(distance) - 1)
        near = (
            np.delete(lengths, i)[distance <= np.partition(distance, nearest)[nearest]]
            if nearest >= 0
            else []
        )
        repeats = max((np.count_nonzero(np.greater(near, 1)) + 0.25) / (len(near) + 1), anywhere)
        if repeats ** (lengths[i] - 1) < FLAT_BY_CHANCE:
            first, last = int(at[firsts[i]]), int(at[firsts[i] + lengths[i] - 1]) + 1
            yield hours.find(first, last, "flat", f"{hours.label} stays at exactly {hours.text(levels[i])}.")


def spikes(hours: Hours) -> Iterator[Find]:
    """Up to three hours that stand far above or below the hours on both sides."""
    level = np.log(np.maximum(hours.ppb, 0) + _typical(hours))
    steps = np.abs(np.diff(level))
    if np.count_nonzero(~np.isnan(steps)) < 24:
        return
    usual = max(float(np.nanquantile(steps, 0.75)) / 1.9, 0.02)  # the median is nil where figures are rounded
    for sign, word in ((1, "leaps"), (-1, "drops")):
        signed = sign * level
        for width in (1, 2, 3):
            inside = np.min([earlier(signed, -i) for i in range(width)], axis=0)
            # Beside a gap, the hour beyond it and the one side that is there must do.
            sides = [np.where(np.isnan(earlier(signed, a)), earlier(signed, b), earlier(signed, a))
                     for a, b in ((1, 2), (-width, -width - 1))]  # fmt: skip
            out = (inside - np.fmax(*sides)) / usual
            needed = SPIKE_STEPS * (0.8 + 0.2 * width) * np.where(np.isnan(sides[0] + sides[1]), 1.5, 1)
            for first in np.flatnonzero(out > needed).tolist():
                peak = hours.text(sign * np.max(sign * hours.ppb[first : first + width]))
                beside = hours.text(np.exp(sign * np.fmax(*sides)[first]) - _typical(hours))
                reason = f"{hours.label} {word} to {peak}, with {beside} in the hours beside it."
                yield hours.find(first, first + width, "spike", reason)


def pump(hours: Hours) -> Iterator[Find]:
    """Without a flow of sample an analyser reads its own zero, or the stale air in its cell."""
    days = _days(hours.ppb)
    if len(days) < 5:
        return
    lows, highs = np.nanmin(days, axis=1), np.nanmax(days, axis=1)
    low, high = float(np.median(lows)), float(np.median(highs))
    # Ozone at a kerbside and SO2 almost anywhere are nil for hours on end.
    scale = measures_of(hours.pollutant).scale
    never_nil = np.quantile(lows, 0.2) > max(0.4 * low, scale)
    nil, least = (0.2 * low, 3) if never_nil else (0.04 * high, 48)
    # Well below zero is a baseline that has sunk.
    at_nil = (hours.ppb < nil) & (hours.ppb > -max(nil, 2 * scale))
    sunk = np.where(at_nil, 1.0, -3.0 * hours.valid)

    # The log of the odds that a step is one of a calm signal, where steps have a Laplace distribution.
    step = np.abs(hours.ppb - earlier(hours.ppb))
    size = np.maximum(hours.ppb, 0) + (low if never_nil else 0.02 * high)
    calm = np.zeros(len(step))
    if high > 0 and (moved := step > 1e-6).any():
        resolution = np.quantile(step[moved], 0.02)
        usual = np.minimum(size * np.nanmedian(step / size), _step_at(hours.ppb, step)) / np.log(2)
        still = np.maximum(CALM * usual, resolution)
        with np.errstate(divide="ignore", invalid="ignore"):
            calm = np.clip(np.log(usual / still) - step / still + step / usual, -6, None)
        calm[still > usual / 4] = -0.1  # too near the resolution to tell

    marked = np.zeros(len(step), np.bool_)
    for first, last in stretches(sunk, least):
        marked[first:last] = True
    for first, last in stretches(calm, CALM_EVIDENCE):
        marked[first - 1 : last] = True
    for first, last in runs(marked):
        mean = float(np.nanmean(hours.ppb[first:last]))
        does = "sinks to" if mean < nil else "hardly moves from"
        reason = (
            f"{hours.label} {does} {hours.text(mean)}, as when the pump has stopped. "
            f"On a usual day it ranges from {hours.text(low)} to {hours.text(high)}."
        )
        yield hours.find(first, last, "pump", reason)


def _step_at(ppb: Floats, step: Floats) -> Floats:
    """The median step at each hour's level. Steps of ozone, or on a raised baseline, do not grow with it."""
    at = np.flatnonzero(~np.isnan(step))
    thirds = np.array_split(at[np.argsort(ppb[at])], 3)
    levels, steps = ([float(np.median(one[third])) for third in thirds] for one in (ppb, step))
    return np.asarray(np.interp(ppb, levels, steps), np.float64)


def _typical(hours: Hours) -> float:
    """Added before taking a logarithm, so that noise near zero is no large factor."""
    usual = float(np.nanmedian(hours.ppb)) if hours.valid.any() else 0.0
    return max(0.5 * usual, 2 * measures_of(hours.pollutant).scale)


def _days(ppb: Floats) -> Floats:
    """A row for each 24 hours of which most have a value."""
    days = ppb[: len(ppb) // 24 * 24].reshape(-1, 24)
    return np.compress(np.count_nonzero(~np.isnan(days), axis=1) >= 18, days, axis=0)

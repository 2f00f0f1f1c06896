"""The suspects that the values' own flags and uncertainties give: doubt, gaps and disagreement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station.metrology._measures import measures_of
from station.metrology._suspects.hours import Find, Hours, runs, stretches
from station.metrology.flags import DOUBT, EXCLUSIONS, MEANINGS, PLANNED, Flag, flag_names, lost_to_plan
from station.metrology.units import COVERAGE_FACTOR

LEAST_GAP_HOURS = 3  # a routine calibration costs two
LEAST_APART_HOURS = 3
APART = 0.15  # of the level: the uncertainty that the directives allow for a gas


def doubt(hours: Hours) -> Iterator[Find]:
    doubts = np.where(hours.valid, hours.flags & (DOUBT | Flag.CLOCK_SUSPECT.value), 0)
    for flag in Flag(int(np.bitwise_or.reduce(doubts))):
        # An hour without a value does not end the doubt.
        for first, last in stretches(np.where(doubts & flag.value, 1.0, -1e6 * hours.valid), 1):
            yield hours.find(first, last, "doubt", f"These values are in doubt: {_meaning(flag.value)}.")


def gaps(hours: Hours) -> Iterator[Find]:
    """Time without a value, unless it went on planned work or a person has invalidated it."""
    kinds, which = np.unique(hours.flags, return_inverse=True)
    explained = [lost_to_plan(bits) or bool(bits & Flag.INVALIDATED.value) for bits in kinds.tolist()]
    for first, last in runs(~hours.valid & ~np.array(explained)[which], LEAST_GAP_HOURS):
        why = int(np.bitwise_or.reduce(hours.flags[first:last])) & EXCLUSIONS & ~PLANNED
        reason = _meaning(why or Flag.LOW_CAPTURE.value)
        yield hours.find(first, last, "gap", f"There is no valid value: {reason}.")


def disagreement(hours: Hours, other: Hours, name: str) -> Iterator[Find]:
    """Where two analysers differ by more than their level and scatter, or their uncertainties, allow."""
    apart = hours.ppb - other.ppb
    if np.isnan(apart).all():
        return
    # Their scatter shows in how the difference changes from hour to hour, which a lasting fault hardly sways.
    changes = np.abs(np.diff(apart[~np.isnan(apart)]))
    scatter = float(np.median(changes)) if len(changes) >= 24 else 0.0
    level = np.abs(hours.ppb + other.ppb) / 2
    allowed = APART * level + max(2 * scatter, measures_of(hours.pollutant).scale)
    # The uncertainty alone will not do: without a performance file it is several times a clean site's air.
    times = apart / np.fmin(allowed, np.maximum(COVERAGE_FACTOR * np.hypot(hours.u, other.u), 1e-9))
    for sign, word in ((1, "more"), (-1, "less")):
        for first, last in stretches(np.clip(2 * (sign * times - 1), -2, 1), LEAST_APART_HOURS):
            mean = hours.text(abs(float(np.nanmean(apart[first:last]))))
            reason = f"{hours.label} reads {mean} {word} than on {name}, which measures the same air."
            yield hours.find(first, last, "disagreement", reason)


def _meaning(bits: int) -> str:
    return "; ".join(MEANINGS[name] for name in flag_names(bits))

"""The rules on channels that stand still, for any list of channels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station.metrology._screening.signal import LONGEST_S, Signal, latched, runs
from station.metrology.rules import Method, Screening
from station.metrology.samples import Bools, Floats, State
from station.metrology.units import HOUR, MINUTE, QUARTER

LIVELY_S = 30 * MINUTE  # how far back a channel must have been seen to move
DEAD_AFTER_S = 5 * MINUTE
_ENOUGH = 10  # readings
_LIVELY = 0.75  # the share of readings that differ from the one before


def moves(values: Floats) -> Bools:
    """Where a figure differs from the one before."""
    moved = np.ones(len(values), np.bool_)
    gone = np.isnan(values)
    moved[1:] = (values[1:] != values[:-1]) & ~(gone[1:] & gone[:-1])
    return moved


def sudden_s(method: Method) -> float:
    """Whoever allows more than the hour has an analyser that holds still, and is asked no sooner."""
    default = 10 * MINUTE if method.stuck_after <= HOUR else method.stuck_after
    return min(method.screening.sudden_freeze_after or default, method.stuck_after)


def _still(t: Floats, moved: Bools, least_s: float) -> Iterator[slice]:
    """Each stretch of equal figures that lasts so long, with the first of them."""
    moved = moved | (np.diff(t, prepend=-np.inf) > QUARTER)
    for run in runs(t, ~moved, least_s - QUARTER):
        if t[run.stop - 1] - t[run.start - 1] >= least_s:
            yield slice(run.start - 1, run.stop)


def stuck(signal: Signal, method: Method) -> Bools:
    """From the moment that a channel froze: all for `stuck_after`, or one whose company or past shows it."""
    t, limits, soon_s = signal.t, method.screening, sudden_s(method)
    found = np.zeros(len(t), np.bool_)
    moved = [moves(channel) for channel in signal.channels]
    any_moved = np.any(moved, axis=0)
    for run in _still(t, any_moved, method.stuck_after):
        found[run] = True
    for values, own in zip(signal.channels, moved, strict=True):
        for run in _still(t, own | np.isnan(values), soon_s):
            value, times = values[run.start], t[run]
            age, changes = times - times[0], np.cumsum(any_moved[run])
            lately = changes - changes[np.searchsorted(times, times - method.stuck_after)]
            shown = (age >= method.stuck_after) & (lately >= _ENOUGH)
            if abs(value) <= limits.clear_of_zero_ppb:  # rounded or clipped, NO is so all night
                shown &= signal.size[run] >= limits.zero_beside_ppb
            past = signal.before(run.start + 1, LIVELY_S)
            clipped = value == 0 and (values[past][:-1] == 0).any()
            if len(lively := own[past][1:]) >= _ENOUGH and lively.mean() >= _LIVELY and not clipped:
                polled = np.cumsum((signal.state[run] & State.BACKFILLED.value) == 0)  # a record is repeated
                shown |= (age >= soon_s) & (age < soon_s + HOUR) & (polled >= _ENOUGH)
            found[run] |= _near(times, shown, method.stuck_after + QUARTER)
    return found


def _near(t: Floats, shown: Bools, back_s: float) -> Bools:
    """From `back_s` before each time that is shown until long after."""
    edges = np.concatenate([[-np.inf], t[shown], [np.inf]])
    following = np.searchsorted(edges, t)
    near: Bools = (edges[following] - t <= back_s) | (t - edges[following - 1] < LONGEST_S)
    return near


def dead_channel(signal: Signal, limits: Screening) -> Bools:
    """A channel that drops from a level to exactly zero and stays, where the others do not fall with it."""
    t, found = signal.t, np.zeros(len(signal.t), np.bool_)
    for place, values in enumerate(signal.channels):
        others, died = signal.channels[:place] + signal.channels[place + 1 :], np.zeros_like(found)
        for run in runs(t, values == 0, DEAD_AFTER_S):
            i = run.start
            died[i] = (
                i > 0
                and t[i] - t[i - 1] <= HOUR
                and min(values[i - 1], np.median(values[signal.before(i, QUARTER)]))
                > limits.clear_of_zero_ppb
                and any(other[i] != 0 and other[i] > other[i - 1] - values[i - 1] / 2 for other in others)
            )
        found |= latched(t, died, values != 0)
    return found

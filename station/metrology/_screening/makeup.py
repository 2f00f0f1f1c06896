"""The rules on what the gases of outdoor air do not do. Each can be air now and then, so they only warn."""

from __future__ import annotations

import numpy as np

from station.metrology._screening.gas import AIR_S, SPAN_GAS_PPB
from station.metrology._screening.signal import Signal, lasting, latched, runs
from station.metrology._screening.stillness import DEAD_AFTER_S
from station.metrology.rules import Screening
from station.metrology.samples import Bools, Floats
from station.metrology.units import HOUR, MINUTE, QUARTER

NOTHING_PPB = 1.0  # what a channel without a signal shows: its offset and its noise
_LEAST_NOX_PPB = 5.0  # under this, noise hides the share of NO2
_LEVEL_S = 30 * MINUTE
_RAISED_PPB, _ORDINARY_PPB = 60.0, 50.0  # where a single gas may hold span gas, and where that ends
_LONGEST_CHECK_S = 1.5 * HOUR  # over a longer one, the air itself may rise as far


def unlike_air(signal: Signal, since: Floats, limits: Screening) -> Bools:
    """`since` is each reading's `since_test_gas`."""
    if len(signal.channels) == 1:
        return _collapsed(signal, limits) | _raised_by_a_check(signal, since)
    return _no_no2(signal, limits) | _collapsed(signal, limits) | _no_lost(signal, limits)


def _no_no2(signal: Signal, limits: Screening) -> Bools:
    """Exhaust brings NO2 with it, and ozone makes more. Only a cylinder has NO alone."""
    no, nox = signal.channels
    least = np.maximum(limits.least_no2_percent / 100 * nox, NOTHING_PPB * (limits.least_no2_percent > 0))
    bare = (nox > _LEAST_NOX_PPB) & (np.abs(nox - no) < least)
    return lasting(signal.t, bare, limits.sum_after)


def _falls(signal: Signal, values: Floats, level: float, least_s: float) -> Bools:
    """Where `values` go from `level` or more to nothing, and stay."""
    t, fell = signal.t, np.zeros(len(values), np.bool_)
    for run in runs(t, np.abs(values) <= NOTHING_PPB, least_s):
        if (i := run.start) and t[i] - t[i - 1] <= QUARTER:
            fell[i] = np.median(values[signal.before(i, _LEVEL_S)]) >= level
    return fell


def _collapsed(signal: Signal, limits: Screening) -> Bools:
    """Every channel, as when the detector, a lamp or the ozone generator fails."""
    fell = _falls(signal, signal.size, limits.collapse_from_ppb, limits.unusual_after)
    if len(signal.channels) == 1:  # NO takes all of the air's ozone too, but not at one stroke
        fell[1:] &= signal.size[:-1] >= limits.collapse_from_ppb / 2
    return latched(signal.t, fell, signal.size > 2 * NOTHING_PPB)


def _no_lost(signal: Signal, limits: Screening) -> Bools:
    """NO alone, at one stroke. Ozone takes it too, but over minutes."""
    (no, nox), level = signal.channels, limits.collapse_from_ppb / 2
    fell = _falls(signal, no, level, DEAD_AFTER_S)
    for i in np.flatnonzero(fell).tolist():
        before, after = signal.before(i, _LEVEL_S), signal.after(i, DEAD_AFTER_S)
        # NOx stays, so the NO turns up as NO2. Clean air would have brought less of both.
        stayed = np.median(nox[after]) > np.median(nox[before] - no[before])
        fell[i] = no[i - 1] >= level and (stayed or nox[i] > nox[i - 1] - no[i - 1] / 2)
    return latched(signal.t, fell, np.abs(no) > NOTHING_PPB)


def _raised_by_a_check(signal: Signal, since: Floats) -> Bools:
    """As behind a span valve that half closes. A single gas has no make-up to tell that from an episode."""
    t, gas, rose = signal.t, signal.total, np.zeros(len(since), np.bool_)
    for i in (np.flatnonzero(t[1:] - since[1:] > t[:-1]) + 1).tolist():  # the first after each check
        after = signal.after(i, AIR_S)
        least = max(_RAISED_PPB, np.median(gas[signal.before(i, AIR_S)]) + SPAN_GAS_PPB)
        watched = t[i] - t[i - 1] <= _LONGEST_CHECK_S and t[after][-1] - t[i] >= DEAD_AFTER_S
        rose[i] = watched and gas[after].min() >= least
    return latched(t, rose, gas < _ORDINARY_PPB)


def surely_ended(signal: Signal) -> bool:
    """Whether some reading shows that NO is not lost, or that a single gas is not raised."""
    no = signal.channels[0]
    if len(signal.channels) == 1:
        return bool((no < _ORDINARY_PPB).any())
    return bool((np.abs(no) > NOTHING_PPB).any() or np.isnan(no).all())

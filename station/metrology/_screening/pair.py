"""The rules for two channels of which one holds the other: NO and NOx, or PM2.5 and PM10."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from station.metrology._screening.signal import Signal, lasting
from station.metrology.rules import Screening
from station.metrology.samples import Bools, Floats
from station.metrology.units import MINUTE, UG_PER_PPB

Number = TypeVar("Number", float, Floats)

ROUNDING_PPB = 0.3  # an own NO2 nearer than this to NOx - NO tells nothing, and need not be kept
# What NO + NO2 - NOx is, as a share of NO, when masses are taken for fractions, and the other way round.
_HEAVIER = UG_PER_PPB["nox"] / UG_PER_PPB["no"]
_MISTAKEN_UNITS = (1 - _HEAVIER, 1 - 1 / _HEAVIER)


def allowance(nox: Number, limits: Screening) -> Number:
    """Displays round, and some protocols read the gases one after another."""
    return limits.sum_ppb + limits.sum_percent / 100 * abs(nox)


def _gross(nox: Floats) -> Floats:
    """More than even two instruments differ by."""
    return 5 + 0.25 * np.abs(nox)


def inconsistent(signal: Signal, no2: Floats, limits: Screening) -> Bools:
    """NO + NO2 stays on one side of NOx. Air that changes between two requests takes both sides."""
    no, nox = signal.channels
    if np.isnan(no2).all():
        return np.zeros(len(no2), np.bool_)
    off, found = no + no2 - nox, np.zeros(len(no2), np.bool_)
    for share in _MISTAKEN_UNITS:
        excess = off * np.sign(share)
        # A mistaken unit shows by its proportion even at night, with too little NO for the allowance.
        mistaken = (excess > ROUNDING_PPB) & (np.abs(off - share * no) < 0.1 + 0.05 * excess)
        found |= lasting(signal.t, mistaken | (excess > allowance(nox, limits)), limits.sum_after)
    return found


def telling_no2(no: Floats, no2: Floats, nox: Floats) -> Floats:
    """A file's NO2 where it can show a fault, and else NaN.

    One that seldom agrees comes from another instrument, and shows only a gross fault.
    """
    off = np.abs(no + no2 - nox)
    foreign = np.count_nonzero(off > allowance(nox, Screening())) * 2 > np.count_nonzero(~np.isnan(off))
    return np.where(off > (_gross(nox) if foreign else ROUNDING_PPB), no2, np.nan)


def swapped(signal: Signal, limits: Screening) -> Bools:
    no, nox = signal.channels
    far = lasting(signal.t, no - nox > _gross(nox) + allowance(nox, limits), min(limits.sum_after, MINUTE))
    return far | lasting(signal.t, no - nox > allowance(nox, limits), limits.sum_after)


def no_nox(signal: Signal, limits: Screening) -> Bools:
    """NOx holds NO, so it cannot be empty beside it."""
    no, nox = signal.channels
    mask: Bools = (nox == 0) & (no > limits.clear_of_zero_ppb)
    return mask

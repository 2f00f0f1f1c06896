"""The rules that only a pair of NO and NOx channels has."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from station.metrology._screening.signal import Signal, lasting
from station.metrology.rules import Screening
from station.metrology.samples import Bools, Floats

Number = TypeVar("Number", float, Floats)

ROUNDING_PPB = 1.0  # the least that `sum_ppb` may be: an own NO2 nearer than this to NOx - NO tells nothing


def allowance(nox: Number, limits: Screening) -> Number:
    """Displays round, and some protocols read the gases one after another."""
    return limits.sum_ppb + limits.sum_percent / 100 * abs(nox)


def inconsistent(signal: Signal, no2: Floats, limits: Screening) -> Bools:
    """NO + NO2 stays on one side of NOx. Air that changes between two requests takes both sides."""
    no, nox = signal.channels
    if np.isnan(no2).all():
        return np.zeros(len(no2), np.bool_)
    off, allowed = no + no2 - nox, allowance(nox, limits)
    return lasting(signal.t, off > allowed, limits.sum_after) | lasting(
        signal.t, -off > allowed, limits.sum_after
    )


def swapped(signal: Signal, limits: Screening) -> Bools:
    no, nox = signal.channels
    return lasting(signal.t, no - nox > allowance(nox, limits), limits.sum_after)


def no_nox(signal: Signal, limits: Screening) -> Bools:
    """NOx holds NO, so it cannot be empty beside it."""
    no, nox = signal.channels
    mask: Bools = (nox == 0) & (no > limits.clear_of_zero_ppb)
    return mask

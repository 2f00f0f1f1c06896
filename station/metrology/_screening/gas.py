"""After test gas: whether the readings have come back, for any list of channels."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from station.metrology._screening.signal import LONGEST_S, TEST_GAS, Signal, latched, latest, previous
from station.metrology.rules import Method, Screening
from station.metrology.samples import Bools, Floats, Ints, State
from station.metrology.units import DAY, HOUR, MINUTE

# Test gas that was last seen before a silence may have flowed through it, for this long at most.
UNSEEN_GAS_S = HOUR
LONGEST_TAIL_S = HOUR
AIR_S = 10 * MINUTE  # before a check, to say what the air was
ZERO_GAS_PPB, SPAN_GAS_PPB = 3.0, 40.0  # a level between these is no test gas
_SURELY_GAS_PPB = 100.0  # where nothing is known of the air
_DISTINCT_PPB, _DISTINCT_SHARE = 4.0, 0.2  # a gas nearer than this to the air cannot be told from it
_ALIKE = 0.15
_MIXED_S = 5 * MINUTE  # how long readings must look like air mixed with the gas
_COARSEST_MINUTES = 5  # a fall between readings further apart says nothing of the later one
_SLOWEST = 0.05  # the share of what is left that a tail loses in a minute; air that clears is slower


def since_test_gas(t: Floats, state: Ints) -> Floats:
    """Seconds since the analyser was first known to be back on sample. Infinite before and during a check."""
    gas = (state & TEST_GAS) != 0
    if not gas.any():
        return np.full_like(t, np.inf)
    last_gas = np.maximum.accumulate(np.where(gas, t, -np.inf))
    known = ~gas & ((state & State.STATUS_UNKNOWN.value) == 0)
    times, seen = t[known], last_gas[known]
    returned = np.diff(np.nan_to_num(seen, neginf=-1e18), prepend=-1e18) > 0
    back = np.maximum.accumulate(np.where(returned, np.minimum(times, seen + UNSEEN_GAS_S), -np.inf))
    since = np.full_like(t, np.inf)
    since[known] = times - back
    return since


def band(size: float, limits: Screening) -> float:
    """How near to a gas of this size a reading must be to count as that gas."""
    return limits.gas_ppb + limits.gas_percent / 100 * size


class _Air(NamedTuple):
    """What was last believed of the air, and when a check hid it."""

    ppb: Floats | None
    hidden: float


def not_back(signal: Signal, since: Floats, method: Method) -> tuple[Bools, Bools]:
    """The readings that prolong a purge, and those that have stayed at a test gas for too long.

    `signal` holds the readings of test gas and those said to be of air, and `since` their `since_test_gas`.
    """
    t, limits, gas = signal.t, method.screening, (signal.state & TEST_GAS) != 0
    tail, gas_on = np.zeros_like(gas), np.zeros_like(gas)
    if not gas.any():
        return tail, gas_on
    ppb, purged = (
        np.array([np.where(np.isnan(c), 0, c) for c in signal.channels]),
        ~gas & (since >= method.purge_s),
    )
    edges = [*np.flatnonzero(gas != previous(gas)).tolist(), len(t)]
    air_t, air_ppb = t[purged], ppb.compress(purged, axis=1)
    air, still_on, floor = _Air(None, 0), False, None
    for start, back, end in zip(edges[::2], edges[1::2], edges[2::2], strict=False):
        still_on &= bool(t[start] - air.hidden < LONGEST_S)
        if not still_on:
            air = _Air(_air_before(t[start], air_t, air_ppb), t[start])
        levels = list(_levels(ppb[:, start:back], air.ppb, limits))
        if method.kind.has_converter and not (still_on and floor):
            first = purged[back:end] & (since[back:end] < max(limits.gas_on_after, method.purge_s + AIR_S))
            floor = _mixed(t[back:end][first], ppb[:, back:end][:, first], air.ppb, levels)
        late = since[back:end] >= max(limits.gas_on_after, method.purge_s)
        due = back + int(late.argmax())
        stays = floor or any(_near(ppb[:, due - 1 : due + 1], *level).any() for level in levels)
        if late.any() and not stays:
            end = min(end, int(np.searchsorted(t, t[due] + LONGEST_TAIL_S)))  # the rest is air
        after, late, at_gas = slice(back, end), late[: end - back], np.zeros(end - back, np.bool_)
        nears = [_near(ppb[:, after], level, width) for level, width in levels]
        for near in [*nears, ppb[0, after] >= floor] if floor else nears:
            stayed = np.logical_and.accumulate(
                near | previous(near) | ~late
            )  # one stray reading is no return
            at_gas |= np.where(late, stayed, near)
        at_gas &= t[after] - air.hidden < LONGEST_S
        gas_on[after] = at_gas & (late | still_on)
        purging = at_gas | (since[after] < method.purge_s)
        purging[0] = True
        falling = _falling(t[back - 1 : end], ppb[:, back - 1 : end], air.ppb, limits)
        tail[after] = (at_gas & ~gas_on[after]) | (
            falling & ~at_gas & latched(t[after], purging, ~falling, LONGEST_TAIL_S)
        )
        still_on = bool(at_gas[-1])
    return tail, gas_on


def _air_before(moment: float, t: Floats, ppb: Floats) -> Floats | None:
    end = np.searchsorted(t, moment)
    if not end or moment - t[end - 1] > DAY:
        return None
    air: Floats = np.median(ppb[:, np.searchsorted(t, t[end - 1] - AIR_S) : end], axis=1)
    return air


def _near(ppb: Floats, level: Floats, width: float) -> Bools:
    return np.asarray((np.abs(ppb - level[:, None]) <= width).all(axis=0))


def _levels(gas: Floats, air: Floats | None, limits: Screening) -> Iterator[tuple[Floats, float]]:
    """The last, highest and lowest gas of a check that can be told from the air, each with its band."""
    sizes = np.abs(gas).max(axis=0)
    for place in (-1, sizes.argmax(), sizes.argmin()):
        level = np.median(gas[:, _near(gas, gas[:, place], band(sizes[place], limits))], axis=1)
        size = np.abs(level).max()
        gap = size * (size >= _SURELY_GAS_PPB) if air is None else np.abs(level - air).max()
        if gap > max(_DISTINCT_PPB, _DISTINCT_SHARE * size) and not ZERO_GAS_PPB < size < SPAN_GAS_PPB:
            yield level, min(band(size, limits), _DISTINCT_SHARE * gap)


def _mixed(t: Floats, ppb: Floats, air: Floats | None, levels: list[tuple[Floats, float]]) -> float | None:
    """Where these first readings are of air mixed with NO gas, the NO that they cannot fall under.

    An episode that raises NO so far raises NO2 too. The gas has none, and dilutes what the air has.
    """
    if air is None or not len(t) or t[-1] - t[0] < _MIXED_S:
        return None
    rise, no2 = float(ppb[0].min() - air[0]), np.median(ppb[1] - ppb[0])
    for (no, nox), _ in levels:
        if rise >= SPAN_GAS_PPB and no - air[0] > rise and abs(nox - no) < _ALIKE * no:
            share, before = rise / (no - air[0]), air[1] - air[0]
            # The air's own NO2 has moved since, so it may be diluted by half as much, or be half as large.
            if (1 - share) * before / 2 - 1 <= no2 - share * (nox - no) <= (1 - share / 2) * before:
                return rise / 2
    return None


def surely_unmixed(signal: Signal) -> bool:
    """Whether two readings in a row have less NO than any mixture that is known for one."""
    low = ~(signal.channels[0] >= SPAN_GAS_PPB / 2)
    return bool((low & previous(low)).any())


def _falling(t: Floats, ppb: Floats, air: Floats | None, limits: Screening) -> Bools:
    """Which readings are still on their way from the gas to the air. The first given is the gas's last."""
    away = ppb - (0 if air is None else air[:, None])
    main = int(np.abs(away[:, 0]).argmax())
    if abs(step := away[main, 0]) <= _DISTINCT_PPB:
        return np.zeros(len(t) - 1, np.bool_)
    share, left = away[main] / step, away[main] * np.sign(step)
    earlier = np.maximum(np.searchsorted(t, t - MINUTE, "right") - 1, 0)
    minutes = np.maximum((t - t[earlier]) / MINUTE, 1)
    moving = left[earlier] - left > np.maximum(limits.tail_ppb, _SLOWEST * left * minutes)
    moving &= minutes <= _COARSEST_MINUTES
    # A passing plume falls too. It differs from the gas in its make-up, and outlasts the analyser's pace.
    alike = (np.abs(away - share * away[:, :1]) <= limits.tail_ppb + _ALIKE * left).all(axis=0)
    due = _within_pace(t, share, np.log(abs(step) / limits.tail_ppb))
    falling: Bools = (moving & (left > limits.tail_ppb) & (alike | due))[1:]
    return falling


def _within_pace(t: Floats, share: Floats, lifetimes: float) -> Bools:
    """Where under so many time constants have passed, going by how fast the first three quarters went."""
    full, low = latest(share >= 0.9), share <= 0.25
    reached = latest(low & (np.append(-1, latest(low)[:-1]) < full))
    constant = (t[reached] - t[full]) / -np.log(np.clip(share[reached], 0.01, 0.25))
    within: Bools = (reached < full) | (t - t[full] <= lifetimes * constant)
    return within


def surely_back(signal: Signal, gas: Bools, limits: Screening) -> bool:
    """Whether some readings cannot all have been of one test gas. `gas` marks each that follows a check."""
    size, paired = signal.size, ~gas[1:]
    low, high = np.minimum(size[1:], size[:-1]), np.maximum(size[1:], size[:-1])
    between = (low > ZERO_GAS_PPB + band(ZERO_GAS_PPB, limits)) & (
        high < SPAN_GAS_PPB - band(SPAN_GAS_PPB, limits)
    )
    if (between & paired).any():
        return True
    for first, last in itertools.pairwise([-1, *np.flatnonzero(~paired).tolist(), len(paired)]):
        if last > first + 1:
            top, bottom = low[first + 1 : last].max(), high[first + 1 : last].min()
            if top - bottom > 3 * band(top, limits):
                return True
    return False

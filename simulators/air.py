"""Ambient air: any function from seconds since 1970 to NO and NO2 in ppb, with NaN for "not known".

An air that holds its value over a grid of time says so in `held_seconds`, and is then integrated exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulators.replay import ReplayedAir

__all__ = ["Air", "ConstantAir", "KerbsideAir", "Mixture", "ReplayedAir", "held_seconds", "true_mean"]

Mixture = tuple[float, float]  # NO and NO2, ppb
Air = Callable[[float], Mixture]

DAY = 86_400
# Traffic at 00:00, 02:00, ... 24:00, as a share of the morning rush.
_WEEKDAY = (0.2, 0.1, 0.14, 0.55, 1.0, 0.7, 0.62, 0.66, 0.82, 0.88, 0.52, 0.34, 0.2)
_WEEKEND = (0.2, 0.17, 0.12, 0.18, 0.32, 0.48, 0.54, 0.52, 0.52, 0.5, 0.38, 0.28, 0.2)


def held_seconds(air: Air) -> float:
    """The grid on which `air` is integrated. A plain function is sampled in the middle of every 5 s."""
    return getattr(air, "held_seconds", 5.0)


def true_mean(air: Air, start: float, end: float) -> Mixture:
    """The mean over [start, end), leaving out the time for which either gas is not known."""
    step = held_seconds(air)
    no_sum = no2_sum = known = 0.0
    for cell in range(math.floor(start / step), math.ceil(end / step)):
        no, no2 = air((cell + 0.5) * step)
        if not math.isnan(no + no2):
            seconds = min(end, (cell + 1) * step) - max(start, cell * step)
            no_sum += no * seconds
            no2_sum += no2 * seconds
            known += seconds
    return (no_sum / known, no2_sum / known) if known > 0 else (math.nan, math.nan)


@dataclass(frozen=True)
class ConstantAir:
    no_ppb: float
    no2_ppb: float
    held_seconds = float(DAY)

    def __call__(self, t: float) -> Mixture:
        return self.no_ppb, self.no2_ppb


@dataclass(frozen=True)
class KerbsideAir:
    """A busy street on UTC: rush hours, passing plumes, weekends, weather and seasons.

    It is a function of seed and time alone, so any time can be asked for in any order.
    """

    seed: int = 0
    held_seconds = 10.0

    def __call__(self, t: float) -> Mixture:
        day, slot = divmod(int(t // 10), DAY // 10)
        return _kerbside_day(self.seed, day)[slot]


def _random(seed: int, day: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, day % 2**32, purpose])


def _stagnation(seed: int, day: int) -> float:
    """A standard normal figure for the midnight that starts `day`. Spells last about three days."""
    return sum(float(_random(seed, day - back, 0).normal()) for back in range(3)) / math.sqrt(3)


@lru_cache(maxsize=8)
def _kerbside_day(seed: int, day: int) -> list[Mixture]:
    random = _random(seed, day, 1)
    hours = (np.arange(DAY // 10) + 0.5) / 360
    weekend = (day + 3) % 7 >= 5  # 1970 began on a Thursday
    traffic = np.interp(hours, np.arange(0, 25, 2), _WEEKEND if weekend else _WEEKDAY)
    winter = math.cos(2 * math.pi * (day - 15) / 365.2425)
    weather = np.interp(hours, (0, 24), (_stagnation(seed, day), _stagnation(seed, day + 1)))
    gusts = np.interp(hours, np.arange(49) / 2, np.pad(random.normal(size=47), 1))
    trapping = np.exp(0.4 * weather + 0.18 * gusts + 0.22 * winter)

    vehicles = (random.random(hours.size) < 0.12 * traffic) * random.lognormal(0, 0.6, hours.size)
    age = np.arange(1, 25)
    plumes = np.convolve(vehicles, age * np.exp(-age / 2.0))[: hours.size]
    nox = trapping * (11 + 48 * traffic + 55 * plumes)

    # A tenth leaves the exhaust as NO2, and ozone oxidises the rest for as long as it lasts.
    ozone = 30 - 4 * winter + 4 * np.cos(2 * np.pi * (hours - 15) / 24)
    no2 = 0.1 * nox + ozone * 0.9 * nox / (0.9 * nox + 1.05 * ozone)
    return list(zip((nox - no2).tolist(), no2.tolist(), strict=True))

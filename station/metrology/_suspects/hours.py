"""One pollutant's hours on an unbroken grid, and the ways in which the rules pick stretches of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from station.metrology._measures import SUBSTANCES, Pollutant
from station.metrology.flags import Flag
from station.metrology.periods import Series
from station.metrology.samples import Bools, Floats, Ints
from station.metrology.units import HOUR

Rule = Literal["doubt", "flat", "spike", "baseline", "converter", "pump", "disagreement", "gap"]


class Find(NamedTuple):
    """The hours [first, last) of the grid."""

    first: int
    last: int
    rule: Rule
    pollutants: tuple[Pollutant, ...]
    reason: str


@dataclass(frozen=True)
class Hours:
    pollutant: Pollutant
    start: int
    ppb: Floats  # NaN where it is not valid
    u: Floats
    flags: Ints

    @classmethod
    def of(cls, pollutant: Pollutant, series: Series, start: int, end: int) -> Hours:
        grid = Series.blank(np.arange(start, end, HOUR), Flag.MISSING_DATA.value)
        grid.put(series)
        return cls(pollutant, start, np.where(grid.valid, grid.ppb, np.nan), grid.u, grid.flags)

    @property
    def valid(self) -> Bools:
        return ~np.isnan(self.ppb)

    @property
    def label(self) -> str:
        return SUBSTANCES[self.pollutant].label

    def text(self, ppb: float) -> str:
        """In the unit in which it is published."""
        substance = SUBSTANCES[self.pollutant]
        return f"{ppb * substance.factor:z.{2 if substance.unit == 'mg/m3' else 1}f} {substance.unit}"

    def find(self, first: int, last: int, rule: Rule, reason: str) -> Find:
        return Find(first, last, rule, (self.pollutant,), reason)


def runs(marked: Bools, least: int = 1, bridging: int = 0) -> list[tuple[int, int]]:
    """The stretches of at least `least` hours. A break of up to `bridging` hours does not end one."""
    at = np.flatnonzero(marked)
    if not len(at):
        return []
    breaks = np.flatnonzero(np.diff(at) > bridging + 1)
    firsts, lasts = at[np.append(0, breaks + 1)], at[np.append(breaks, -1)] + 1
    return [(a, b) for a, b in zip(firsts.tolist(), lasts.tolist(), strict=True) if b - a >= least]


def stretches(evidence: Floats, enough: float) -> Iterator[tuple[int, int]]:
    """The stretches whose evidence adds up to `enough`, each cut where its sum is greatest. NaN is none."""
    total = np.append(0, np.nancumsum(evidence))
    parts = [(0, len(total))]
    while parts:
        since, until = parts.pop()
        part = total[since:until]
        gain = part - np.minimum.accumulate(part)
        last = int(np.argmax(gain))
        if gain[last] >= enough:
            first = last - int(np.argmin(part[last::-1]))
            yield since + first, since + last
            parts += [(since, since + first + 1), (since + last, until)]


def earlier(values: Floats, hours: int = 1) -> Floats:
    """What was there `hours` before, along the last axis. A negative number looks ahead."""
    moved = np.roll(values, hours, axis=-1)
    moved[..., slice(hours) if hours >= 0 else slice(hours, None)] = np.nan
    return moved

"""A baseline that has moved, and a converter that gives too little NO2.

A model of the site's air says how likely each hour is after the one before it. A stretch is suspect where
it becomes far more likely once a supposed fault is taken out of it: an offset, or a loss of NO2.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station.metrology._measures import measures_of
from station.metrology._suspects.hours import Find, Hours, earlier, runs, stretches
from station.metrology.flags import Flag
from station.metrology.samples import Bools, Floats
from station.metrology.units import HOUR

LEAST_HOURS = 14 * 24  # to learn the site's air from
ENOUGH = 25.0  # the log of the odds for a fault
PER_HOUR = 0.12  # taken off them for each hour, since weather too lasts for days
FREEDOM = 6  # of the Student distribution of the model's errors
OFFSETS = 0.25 * 1.35 ** np.arange(13)  # in medians of the site's air
LEFT_BY_CONVERTER = (0.6, 0.45, 0.3, 0.2, 0.12)


class _Fault(NamedTuple):
    """reading = air x gain + offset, with a row for each pollutant."""

    gain: Floats
    offset: Floats


@dataclass(frozen=True)
class _Air:
    """The logs of an hour follow from those of the hour before, and from the time of the week."""

    shift: Floats  # added before taking the log
    carry: Floats
    rhythm: Floats
    whiten: Floats

    @classmethod
    def fit(cls, ppb: Floats, clock: Floats, shift: Floats) -> _Air:
        logs = _logs(ppb, shift)[0]
        known = np.vstack([earlier(logs), clock])
        used = ~np.isnan(known.sum(axis=0) + logs.sum(axis=0))
        x, y, weights = known[:, used], logs[:, used], np.ones(np.count_nonzero(used))
        for _ in range(3):
            weighted = x * weights
            slopes = np.linalg.solve(weighted @ x.T + 1e-6 * np.eye(len(x)), weighted @ y.T).T
            errors = y - slopes @ x
            spread = (errors * weights) @ errors.T / len(weights) + 1e-6 * np.eye(len(y))
            whiten = np.linalg.inv(np.linalg.cholesky(spread))
            weights = (FREEDOM + len(y)) / (FREEDOM + ((whiten @ errors) ** 2).sum(axis=0))
        return cls(shift, slopes[:, : len(y)], slopes[:, len(y) :] @ clock, whiten)

    def parts(self, ppb: Floats) -> tuple[Floats, Floats, Floats]:
        """Each hour, what the hour before leads one to expect, and the density's own term."""
        logs, own = _logs(ppb, self.shift)
        expected = self.whiten @ (self.carry @ earlier(logs) + self.rhythm)
        return self.whiten @ logs, expected, own + np.log(np.diag(self.whiten)).sum()

    def likelihood(self, ppb: Floats) -> float:
        return float(np.nansum(_density(*self.parts(ppb))))


def _logs(ppb: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """The logs, continued in a straight line below zero. Air well below zero is all but ruled out."""
    above = np.maximum(ppb, 0) + shift
    logs = np.log(above)
    below = np.minimum(ppb, 0)
    return logs + below / shift, (np.maximum(3 * below / np.minimum(shift, 1), -8) - logs).sum(axis=0)


def _density(seen: Floats, expected: Floats, own: Floats) -> Floats:
    distance = ((seen - expected) ** 2).sum(axis=0)
    density: Floats = own - (FREEDOM + len(seen)) / 2 * np.log1p(distance / FREEDOM)
    return density


def shifts(series: Sequence[Hours], known: Bools) -> Iterator[Find]:
    """`series` is one pollutant, or NO and NO2. `known` are the hours that another rule has explained."""
    ppb = np.where(known, np.nan, [one.ppb for one in series])
    ppb[:, np.isnan(ppb).any(axis=0)] = np.nan
    if np.count_nonzero(~np.isnan(np.diff(ppb[0]))) < LEAST_HOURS:
        return
    scale = measures_of(series[0].pollutant).scale
    usual = np.maximum(np.nanmedian(ppb, axis=1, keepdims=True) / scale, 1)
    ppb, clock = ppb / scale, _clock(series[0].start, ppb.shape[1])
    faults = list(_faults(usual))
    found: list[tuple[int, int, _Fault]] = []
    for _ in range(2):  # the second time, the air is learnt without what the first found
        sound = ppb.copy()
        for first, last, _fault in found:
            sound[:, first:last] = np.nan
        if np.count_nonzero(~np.isnan(np.diff(sound[0]))) < LEAST_HOURS:
            break
        if not (found := sorted(_search(_learn(sound, clock, usual), ppb, faults), key=lambda f: f[0])):
            break
    yield from _worded(series, found, scale)


def _learn(ppb: Floats, clock: Floats, usual: Floats) -> _Air:
    """With the shifts that suit the air best, so that no offset improves on all of it."""
    shift = 0.2 * usual
    for row in range(len(ppb)):
        tried = []
        for share in (0.03, 0.08, 0.2, 0.5, 1.2, 3):
            shift = shift.copy()
            shift[row] = share * usual[row]
            tried.append(_Air.fit(ppb, clock, shift))
        best = max(tried, key=lambda air: air.likelihood(ppb))
        shift = best.shift
    return best


def _clock(start: int, count: int) -> Floats:
    """Four waves a day, for working days and again for weekends."""
    hour = start // HOUR + np.arange(count)
    angles = np.outer(np.arange(1, 5), hour % 24 * np.pi / 12)
    waves = np.vstack([np.ones(count), np.sin(angles), np.cos(angles)])
    return np.vstack([waves, waves * ((hour // 24 + 3) % 7 >= 5)])


def _faults(usual: Floats) -> Iterator[_Fault]:
    """A shift of both channels shows in NO, one of NOx in NO2, and one of NO in both, with opposite signs."""
    ways = [[1]] if len(usual) == 1 else [[1, 0], [0, 1], [1, 1], [1, -1]]
    for way in np.array(ways, np.float64)[:, :, None]:
        sizes = OFFSETS * max(usual[way != 0].min(), 8)
        for size in (*sizes, *-sizes[:6]):
            yield _Fault(np.ones_like(way), way * size)
    for left in LEFT_BY_CONVERTER if len(usual) == 2 else ():
        yield _Fault(np.array([[1], [left]]), np.zeros((2, 1)))


def _search(air: _Air, ppb: Floats, faults: list[_Fault]) -> Iterator[tuple[int, int, _Fault]]:
    """The likeliest stretch of any fault, and then the same on each side of it."""
    seen, expected, own = air.parts(ppb)
    as_read = _density(seen, expected, own)
    begin, end = np.zeros((2, len(faults), ppb.shape[1] + 1))
    for i, fault in enumerate(faults):
        mended, after_mended, its_own = air.parts((ppb - fault.offset) / fault.gain)
        its_own = its_own - np.log(fault.gain).sum()
        inside, entering, leaving = (
            np.nan_to_num(_density(*parts) - as_read)
            for parts in (
                (mended, after_mended, its_own),
                (mended, expected, its_own),
                (seen, after_mended, own),
            )
        )
        total = np.append(0, np.cumsum(inside - PER_HOUR))
        begin[i], end[i] = np.append(entering - inside, 0) - total, np.append(leaving, 0) + total
    parts = [(0, ppb.shape[1])]
    while parts:
        since, until = parts.pop()
        if until - since < 4:
            continue
        # A shorter one than this is a spike.
        odds = np.maximum.accumulate(begin[:, since : until - 3], axis=1) + end[:, since + 4 : until + 1]
        which, at = divmod(int(np.argmax(odds)), odds.shape[1])
        if odds[which, at] >= ENOUGH:
            first, last = since + int(np.argmax(begin[which, since : since + at + 1])), since + at + 4
            yield first, last, faults[which]
            parts += [(since, first), (last, until)]


def _worded(series: Sequence[Hours], found: list[tuple[int, int, _Fault]], scale: float) -> Iterator[Find]:
    for first, last, fault in found:
        if fault.offset.any():
            moved = [
                (one, by * scale) for one, by in zip(series, fault.offset[:, 0].tolist(), strict=True) if by
            ]
            what = " and ".join(
                f"{one.label} about {one.text(abs(by))} too {'high' if by > 0 else 'low'}"
                for one, by in moved
            )
            reason = f"The baseline seems to have stepped or drifted, with {what}."
            yield Find(first, last, "baseline", tuple(one.pollutant for one, _ in moved), reason)
        else:
            share = f"about {fault.gain[1, 0]:.0%} of what is usual here".replace("%", " %")
            reason = f"NO2 is too low for its NO, at {share}, as when the converter fails."
            yield series[1].find(first, last, "converter", reason)


def dead_converter(no: Hours, no2: Hours) -> Iterator[Find]:
    """Exhaust itself has more NO2 than this, so the rule needs no sound hours to compare with."""
    total = no.ppb + no2.ppb
    evidence = np.where(no2.ppb < 0.06 * total, (no.ppb > 5) * 1.0, -2.0 * (no2.ppb > 1))
    for first, last in stretches(evidence, 3):
        share = max(np.nansum(no2.ppb[first:last]) / np.nansum(total[first:last]), 0)
        reason = f"NO2 is too low for its NO, at {100 * share:.0f} % of NOx, as when the converter has died."
        yield no2.find(first, last, "converter", reason)


def below_zero(hours: Hours) -> Iterator[Find]:
    """A baseline that has sunk takes the cleanest hours of each day out of the values."""
    sunk = ~hours.valid & (hours.flags & Flag.BELOW_RANGE.value > 0)
    for first, last in runs(sunk, bridging=24):
        reason = f"{hours.label} falls below minus its detection limit, as when the baseline has sunk."
        yield hours.find(first, last, "baseline", reason)

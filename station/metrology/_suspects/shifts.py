"""A baseline that has moved, and a converter that gives too little NO2.

A model of the site's air says how likely each hour is after the one before it. A stretch is suspect where
it becomes far more likely once a supposed fault is taken out of it: an offset, or a loss of NO2.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station.metrology._measures import Measures, measures_of
from station.metrology._suspects.hours import Find, Hours, earlier, runs, stretches
from station.metrology.flags import Flag
from station.metrology.samples import Bools, Floats
from station.metrology.units import HOUR

LEAST_HOURS = 14 * 24  # to learn the site's air from
# The log of the odds that a fault needs, and what is taken off them for each hour, since weather too lasts
# for days. Weather looks like an offset far more often than like a loss of NO2.
FOR_OFFSET = 20.0, 0.07
FOR_SINKING = 20.0, 0.2  # clean weather looks like it for weeks, and a real one soon reads below zero
FOR_CONVERTER = 13.0, 0.05
FOR_PARTICLES = 25.0, 0.12  # an episode of particles lifts even the night's lowest hour
SEASONS_FROM_HOURS = 240 * 24  # in a shorter time, a drift would pass for the season
WEEKLY = 18  # the rows of `_clock` that hold no season
FREEDOM = 6  # of the Student distribution of the model's errors
OFFSETS = 1.35 ** np.arange(13)  # times the least, which is a quarter of the site's median
LEFT_BY_CONVERTER = (0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.12)


class _Fault(NamedTuple):
    """reading = air x gain + offset, with a row for each pollutant."""

    gain: Floats
    offset: Floats
    needs: tuple[float, float]


class _Found(NamedTuple):
    first: int
    last: int
    fault: _Fault
    odds: float  # their log, beyond what the fault needs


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
    kind = measures_of(series[0].pollutant)
    scale = kind.scale
    usual = np.maximum(np.nanmedian(ppb, axis=1, keepdims=True) / scale, 1)
    ppb, clock = ppb / scale, _clock(series[0].start, ppb.shape[1])
    faults = list(_faults(usual, kind))
    air = _learn(ppb, clock, usual)
    guesses = [list(_search(air, ppb, faults))]
    # A fault that lasts for months is learnt as the site's air. The first or last third may be free of it.
    for third in np.array_split(np.flatnonzero(~np.isnan(ppb[0])), 3)[::2]:
        if len(third) >= 2 * LEAST_HOURS:
            only = np.full_like(ppb, np.nan)
            only[:, third] = ppb[:, third]
            found = list(_search(_Air.fit(only, clock[:WEEKLY], air.shift), ppb, faults))
            guesses += [found] * any(one.last - one.first >= LEAST_HOURS for one in found)
    # Each guess is made again with the air that is left once its faults are taken out. The likeliest stands.
    answers = []
    for guess in guesses:
        mended = ppb.copy()
        for first, last, fault, _ in guess:
            mended[:, first:last] = (ppb[:, first:last] - fault.offset) / fault.gain
        its_air = _learn(mended, clock, usual) if guess else air
        found = sorted(_search(its_air, ppb, faults), key=lambda one: -one.odds) if guess else []
        answers.append((its_air.likelihood(ppb) + sum(one.odds for one in found), found))
    yield from _worded(series, max(answers, key=lambda answer: answer[0])[1], scale)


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
    """Four waves a day, for working days and again for weekends, and how the seasons change the first two."""
    hour = start // HOUR + np.arange(count)
    angles = np.outer(np.arange(1, 5), hour % 24 * np.pi / 12)
    waves = np.vstack([np.ones(count), np.sin(angles), np.cos(angles)])
    year = hour * 2 * np.pi / 8766
    seasons = [np.sin(year), np.cos(year)] if count >= SEASONS_FROM_HOURS else []
    weekend = (hour // 24 + 3) % 7 >= 5
    return np.vstack([waves, waves * weekend, *(waves[[0, 1, 2, 5, 6]] * season for season in seasons)])


def _faults(usual: Floats, kind: Measures) -> Iterator[_Fault]:
    """A shift of both channels shows in NO, one of NOx in NO2, and one of NO in both, with opposite signs."""
    ways = [[1]] if len(usual) == 1 else [[1, 0], [0, 1], [1, 1], [1, -1]]
    # The zero of a CO analyser may wander by more than a clean site's air, and still pass its check.
    least = kind.limits.get("zero_drift_ppb", 2) / kind.scale
    for way in np.array(ways, np.float64)[:, :, None]:
        sizes = OFFSETS * max(usual[way != 0].min() / 4, least)
        for size in (*sizes, *-sizes[:6]):
            needs = FOR_SINKING if size < 0 else FOR_OFFSET if kind.is_gas else FOR_PARTICLES
            yield _Fault(np.ones_like(way), way * size, needs)
    for left in LEFT_BY_CONVERTER if len(usual) == 2 else ():
        yield _Fault(np.array([[1], [left]]), np.zeros((2, 1)), FOR_CONVERTER)


def _search(air: _Air, ppb: Floats, faults: list[_Fault]) -> Iterator[_Found]:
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
        enough, per_hour = fault.needs
        total = np.append(0, np.cumsum(inside - per_hour))
        begin[i], end[i] = np.append(entering - inside, 0) - total, np.append(leaving, 0) + total - enough
    parts = [(0, ppb.shape[1])]
    while parts:
        since, until = parts.pop()
        if until - since < 4:
            continue
        # A shorter one than this is a spike.
        odds = np.maximum.accumulate(begin[:, since : until - 3], axis=1) + end[:, since + 4 : until + 1]
        which, at = divmod(int(np.argmax(odds)), odds.shape[1])
        if odds[which, at] >= 0:
            first, last = since + int(np.argmax(begin[which, since : since + at + 1])), since + at + 4
            yield _Found(first, last, faults[which], float(odds[which, at]))
            parts += [(since, first), (last, until)]


def _worded(series: Sequence[Hours], found: list[_Found], scale: float) -> Iterator[Find]:
    for first, last, fault, _ in found:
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

"""What is left of a failed test's error in each stretch of the time that it puts in doubt."""

from __future__ import annotations

import bisect
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from station.explain._effects import Effect, effects
from station.metrology import events as ev
from station.metrology._timeline import Failure
from station.metrology.events import Event
from station.metrology.history import History
from station.metrology.periods import floor_to
from station.metrology.samples import Ints
from station.metrology.units import HOUR, QUARTER
from station.store import Store


class Stretch(NamedTuple):
    start: float
    end: float
    effects: list[Effect]
    finished: bool  # its values came ready made, and no calibration or converter test applies to them


def same_doubt(history: History, own: Sequence[Failure]) -> list[Failure]:
    """The failures that no good test parts from these, one for each entry, in order."""
    doubts = {(f.part, f.start, f.end) for f in own}
    return list({f.event.id: f for f in history.failures if (f.part, f.start, f.end) in doubts}.values())


def answers(correction: Event[ev.Correction], run: Sequence[Failure]) -> bool:
    """Only its reason tells a correction of this error from one of another."""
    named = re.findall(r"\bevent (\d{1,12})\b", correction.fact.reason, re.IGNORECASE)
    return any(failure.event.id in map(int, named) for failure in run)


def stretches(
    store: Store, history: History, run: Sequence[Failure], start: float, end: float
) -> Iterator[Stretch]:
    """Each failure speaks of the time since the one before it, and the last also of the time after it.

    Stretches without a valid hour are left out, unless all are. So are those shorter than a command can name.
    """
    made = [event.fact for event in history.corrections_in(start, end) if answers(event, run)]
    tested = [failure.event.at for failure in run]
    repairs = [event.at for event in ev.of_kind(history.events, ev.Repair)]
    hours, switches = _hours(store, history, run[0].event.analyser, start, end)
    cuts = {*tested, *repairs, *switches, *(epoch.start for epoch in history.epochs_in(start, end))}
    cuts |= {t for correction in made for t in (correction.start, correction.end)}
    spans = list(itertools.pairwise([start, *sorted(t for t in cuts if start < t < end), end]))
    held = [(a, b) for a, b in spans if b - a >= 1 and np.any((hours < b) & (hours + HOUR > a))]
    for since, until in held or spans:
        test = run[min(bisect.bisect_right(tested, since), len(run) - 1)].event
        finished = bisect.bisect_right(switches, since) % 2 == 1
        found = effects(history, test, since)
        if finished:
            found = [effect._replace(left=effect.size) for effect in found]
        if isinstance(test.fact, ev.ZeroSpan | ev.Calibration | ev.Adjustment) and any(
            until <= t < test.at or test.at <= t <= since for t in repairs
        ):  # a repair may have changed the response
            found = [effect._replace(channel=None) for effect in found]
        for correction in made:
            if correction.start <= since < correction.end:
                found = [effect.after(correction) for effect in found]
        yield Stretch(since, until, found, finished)


def _hours(
    store: Store, history: History, analyser: str, start: float, end: float
) -> tuple[Ints, list[float]]:
    """The valid hours, and when they change from adjusted ones to finished ones, or back."""
    first = floor_to(start, HOUR)
    hours = store.values.series(analyser, "hour", first, end)
    starts = hours[history.kind.main].start[hours[history.kind.main].valid]
    finished = np.zeros(len(starts), np.bool_)
    for channel in history.kind.channels:  # NO2 that came without its channels
        finished |= ~np.isin(starts, hours[channel].start[~np.isnan(hours[channel].ppb)])
    for seconds in (QUARTER, HOUR):
        means = store.samples.means(analyser, seconds, first, end, history.imports)
        finished |= np.isin(starts, means.start // HOUR * HOUR)
    changes = np.flatnonzero(np.diff(finished, prepend=False))
    return starts, [float(starts[i]) if i else -math.inf for i in changes]

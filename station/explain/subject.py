"""The value to be explained, with the stored values that it is made of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from station._eight_hours import REACH_S
from station.derive import _calendar_hours, _finished_means
from station.metrology.averages import running_8h
from station.metrology.events import Correction, Event
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.periods import _CALENDAR, SECONDS, Period, Series, Values
from station.metrology.samples import Bools, Ints, Means
from station.metrology.units import HOUR, QUARTER
from station.operations import Operations
from station.store.values import Value


@dataclass(frozen=True)
class Subject:
    ops: Operations
    history: History
    value: Value

    @cached_property
    def start(self) -> int:
        """Of the time that it is the mean of. For a day's highest 8 hours, those hours."""
        value = self.value
        if value.period != "day-8h":
            return value.start
        hours = _calendar_hours(
            self.ops.store, value.analyser, self.history, value.start - REACH_S, value.end
        )
        means = running_8h(hours[value.pollutant])
        return int(means.start[np.where(means.valid, means.ppb, -np.inf).argmax()])

    @property
    def end(self) -> int:
        return self.start + SECONDS["8h"] if self.value.period == "day-8h" else self.value.end

    @property
    def unit(self) -> str:
        """Of the amounts as they are kept."""
        return "ppb" if self.history.kind.is_gas else "ug/m3"

    @cached_property
    def quarters(self) -> Values:
        """Every quarter-hour of the period, blank where there is no record."""
        return self._stored("quarter", QUARTER)

    @cached_property
    def hours(self) -> Values:
        if self.value.period in _CALENDAR:
            return _calendar_hours(self.ops.store, self.value.analyser, self.history, self.start, self.end)
        return self._stored("hour", HOUR)

    @cached_property
    def means(self) -> dict[int, Means]:
        """The finished means in the period, by their length. A file's come before the instrument's own."""
        lengths = (QUARTER,) if self.value.period == "quarter" else (QUARTER, HOUR)
        store, name = self.ops.store.samples, self.value.analyser
        means = {s: store.means(name, s, self.start, self.end, self.history.imports) for s in lengths}
        if HOUR in means and not len(means[HOUR].start):
            own = _finished_means(self.ops.store, name, self.history, HOUR, self.start, self.end)
            means[HOUR] = next(iter(own), means[HOUR])
        return means

    @cached_property
    def corrections(self) -> list[Event[Correction]]:
        """Those that were applied to something in the value."""
        found = self.history.corrections_in(self.start, self.end) if self.value.flags & Flag.CORRECTED else []
        return [event for event in found if event.fact.reaches(self.value.pollutant)]

    def delivered(self, seconds: int, starts: Ints) -> Bools:
        """Which of these periods have an imported mean for their value."""
        if (means := self.means.get(seconds)) is None:
            return np.zeros(len(starts), np.bool_)
        return np.isin(starts + -starts % seconds, means.start[~np.isnan(means.ppb[self.value.pollutant])])

    def _stored(self, period: Period, seconds: int) -> Values:
        values = {
            p: Series.blank(np.arange(self.start, self.end, seconds), 0) for p in self.history.kind.pollutants
        }
        stored = self.ops.store.values.series(self.value.analyser, period, self.start, self.end)
        for pollutant, series in stored.items():
            values[pollutant].put(series)
        return values

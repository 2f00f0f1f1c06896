"""An analyser's latest samples, screened as the store's will be, for the live record and the alarms."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drivers.base import Reading
from station.metrology import _screening
from station.metrology._measures import COLUMNS, SUBSTANCES
from station.metrology._screening.pair import ROUNDING_PPB
from station.metrology.history import History
from station.metrology.samples import Ints, Means, Sample, Samples, State
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER, UNITS, ppb_per

_MOST_NEW = 1000  # between two tidyings
_SCREEN_EVERY_MS = 60_000  # for the live record, while readings stay alike. Values get every sample screened
_ALIKE = 0.5  # the share by which a figure may move
_SPACINGS_MS = [300_000, 60_000, 5000]  # of samples older than a day, than some hours, and than a minute


def sample_of(reading: Reading, t_ms: int, step_ms: int, state: int) -> Sample:
    """Exactly as the analyser gave it. Our NO2 is derived, so its own is kept only where that differs."""
    unit = reading.unit
    if reading.others:
        columns = {SUBSTANCES[p].column: reading.others[p] for p in SUBSTANCES if p in reading.others}
        no, nox, no2 = (columns.get(column, math.nan) for column in COLUMNS)
        return Sample(t_ms, step_ms, no, nox, no2, UNITS.index(unit), state, reading.status)
    off = (reading.no * ppb_per(unit, "no")) + (reading.no2 - reading.nox) * ppb_per(unit, "nox")
    no2 = reading.no2 if abs(off) > ROUNDING_PPB else math.nan
    return Sample(t_ms, step_ms, reading.no, reading.nox, no2, UNITS.index(unit), state, reading.status)


def _screen(samples: Samples, history: History) -> Ints:
    """A finished mean stands still from poll to poll, so it is judged as a mean."""
    if not (samples.state[-1:] & State.FINISHED.value).any():
        return _screening.screen(samples, history)
    ppb = {channel: samples.ppb(channel) for channel in history.kind.channels}
    return _screening.screen_means(Means(HOUR, samples.t_ms // 1000, ppb), history)


def _alike(sound: Sample, later: Sample) -> bool:
    figures = zip((sound.no, sound.nox, sound.no2), (later.no, later.nox, later.no2), strict=True)
    return (
        0 < later.t_ms - sound.t_ms < _SCREEN_EVERY_MS
        and (later.unit, later.state) == (sound.unit, sound.state)
        and all(math.isnan(b) if math.isnan(a) else abs(b - a) < abs(a) * _ALIKE for a, b in figures)
    )


class Memory:
    """It reaches back as far as screening needs, and keeps fewer of the older samples."""

    def __init__(self) -> None:
        self._samples = Samples.from_rows([])
        self._new: list[Sample] = []
        self._untidy, self._tidied = 0, -math.inf
        self._screened: tuple[History, Ints] | None = None
        self._sound: tuple[History, Sample] | None = None  # the last that `latest` screened, if it passed

    def add(self, sample: Sample) -> None:
        latest = self._new[-1].t_ms if self._new else self._samples.t_ms[-1:].sum()
        if sample.t_ms < latest:  # the clock was set back: the past moves with it, so that a purge goes on
            past = self._gathered()
            self._samples = replace(past, t_ms=past.t_ms - (latest - sample.t_ms + 1))
        if self._sound and not _alike(self._sound[1], sample):
            self._sound = None
        self._new.append(sample)
        self._untidy, self._screened = self._untidy + 1, None

    def recall(self, stored: Samples) -> None:
        """Take in what an earlier daemon saw."""
        own = self._gathered()
        self._samples = Samples.join([stored[stored.t_ms < own.t_ms[0]] if len(own) else stored, own])
        self._tidied, self._screened = -math.inf, None

    def screened(self, history: History) -> tuple[Samples, Ints]:
        if self._screened is None or self._screened[0] is not history:
            if len(samples := self._gathered()):
                now = samples.t_ms[-1] / 1000
                if self._untidy > _MOST_NEW or abs(now - self._tidied) > QUARTER:
                    self._tidy(now, history)
            self._screened = history, _screen(self._samples, history)
        return self._samples, self._screened[1]

    def latest(self, history: History) -> tuple[Samples, Ints]:
        """The last sample and its flags. One that is like a sound one just before it passes unscreened."""
        if self._new and self._sound and self._sound[0] is history:
            return Samples.from_rows(self._new[-1:]), np.zeros(1, np.int64)
        last = self._new[-1] if self._new else None
        samples, flags = self.screened(history)
        if flags[-1]:
            self._sound = None
        elif last:
            self._sound = (
                None if _screening.near_impossible(samples[-1:], history, _ALIKE) else (history, last)
            )
        return samples[-1:], flags[-1:]

    def _gathered(self) -> Samples:
        if self._new:
            self._samples, self._new = Samples.join([self._samples, Samples.from_rows(self._new)]), []
        return self._samples

    def _tidy(self, now: float, history: History) -> None:
        samples = self._samples
        for reach in _screening.reaches_s(history):
            if _screening.suffices(samples, now - reach, now, history):
                break
        samples = samples.between(now - reach, math.inf)
        age = now - samples.t_ms / 1000
        older = [age > DAY, age > _screening.memory_s(history), age > MINUTE]
        cell = np.select(older, _SPACINGS_MS, 1)
        turns = np.diff(samples.state, prepend=-1, append=-1) != 0
        first = np.diff(samples.t_ms // cell, prepend=-1) != 0
        self._samples = samples[first | turns[1:] | turns[:-1]]
        self._untidy, self._tidied = 0, now

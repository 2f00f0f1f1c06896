"""Samples as the rules see them, and the arithmetic of runs that the rules share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from station.metrology._measures import NOX, Measures
from station.metrology.samples import Bools, Floats, Ints, Samples, State
from station.metrology.units import DAY, QUARTER

TEST_GAS = (State.ZERO | State.SPAN | State.CHECK).value
UNFIT = (State.SERVICE | State.WARM_UP | State.FAULT | State.STATUS_UNKNOWN).value
# How long a fault that is known by its beginning is held against the readings. By then a check is overdue.
LONGEST_S = 14 * DAY


@dataclass(frozen=True)
class Signal:
    """In time order, in nmol/mol over the analyser's `scale`. The last channel holds any other."""

    t: Floats
    state: Ints
    channels: tuple[Floats, ...]
    delivered: tuple[Floats, ...]  # the channels in the source's own unit, in which its codes are written

    @classmethod
    def of(cls, samples: Samples, kind: Measures = NOX) -> Signal:
        ppb, delivered = ([read(c) for c in kind.channels] for read in (samples.ppb, samples.delivered))
        # A source may give only NO2, or only the finer particles.
        stand_in = "no2" if kind.has_converter else kind.channels[0]
        if (lone := np.isnan(ppb[-1]) & (np.isnan(ppb[0]) if kind.has_converter else len(ppb) > 1)).any():
            ppb[-1] = np.where(lone, samples.ppb(stand_in), ppb[-1])
            delivered[-1] = np.where(lone, samples.delivered(stand_in), delivered[-1])
            ppb[0], delivered[0] = np.where(lone, np.nan, ppb[0]), np.where(lone, np.nan, delivered[0])
        channels = tuple(ppb if kind.scale == 1 else (channel / kind.scale for channel in ppb))
        return cls(samples.t_ms / 1000, samples.state, channels, tuple(delivered))

    def __getitem__(self, kept: Bools) -> Signal:
        if kept.all():
            return self
        channels, delivered = (tuple(c[kept] for c in group) for group in (self.channels, self.delivered))
        return Signal(self.t[kept], self.state[kept], channels, delivered)

    @property
    def total(self) -> Floats:
        return self.channels[-1]

    @cached_property
    def size(self) -> Floats:
        """Of the largest channel, whatever its sign."""
        size: Floats = reduce(np.fmax, map(np.abs, self.channels))
        return size

    @cached_property
    def sampling(self) -> Bools:
        """Where there is a figure, and the analyser says that it is of ambient air."""
        mask: Bools = ((self.state & (TEST_GAS | UNFIT)) == 0) & ~np.isnan(self.size)
        return mask

    def before(self, index: int, seconds: float) -> slice:
        """The samples of so many seconds up to the one before `index`."""
        return slice(int(np.searchsorted(self.t, self.t[index - 1] - seconds)), index)

    def after(self, index: int, seconds: float) -> slice:
        return slice(index, int(np.searchsorted(self.t, self.t[index] + seconds, "right")))


def previous(mask: Bools) -> Bools:
    shifted = np.zeros_like(mask)
    shifted[1:] = mask[:-1]
    return shifted


def latest(mask: Bools) -> Ints:
    """The place of the last true entry up to each, or -1."""
    places: Ints = np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))
    return places


def latched(t: Floats, on: Bools, off: Bools, longest_s: float = LONGEST_S) -> Bools:
    """True from each `on` until the next `off`, and for no longer than `longest_s`."""
    if not on.any():
        return on
    since = latest(on)
    held: Bools = (since >= 0) & (since >= latest(off)) & (t - t[since] < longest_s)
    return held


def runs(t: Floats, mask: Bools, least_s: float = 0, silence_s: float = QUARTER) -> list[slice]:
    """Each unbroken stretch of `mask` that lasts so long. A silence breaks it."""
    if not mask.any():
        return []
    joined = mask[1:] & mask[:-1] & (np.diff(t) <= silence_s)
    firsts = np.flatnonzero(mask & ~np.append(False, joined))
    lasts = np.flatnonzero(mask & ~np.append(joined, False))
    long = t[lasts] - t[firsts] >= least_s
    return [slice(a, b + 1) for a, b in zip(firsts[long].tolist(), lasts[long].tolist(), strict=True)]


def lasting(t: Floats, mask: Bools, least_s: float) -> Bools:
    """The stretches of `mask` that last so long, each from its beginning."""
    found = np.zeros_like(mask)
    for run in runs(t, mask, least_s):
        found[run] = True
    return found

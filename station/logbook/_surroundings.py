"""What the samples on either side of a test made by hand say: the air, and how long the gas really flowed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from station._steps.readings import MOST_PPB
from station.metrology._facts import Figures, figures_of
from station.metrology._screening import _to_scale, gas
from station.metrology._screening.signal import TEST_GAS, UNFIT, Signal
from station.metrology.rules import Method
from station.metrology.samples import Samples
from station.metrology.spans import Span
from station.metrology.units import HOUR, Pollutant

_CLEAN_S = HOUR  # readings that stay at zero for longer are clean air


def air(samples: Samples, test: Span, channels: Sequence[Pollutant]) -> Figures | None:
    """The median of the hours before and after, which some minutes of gas do not move."""
    near = Samples.join([samples.between(test[0] - HOUR, test[0]), samples.between(test[1], test[1] + HOUR)])
    ppb = np.array([near.ppb(channel) for channel in channels])
    ppb = ppb[:, (near.state & (TEST_GAS | UNFIT) == 0) & (np.abs(ppb) < MOST_PPB).all(axis=0)]
    return figures_of(dict(zip(channels, np.median(ppb, axis=1).tolist(), strict=True))) if ppb.size else None


def flowed(samples: Samples, step: Span, level: Figures, method: Method) -> Span:
    """The step, widened for as long as readings that pass for air stay at its gas."""
    signal, limits = Signal.of(samples, method.kind), _to_scale(method).screening
    ppb = np.array([getattr(level, channel) for channel in method.kind.channels]) / method.kind.scale
    size, t = float(np.abs(ppb).max()), signal.t
    near = signal.sampling & gas._near(np.array(signal.channels), ppb, gas.band(size, limits))
    left = ~near & ~np.isnan(signal.size)
    start, end = step
    inside = np.flatnonzero((t >= start) & (t < end))
    if near[inside[0]]:
        first = t[near & (t > t[left & (t < start)].max(initial=-np.inf))].min()
        if size > gas.ZERO_GAS_PPB or start - first < _CLEAN_S:
            start = float(first) - method.response_s
    if near[inside[-1]]:
        last = t[near & (t < t[left & (t >= end)].min(initial=np.inf))].max()
        if size > gas.ZERO_GAS_PPB or last - end < _CLEAN_S:
            end = max(end, float(last))
    return start, end

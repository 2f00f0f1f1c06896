"""The rules on the size of the figures, for any list of channels."""

from __future__ import annotations

import numpy as np

from station.metrology._screening.signal import Signal, lasting, latched, previous, runs
from station.metrology.rules import Screening
from station.metrology.samples import Bools, Floats, State
from station.metrology.units import DAY, MINUTE, QUARTER

_NINES = (999, 999.9, 999.99)  # can be a reading, but not of two channels at once
_TROUBLE = (State.FAULT | State.WARNING | State.WARM_UP).value
# No air reaches a thousand times the first, and a thousandfold reading of air hardly falls under the second.
THOUSANDTHS_PPB, THOUSANDS_PPB = 5.0, 200.0
_ABRUPT = 100  # from one reading to the next: no analyser follows the air so fast
SETTLED_S = 5 * MINUTE


def _is_one_of(values: Floats, codes: tuple[float, ...]) -> Bools:
    hit, largest = np.zeros(len(values), np.bool_), np.fmax.reduce(np.abs(values), initial=0)
    for code in codes:
        if abs(code) - 0.005 <= largest:
            hit |= np.abs(values - code) < 0.005
    return hit


def no_value(signal: Signal, limits: Screening) -> Bools:
    """The codes, which are no concentration in any unit."""
    found: Bools = np.sum([_is_one_of(values, _NINES) for values in signal.delivered], axis=0) > 1
    for ppb, delivered in zip(signal.channels, signal.delivered, strict=True):
        found |= _is_one_of(delivered, limits.codes) | (ppb < limits.lowest_ppb)
    return found


def impossible(signal: Signal, limits: Screening) -> Bools:
    return no_value(signal, limits) | (signal.size > limits.highest_ppb)


def near_impossible(signal: Signal, limits: Screening, share: float) -> bool:
    """Whether moving a figure by this share of itself could make it `impossible`."""
    ppb, delivered = np.concatenate(signal.channels) * (1 + share), np.concatenate(signal.delivered)
    codes = np.array([*limits.codes, *_NINES])[:, None]
    beyond = (ppb < limits.lowest_ppb) | (np.abs(ppb) > limits.highest_ppb)
    return bool(beyond.any() or (np.abs(codes - delivered) <= share * np.abs(delivered)).any())


def empty(signal: Signal) -> Bools:
    mask: Bools = (signal.total == 0) & (signal.size == 0)
    return mask


def zeros(signal: Signal, limits: Screening) -> Bools:
    """Frames of zeros, unless the readings sank to them, as rounded ones do in clean air."""
    t, found = signal.t, np.zeros(len(signal.t), np.bool_)
    for run in runs(t, empty(signal), silence_s=DAY):
        first = run.start
        sank = first and t[first] - t[first - 1] <= DAY and signal.size[first - 1] <= limits.clear_of_zero_ppb
        found[run] = t[run] - t[first] >= DAY if sank else True
    return found


def recovering(signal: Signal, limits: Screening) -> Bools:
    """A total of exactly zero from the moment that an alarm clears. `signal` holds the alarm's too."""
    trouble, zero = (signal.state & _TROUBLE) != 0, signal.total == 0
    found: Bools = zero & latched(signal.t, previous(trouble) & ~trouble, ~zero, limits.recovery)
    return found


def unit_changed(signal: Signal, limits: Screening, thousandths: float) -> Bools:
    """From a step of about a thousand until the readings are ordinary again, or over `thousandths`."""
    size = np.where(np.isnan(signal.total), np.nan, signal.size)
    found = np.zeros(len(size), np.bool_)
    earlier = np.append(np.nan, size[:-1])[: len(size)]
    rose, fell = size >= _ABRUPT * earlier, earlier >= _ABRUPT * size
    # A figure beyond any range is a moment's garbage, and says nothing of small ones around it.
    wild, was_wild = size > limits.highest_ppb, earlier > limits.highest_ppb
    was_air = (earlier > 1) & (earlier <= 1000)  # so that the way back is no new fault
    small, large = was_air & fell & (size > 0) & (size < thousandths), was_air & rose & (size > 1000)
    for starts, power, ordinary in (
        (small, -1, ~wild & ((size > thousandths) | (rose & (size > 0.5) & ~was_wild))),
        (large, 1, (size < THOUSANDS_PPB) | fell),
    ):
        for i in np.flatnonzero(starts).tolist():
            starts[i] = _stepped(signal, i, power, limits.unit_factor)
        found |= latched(signal.t, starts, ordinary)
    return found


def _stepped(signal: Signal, i: int, power: int, factor: float) -> bool:
    """Whether the step at `i` is from one level to another. `power` is 1 for a rise, -1 for a fall."""
    size = np.maximum(signal.size, 1e-9)
    before = np.array([np.median(size[signal.before(i, QUARTER)]), size[i - 1]])
    # Noise can make one reading tiny, but not huge.
    after = np.array([[np.median(size[signal.after(i, SETTLED_S * (power < 0))])], [size[i]]])
    ratios = (after / before) ** power
    return bool(signal.t[i] - signal.t[i - 1] <= DAY and ratios.min() >= _ABRUPT and ratios.max() >= factor)


def unusual(signal: Signal, limits: Screening) -> tuple[Bools, Bools]:
    """Too low and too high for outdoor air. Noise about zero takes both signs, and thousandths do not."""
    total = signal.total
    return (total > 0) & (total < limits.least_usual_ppb), total > limits.most_usual_ppb


def unusual_level(signal: Signal, limits: Screening) -> Bools:
    """For a unit that was wrong from the start. It holds through the plumes and lulls of such readings."""
    t, total, (low, high) = signal.t, signal.total, unusual(signal, limits)
    low, high = (lasting(t, mask, limits.unusual_after) for mask in (low, high))
    return latched(t, low, (total <= 0) | (total > 1)) | high

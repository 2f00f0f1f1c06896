"""From raw samples to concentrations, each with the reasons to leave it out or doubt it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from station.metrology._measures import SUBSTANCES
from station.metrology._screening import memory_s as memory_s
from station.metrology._screening import screen
from station.metrology._screening.gas import UNSEEN_GAS_S as UNSEEN_GAS_S
from station.metrology._screening.signal import TEST_GAS as TEST_GAS
from station.metrology.events import Correction
from station.metrology.flags import EXCLUSIONS, Flag
from station.metrology.history import History, Line
from station.metrology.samples import Bools, Floats, Ints, Samples, State
from station.metrology.units import QUARTER, Pollutant

Number = TypeVar("Number", float, Floats)

_STATE_FLAGS = {
    State(TEST_GAS): Flag.CHECK,
    State.SERVICE: Flag.MAINTENANCE,
    State.WARM_UP: Flag.WARM_UP,
    State.FAULT: Flag.ANALYSER_FAULT,
    State.STATUS_UNKNOWN: Flag.STATUS_UNKNOWN,
    State.WARNING: Flag.ANALYSER_WARNING,
    State.CLOCK_SUSPECT: Flag.CLOCK_SUSPECT,
    State.BACKFILLED: Flag.BACKFILLED,
}
_STATES = np.arange(2 * max(State))
_FLAGS_OF_STATE: Ints = np.sum(
    [np.where(_STATES & s.value, f.value, 0) for s, f in _STATE_FLAGS.items()], axis=0
)
_JITTER = 1.5  # a gap of up to this many steps is uneven stamping, not a lost sample


@dataclass(frozen=True)
class Adjusted:
    """One entry for each sample, in nmol/mol."""

    t: Floats
    cover_s: Floats
    flags: Ints
    no_channel: Floats  # EN 14211 formulas 23 and 24, and any manual correction; by the samples' columns
    nox_channel: Floats
    ppb: dict[Pollutant, Floats]
    above_range: dict[Pollutant, Bools]

    def channel(self, name: Pollutant) -> Floats:
        column: Floats = getattr(self, f"{SUBSTANCES[name].column}_channel")
        return column

    @property
    def ambient(self) -> Bools:
        mask: Bools = (self.flags & EXCLUSIONS) == 0
        return mask


def state_flags(state: int) -> int:
    return int(_FLAGS_OF_STATE[state])


def adjust(samples: Samples, history: History, screened: Ints | None = None) -> Adjusted:
    """`samples` are in time order. They hold what screening needs, unless its flags come as `screened`."""
    t, kind = samples.t_ms / 1000, history.kind
    y, lone_no2 = {channel: samples.ppb(channel) for channel in kind.channels}, samples.ppb("no2")
    flags = _FLAGS_OF_STATE[samples.state] | (screen(samples, history) if screened is None else screened)
    efficiency, ranges = np.ones_like(t), {pollutant: np.empty_like(t) for pollutant in kind.pollutants}
    span = (t[0], t[-1] + 1) if len(t) else (0.0, 0.0)

    def within(start: float, end: float) -> slice:
        return slice(*np.searchsorted(t, [start, end]))

    for epoch in history.epochs_in(*span):
        part = within(epoch.start, epoch.end)
        if kind.is_gas and not epoch.calibrations:
            flags[part] |= Flag.UNCALIBRATED.value
        else:
            for channel, readings in y.items():
                readings[part] = along(epoch.line(channel), t[part], readings[part])
        efficiency[part] = epoch.efficiency
        for pollutant, highest in ranges.items():
            highest[part] = epoch.method.range_of(pollutant)
    for window in history.windows_in(*span):
        flags[within(window.start, window.end)] |= window.flag.value
    for event in history.corrections_in(*span):
        fact = event.fact
        part = within(fact.start, fact.end)
        flags[part] |= Flag.CORRECTED.value
        before = {channel: readings[part] for channel, readings in y.items()}
        for channel, shift in _moved(fact, before, efficiency[part], fact.factor - 1, fact.offset).items():
            y[channel][part] += np.nan_to_num(shift)
        on_no, on_nox = shifts(fact, np.zeros(1), lone_no2[part], np.ones(1), fact.factor - 1, fact.offset)
        lone_no2[part] += on_nox - on_no

    ppb: dict[Pollutant, Floats]
    if kind.has_converter:
        paired = (y["nox"] - y["no"]) / efficiency  # EN 14211 formula 25
        no2 = np.where(np.isnan(paired), lone_no2, paired)
        # A calibration is of the two channels, and says nothing of an NO2 that came without them.
        flags |= (np.isnan(paired) & ~np.isnan(lone_no2)) * Flag.UNCALIBRATED.value
        ppb = {"no": y["no"], "no2": no2, "nox": np.where(np.isnan(paired), y["nox"], y["no"] + paired)}
    else:
        ppb = {pollutant: y[pollutant] for pollutant in kind.pollutants}
    columns = {SUBSTANCES[channel].column: readings for channel, readings in y.items()}
    no, nox = (columns.get(name, np.broadcast_to(np.nan, t.shape)) for name in ("no", "nox"))
    return Adjusted(t, _cover_s(samples), flags, no, nox, ppb, _above(ppb, ranges))


def _above(
    ppb: Mapping[Pollutant, Floats], ranges: Mapping[Pollutant, Floats | float]
) -> dict[Pollutant, Bools]:
    """NOx is also over its range where one of its parts is."""
    high = {pollutant: values > ranges[pollutant] for pollutant, values in ppb.items()}
    if "nox" in high:
        high["nox"] |= high["no"] | high["no2"]
    return high


def _moved(
    correction: Correction,
    y: Mapping[Pollutant, Floats],
    efficiency: Floats | float,
    gain: float,
    offset: float,
) -> dict[Pollutant, Floats]:
    """How far each channel moves when what `correction` applies to grows by `gain` and `offset`."""
    moves = {
        channel: gain * readings + offset
        if correction.channel in (channel, "both")
        else np.zeros_like(readings)
        for channel, readings in y.items()
    }
    if correction.channel == "no2":
        moves["nox"] = gain * (y["nox"] - y["no"]) + offset * efficiency
    return moves


def shifts(
    correction: Correction,
    y_no: Floats,
    y_nox: Floats,
    efficiency: Floats | float,
    gain: float,
    offset: float,
) -> tuple[Floats, Floats]:
    """The same for the NO and NOx channels."""
    moves = _moved(correction, {"no": y_no, "nox": y_nox}, efficiency, gain, offset)
    return moves["no"], moves["nox"]


def along(line: Line, t: Number, y: Number) -> Number:
    """EN 14211 formulas 23 and 24."""
    if not (line.zero_rate or line.slope_rate):
        return (y - line.zero) / line.slope
    elapsed = t - line.since
    return (y - (line.zero + line.zero_rate * elapsed)) / (line.slope + line.slope_rate * elapsed)


def _cover_s(samples: Samples) -> Floats:
    """The time that each sample stands for. It never depends on a quarter-hour that may be to come."""
    cover = samples.step_ms / 1000
    gap = np.diff(samples.t_ms) / 1000
    quarter = samples.t_ms // (QUARTER * 1000)
    followed = (quarter[1:] == quarter[:-1]) & (gap <= _JITTER * cover[:-1])
    cover[:-1] = np.where(followed, gap, cover[:-1])
    return cover

"""One chemiluminescence analyser. It knows no protocol.

The model keeps the history of its states and works out a reading only when asked, so an idle year costs
nothing, and an instrument's own log can be written after the event.
"""

from __future__ import annotations

import math
import random
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from simulators._garbling import garbled
from simulators.air import DAY, Air, Mixture, held_seconds, true_mean
from simulators.settings import AnalyserSettings
from simulators.state import Alarm, Condition, Diagnostics, State, Valve

MAX_HISTORY = 20_000
# After this many time constants less than a millionth of a step is left.
MEMORY_TIME_CONSTANTS = 14
_STICKY = {Valve.SPAN: Condition.STICKY_SPAN_VALVE, Valve.ZERO: Condition.STICKY_ZERO_VALVE}


class Concentrations(NamedTuple):
    """What the analyser shows, in ppb. NaN where its air has a gap."""

    no: float
    nox: float

    @property
    def no2(self) -> float:
        return self.nox - self.no


class _Garbled(Concentrations):
    """Figures whose NO2 need not be their difference."""

    own_no2: float

    @property
    def no2(self) -> float:
        return self.own_no2


@dataclass(slots=True)
class _Channel:
    converts: bool
    noise: random.Random
    at: float = -math.inf  # when the gas that is now in the chamber passed the inlet
    level: float = math.nan
    shown: float | None = None


class AnalyserModel:
    def __init__(
        self, settings: AnalyserSettings, air: Air, now: Callable[[], float], measures: str = "nox"
    ) -> None:
        """Any other gas that it `measures` takes the place of NO. So does PM2.5, with PM10 as NOx."""
        self.air, self.now, self.measures = air, now, measures
        self.started = self._latest = now()
        # Commands that would have changed the calibration or the set-up. Front ends note them here.
        self.adjustments: list[str] = []
        self._times = [-math.inf]
        self._states = [State(settings, built=self.started, adjusted=self.started)]
        self._channels = _channels(settings.seed)

    @property
    def state(self) -> State:
        return self._states[-1]

    @property
    def settings(self) -> AnalyserSettings:
        return self.state.settings

    @settings.setter
    def settings(self, settings: AnalyserSettings) -> None:
        self._change(settings=settings)

    @property
    def valve(self) -> Valve:
        return self.state.valve

    @property
    def fed(self) -> Mixture | None:
        return self.state.fed

    @property
    def warming_up(self) -> bool:
        return self.state.warming_up(self.now())

    def set_valve(self, valve: Valve | str) -> None:
        """As at the front panel."""
        valve = Valve(valve)
        sticks = _STICKY.get(valve) in self.state.conditions
        self._change(valve=valve, left_open=valve if sticks else self.state.left_open)
        if valve is Valve.SPAN and Condition.HALF_OPEN_SPAN_VALVE in self.state.conditions:
            self._change(half_open=True)

    def command_valve(self, valve: Valve) -> None:
        """As over a wire."""
        if not self.state.conditions & {Condition.STUCK_VALVES, Condition.SERVICE}:
            self.set_valve(valve)

    def feed(self, gas: Mixture | None) -> None:
        """Put a calibrator's NO and NO2 on the inlet in place of the air, or take them off."""
        self._change(fed=gas)

    def set_condition(self, condition: Condition | str, on: bool = True) -> None:
        condition, state, t = Condition(condition), self.state, self.now()
        if on and condition in (Condition.FROZEN, Condition.FROZEN_NO):
            self._change(frozen=tuple(self.read()))
        if not on and condition is _STICKY.get(state.left_open):
            self._change(left_open=Valve.SAMPLE)
        if not on and condition is Condition.HALF_OPEN_SPAN_VALVE:
            self._change(half_open=False)
        self._change(conditions=state.conditions | {condition} if on else state.conditions - {condition})
        if state.alarms(t) and not self.alarms():
            self._change(alarm_cleared=t)

    def power_cycle(self) -> None:
        """Restart cold, on sample."""
        self._change(powered=self.now(), valve=Valve.SAMPLE)

    def adjust(self) -> None:
        """Take out the drift so far, as a technician does."""
        self._change(adjusted=self.now())

    def note_adjustment(self, command: str) -> None:
        self.adjustments.append(command)
        del self.adjustments[:-MAX_HISTORY]

    def read(self) -> Concentrations:
        t, (no, nox) = self._time(), self._channels
        state = self._states[-1]
        return self._shown(self._show(no, state, t), self._show(nox, state, t), state, t)

    def diagnostics(self) -> Diagnostics:
        return self.state.diagnostics(self.now())

    def alarms(self) -> dict[Alarm, bool]:
        return self.state.alarms(self.now())

    def truth(self, start: float, end: float) -> Mixture:
        """The true mean NO and NO2 of the ambient air over [start, end), whatever the analyser was doing."""
        return true_mean(self.air, start, end)

    def state_at(self, t: float) -> State:
        return self._states[bisect_right(self._times, t) - 1]

    def shown_mean(self, start: float, end: float) -> Concentrations:
        """The mean of the readings over a past span, whether or not anybody asked for them then."""
        no, nox = _channels(f"{self.settings.seed} {start}")
        count = max(1, min(round((end - start) / 5), 720))
        times = [start + (end - start) * (n + 0.5) / count for n in range(count)]
        states = [self.state_at(t) for t in times]
        sound = ([self._show(one, *at) for at in zip(states, times, strict=True)] for one in (no, nox))
        shown = list(map(self._shown, *sound, states, times))
        return Concentrations(*(sum(column) / count for column in zip(*shown, strict=True)))

    def _time(self) -> float:
        t = self.now()
        if t < self._latest:  # the clock was set back: the past moves with it, so that gas keeps flowing
            step = t - self._latest
            self._times = [time + step for time in self._times]
            self._states[-1] = replace(self.state, powered=self.state.powered + step)
            for channel in self._channels:
                channel.at += step
        self._latest = t
        return t

    def _change(self, **changes: Any) -> None:
        t = self._time()
        state = replace(self.state, **changes)
        if state != self.state:
            self._times.append(t)
            self._states.append(state)
            if len(self._times) > MAX_HISTORY:
                del self._times[1 : MAX_HISTORY // 2], self._states[: MAX_HISTORY // 2 - 1]
            for channel in self._channels:
                channel.shown = None

    def _show(self, channel: _Channel, state: State, t: float) -> float:
        s = state.settings
        if s.switching_seconds:  # the figure stands from the end of this channel's last turn
            t -= (t - s.switching_seconds * channel.converts) % (2 * s.switching_seconds)
        inlet_time = t - s.dead_time_seconds
        if channel.shown is not None and abs(inlet_time - channel.at) < 1e-5:
            return channel.shown
        x = self._respond(channel, inlet_time, s.time_constant_seconds)
        days = (t - state.adjusted) / DAY
        if channel.converts:
            gain = s.nox_gain * (1 + s.nox_span_drift_percent_per_day / 100 * days)
            offset = s.nox_offset_ppb + s.nox_zero_drift_ppb_per_day * days
        else:
            gain = s.no_gain * (1 + s.no_span_drift_percent_per_day / 100 * days)
            offset = s.no_offset_ppb + s.no_zero_drift_ppb_per_day * days
        y = s.gain * gain * x * (1 - s.non_linearity * x / s.range_ppb) + s.offset_ppb + offset
        if s.noise_ppb or s.noise_percent:
            y += channel.noise.gauss(0.0, math.hypot(s.noise_ppb, x * s.noise_percent / 100))
        channel.shown = y
        return y

    def _respond(self, channel: _Channel, until: float, tau: float) -> float:
        """Solve the first-order lag exactly, over pieces of time in which the inlet does not change."""
        times, air = self._times, self.air
        at, level = channel.at, channel.level
        if not 0 <= until - at < MEMORY_TIME_CONSTANTS * tau or math.isnan(level):
            at = until - MEMORY_TIME_CONSTANTS * tau
            level = self._entering(channel, at)
        step = held_seconds(air)
        while at < until:
            index = bisect_right(times, at)
            state = self._states[index - 1]
            end = times[index] if index < len(times) and times[index] < until else until
            weight = state.converter_efficiency(end) if channel.converts else 0.0
            gas = state.test_gas()
            share = 1.0 if gas else state.settings.sample_line_gain
            while at < end:
                cell = at // step
                stop = end if gas else min((cell + 1) * step, end)
                no, no2 = gas or air((cell + 0.5) * step)
                x = share * (no + weight * no2 if weight else no)
                level = x + (level - x) * math.exp((at - stop) / tau) if level == level else x
                at = stop
        channel.at, channel.level = until, level
        return level

    def _entering(self, channel: _Channel, t: float) -> float:
        state = self.state_at(t)
        gas = state.test_gas()
        no, no2 = gas or self.air(t)
        x = no + state.converter_efficiency(t) * no2 if channel.converts else no
        return x if gas else x * state.settings.sample_line_gain

    def _shown(self, no: float, nox: float, state: State, t: float) -> Concentrations:
        if not state.conditions and not state.settings.zeros_after_alarm_seconds:
            return Concentrations(no, nox)
        no, nox, no2 = garbled(no, nox, state, t, self.measures)
        shown = _Garbled(no, nox)
        shown.own_no2 = no2
        return shown


def _channels(seed: int | str) -> tuple[_Channel, _Channel]:
    noise = random.Random(seed)
    return _Channel(False, noise), _Channel(True, noise)

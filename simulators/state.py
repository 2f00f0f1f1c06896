"""What a simulated analyser is doing, and what its housekeeping sensors then show."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from simulators.air import Mixture
from simulators.settings import AnalyserSettings

YEAR = 365 * 86_400
CONVERTER_SET_POINT_C = 320.0


class Valve(StrEnum):
    SAMPLE = "sample"
    ZERO = "zero"
    SPAN = "span"


class Condition(StrEnum):
    NO_FLOW = "no-flow"  # the pump has stopped: clean air
    NO_OZONE = "no-ozone"  # nothing reacts: clean air
    COLD_CONVERTER = "cold-converter"  # NO as ever, and no NO2
    HOT_BOX = "hot-box"  # an alarm that leaves the readings alone
    SERVICE = "service"  # put out of service at the front panel, which locks out remote commands
    STUCK_VALVES = "stuck-valves"  # remote commands are accepted, and nothing moves
    # With these the status says that all is well.
    STICKY_SPAN_VALVE = "sticky-span-valve"  # once opened, it stays open behind the sample valve
    STICKY_ZERO_VALVE = "sticky-zero-valve"
    HALF_OPEN_SPAN_VALVE = "half-open-span-valve"  # once opened, it gives half of the sample
    FROZEN = "frozen"  # the last figures stand
    FROZEN_NO = "frozen-no"
    DEAD_NO = "dead-no"  # exactly zero, as in NOx-only mode
    DEAD_NOX = "dead-nox"
    FAINT_NO = "faint-no"  # a thousandth of itself: dead, but never still
    DARK = "dark"  # the detector sees next to no light, and both channels show its offset
    SAME_CHANNELS = "same-channels"  # its NO/NOx valve has stuck, so both read NOx
    SWAPPED = "swapped"  # NO and NOx
    THOUSANDTHS = "thousandths"  # set to ppm, and still read as ppb
    THOUSANDS = "thousands"
    MASS_UNITS = "mass-units"  # set to ug/m3
    TEMPERATURES = "temperatures"  # in place of the gases, as from the wrong registers
    ZEROS = "zeros"  # a gateway whose analyser is off
    NO_VALUE = "no-value"


class Alarm(StrEnum):
    SAMPLE_FLOW = "sample-flow"
    OZONE_FLOW = "ozone-flow"
    PRESSURE = "pressure"
    CONVERTER_TEMP = "converter-temp"
    CHAMBER_TEMP = "chamber-temp"
    BOX_TEMP = "box-temp"


class Diagnostics(NamedTuple):
    sample_flow_lpm: float
    ozone_flow_lpm: float
    chamber_pressure_mmhg: float
    converter_temp_c: float
    chamber_temp_c: float
    cooler_temp_c: float
    box_temp_c: float
    pmt_volts: float


@dataclass(frozen=True, slots=True)
class State:
    """Everything about the analyser that stays as it is until somebody changes it."""

    settings: AnalyserSettings
    built: float
    adjusted: float
    powered: float = -math.inf
    valve: Valve = Valve.SAMPLE
    fed: Mixture | None = None
    conditions: frozenset[Condition] = frozenset()
    left_open: Valve = Valve.SAMPLE  # a sticky valve that has been opened
    half_open: bool = False  # likewise the span valve that only half closes
    frozen: Mixture = (math.nan, math.nan)  # NO and NOx as they froze
    alarm_cleared: float = -math.inf

    def test_gas(self) -> Mixture | None:
        """What reacts in the chamber, if it is not ambient air."""
        if Condition.NO_FLOW in self.conditions or Condition.NO_OZONE in self.conditions:
            return 0.0, 0.0
        valve = self.left_open if self.valve is Valve.SAMPLE else self.valve
        if valve is Valve.ZERO:
            return self.settings.zero_no_ppb, self.settings.zero_no2_ppb
        if valve is Valve.SPAN:
            return self.settings.span_no_ppb, self.settings.span_no2_ppb
        return self.fed

    def warming_up(self, t: float) -> bool:
        return t < self.powered + self.settings.warm_up_seconds

    def warmth(self, t: float) -> float:
        """How far the heaters have come, from 0 to 1."""
        return max(t - self.powered, 0.0) / self.settings.warm_up_seconds if self.warming_up(t) else 1.0

    def converter_efficiency(self, t: float) -> float:
        if Condition.COLD_CONVERTER in self.conditions:
            return 0.0
        settings = self.settings
        aged = settings.converter_efficiency - settings.converter_loss_per_year * (t - self.built) / YEAR
        return max(aged, 0.0) * self.warmth(t)

    def diagnostics(self, t: float) -> Diagnostics:
        room, warmth, wobble = self.settings.shelter_temp_c, self.warmth(t), math.sin(t / 97)
        pumping = Condition.NO_FLOW not in self.conditions
        converter_warmth = 0.0 if Condition.COLD_CONVERTER in self.conditions else warmth
        return Diagnostics(
            sample_flow_lpm=0.55 + 0.004 * wobble if pumping else 0.0,
            ozone_flow_lpm=0.0 if Condition.NO_OZONE in self.conditions else 0.08,
            chamber_pressure_mmhg=(150.0 if pumping else 535.0) + 0.4 * wobble,
            converter_temp_c=room + (CONVERTER_SET_POINT_C - room) * converter_warmth + 0.8 * wobble,
            chamber_temp_c=room + (50.0 - room) * min(2 * warmth, 1.0) + 0.1 * wobble,
            cooler_temp_c=-3.0 + 0.1 * wobble,
            box_temp_c=room + (31.0 if Condition.HOT_BOX in self.conditions else 9.0) + 0.2 * wobble,
            pmt_volts=750.0,
        )

    def alarms(self, t: float) -> dict[Alarm, bool]:
        """The alarms that are on, each with whether its value is too high rather than too low."""
        shown = self.diagnostics(t)
        watched = (
            (Alarm.SAMPLE_FLOW, shown.sample_flow_lpm, 0.35, 0.9),
            (Alarm.OZONE_FLOW, shown.ozone_flow_lpm, 0.04, 0.15),
            (Alarm.PRESSURE, shown.chamber_pressure_mmhg, 50.0, 300.0),
            (Alarm.CONVERTER_TEMP, shown.converter_temp_c, 305.0, 340.0),
            (Alarm.CHAMBER_TEMP, shown.chamber_temp_c, 47.0, 53.0),
            (Alarm.BOX_TEMP, shown.box_temp_c, 8.0, 47.0),
        )
        return {alarm: value > high for alarm, value, low, high in watched if not low <= value <= high}

"""How and when an analyser is checked."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from station.config.values import Id
from station.metrology.criteria import Limits
from station.metrology.events import Check
from station.metrology.model import Duration, Strict, seconds
from station.metrology.units import DAY, HOUR, MINUTE

VALVES, MANUAL = "valves", "manual"
MOST_PPB = 100_000


def _every(value: object) -> object:
    """One message for both kinds of value, where a union would give two."""
    if value is False or (isinstance(value, str) and value.strip().lower() == "off"):
        return "off"
    try:
        interval = seconds(value)
    except ValueError:
        interval = None
    if isinstance(interval, bool) or not isinstance(interval, int | float) or not 1 <= interval <= 3660 * DAY:
        raise ValueError('should be "off", or a duration of up to ten years such as "23h" or "90d"')
    return interval


Every = Annotated[float | Literal["off"], BeforeValidator(_every)]
Phase = Annotated[Duration, Field(gt=0, le=6 * HOUR)]
Level = Annotated[float, Field(gt=0, le=MOST_PPB)]


class CheckConfig(Strict):
    every: Every = "off"
    # A calibrator's id, "valves" or "manual". Left out: the one calibrator that feeds it, else "manual".
    source: Id | None = None
    confirm_within: Phase = HOUR  # how long a step waits for the technician


class ZeroSpanConfig(CheckConfig):
    every: Every = 23 * HOUR
    source: Id | None = VALVES
    span_gas: Literal["NO", "NO2"] = "NO"
    span_ppb: Level | None = None  # where it is known, or a calibrator must be told
    zero_time: Phase = 10 * MINUTE
    span_time: Phase = 10 * MINUTE
    read_time: Phase | None = None  # the end of each phase; 30 % of it if left out

    @property
    def gas_s(self) -> float:
        return self.zero_time + self.span_time

    @model_validator(mode="after")
    def _leaves_time_to_settle(self) -> Self:
        if self.read_time and self.read_time >= min(self.zero_time, self.span_time):
            raise ValueError("read_time is the end of each phase: make it less than zero_time and span_time")
        return self


class MeasuredConfig(CheckConfig):
    """A check made of individual measurements, each one response time long."""

    settle_time: Phase | None = None  # four response times if left out


class CalibrationConfig(MeasuredConfig):
    gas_ppb: Level | None = None
    gas_percent: float | None = Field(None, gt=0, le=50)  # expanded; else the cylinder's in the logbook
    measurements: int = Field(10, ge=2, le=100)


class ConverterConfig(MeasuredConfig):
    no_ppb: Level | None = None  # 50 % of the NO range
    no2_ppb: tuple[Level, Level] | None = None  # 50 and 95 % of the NO2 range
    measurements: int = Field(4, ge=1, le=100)
    zero_time: Duration = Field(30 * MINUTE, le=6 * HOUR)  # between the two levels; 0 leaves it out


class LackOfFitConfig(MeasuredConfig):
    levels_percent: tuple[Annotated[float, Field(ge=0, le=100)], ...] = Field((0, 60, 20, 95), max_length=20)
    range_ppb: Level | None = None  # the NO range if left out
    measurements: int = Field(5, ge=2, le=100)

    @model_validator(mode="after")
    def _enough_levels(self) -> Self:
        levels = self.levels_percent
        if len(set(levels)) < max(4, len(levels)) or 0 not in levels:
            raise ValueError("levels_percent needs 0 and three more, each once, such as [0, 60, 20, 95]")
        return self


class CheckKeys(Strict):
    """The keys of an [[analysers]] table that concern its checks."""

    zero_span: ZeroSpanConfig = ZeroSpanConfig()
    calibration: CalibrationConfig = CalibrationConfig()
    converter: ConverterConfig = ConverterConfig()
    lack_of_fit: LackOfFitConfig = LackOfFitConfig()
    limits: Limits = Limits()

    def table(self, check: Check) -> CheckConfig:
        table: CheckConfig = getattr(self, check.replace("-", "_"))
        return table

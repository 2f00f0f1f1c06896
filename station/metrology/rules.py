"""Every setting that affects a value. The event log keeps a copy of each set that was ever in force."""

from __future__ import annotations

from functools import cache
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from station.metrology._measures import MEASURES, Measured, Measures, Pollutant
from station.metrology.model import Duration, Strict
from station.metrology.performance import Performance, _worst
from station.metrology.units import DAY, HOUR, MINUTE


class Intervals(Strict):
    """How long each item of EN 14211 Table 6 may wait before it is overdue."""

    zero_span: Duration = 14 * DAY
    calibration: Duration = 92 * DAY
    converter: Duration = 366 * DAY
    lack_of_fit: Duration = 366 * DAY
    lack_of_fit_when_good: Duration = 1096 * DAY
    good_lack_of_fit_percent: float = Field(2.0, ge=0)
    check_gases: Duration = 184 * DAY
    filter: Duration = 92 * DAY
    line: Duration = 184 * DAY
    manifold: Duration = 1096 * DAY


_Rule = Literal[
    "impossible",
    "zeros",
    "recovering",
    "inconsistent",
    "dead_channel",
    "unit_changed",
    "gas_on",
    "tail",
    "stuck",
    "unusual_level",
    "swapped",
]


class Screening(Strict):
    """The thresholds by which readings are told from air. docs/screening.md gives each its rule."""

    off: tuple[_Rule, ...] = Field((), max_length=100)
    lowest_ppb: float = Field(-50, lt=0)
    highest_ppb: float = Field(20_000, gt=0)
    codes: tuple[float, ...] = Field((3276.7, 6553.5, 9999, 9999.9, 9999.99), max_length=100)
    clear_of_zero_ppb: float = Field(2, gt=0)
    recovery: Duration = Field(30 * MINUTE, le=HOUR)
    sum_ppb: float = Field(1, ge=0.3)
    sum_percent: float = Field(3, ge=0)
    sum_after: Duration = Field(5 * MINUTE, le=HOUR)
    unit_factor: float = Field(300, ge=100)
    least_usual_ppb: float = Field(0.3, ge=0)
    most_usual_ppb: float = Field(2500, ge=500)
    unusual_after: Duration = Field(15 * MINUTE, le=HOUR)
    least_no2_percent: float = Field(3, ge=0, le=10)
    collapse_from_ppb: float = Field(10, gt=0)
    sudden_freeze_after: Duration | None = Field(None, ge=MINUTE, le=DAY)
    zero_beside_ppb: float = Field(40, gt=0)
    gas_ppb: float = Field(1.5, gt=0)
    gas_percent: float = Field(5, ge=0, le=25)
    gas_on_after: Duration = Field(15 * MINUTE, le=HOUR)
    tail_ppb: float = Field(0.5, gt=0)


class _Particles(Strict):
    """In ug/m3. The equivalence test found: reading = offset + slope x reference."""

    slope: float = Field(1, ge=0.2, le=5)
    offset: float = Field(0, ge=-100, le=100)
    uncertainty_percent: float | None = Field(None, gt=0, le=200)  # expanded
    least_uncertainty: float = Field(0, ge=0, le=100)  # expanded: for low values, where a share is too little
    detection_limit: float = Field(5, gt=0, le=100)


class Rules(Strict):
    """The keys of an [[analysers]] table that affect its values."""

    measures: Measured = "nox"
    uncertainty: Literal["lcsqa", "en14211"] = "lcsqa"
    adjustment: Literal["linear", "step"] = "linear"
    strict_capture: bool = False
    response_time: Duration | None = Field(None, gt=0, le=900)
    purge_response_times: float = Field(4, ge=0, le=20)
    conditioning: Duration = Field(30 * MINUTE, le=DAY)
    stuck_after: Duration = Field(HOUR, ge=5 * MINUTE, le=DAY)
    range_no_ppb: float = Field(962, gt=0)
    range_no2_ppb: float = Field(261, gt=0)
    range_ppb: float | None = Field(None, gt=0)  # of a single gas; else its certified range
    pm10: _Particles = _Particles()
    pm25: _Particles = _Particles()
    quarter_capture_percent: float = Field(75, ge=1, le=100)
    hour_quarters: int = Field(3, ge=1, le=4)
    hour_minutes: float = Field(45, ge=0, le=60)
    day_hours: int = Field(18, ge=1, le=24)
    year_capture_percent: float = Field(75, ge=1, le=100)
    year_gap_hours: int = Field(720, ge=1)
    overdue: Intervals = Intervals()
    screening: Screening = Screening()

    @model_validator(mode="before")
    @classmethod
    def _with_its_defaults(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not (kind := MEASURES.get(str(table.get("measures")))):
            return table
        for key in {"screening", "limits"} & cls.model_fields.keys():
            if isinstance(given := table.get(key, {}), dict):
                table = table | {key: {**getattr(kind, key), **given}}
        return table

    @model_validator(mode="after")
    def _within_scale(self) -> Self:
        for key, most in (("least_usual_ppb", 1), ("gas_ppb", 100)):
            if getattr(self.screening, key) > most * self.kind.scale:
                raise ValueError(f"screening.{key} should be at most {most * self.kind.scale:g}")
        return self

    @property
    def kind(self) -> Measures:
        return MEASURES[self.measures]

    def of_particles(self, size: Pollutant) -> _Particles:
        stated: _Particles = getattr(self, size)
        return stated

    def range_of(self, pollutant: Pollutant) -> float:
        """Above this, an amount is flagged."""
        of_nox = {"no": self.range_no_ppb, "no2": self.range_no2_ppb}
        return (of_nox | {"nox": sum(of_nox.values())}).get(pollutant, self.range_ppb or self.kind.range)


class Method(Rules):
    """The rules together with what they refer to outside their table."""

    performance: Performance | None = None
    utc_offset_s: int = 0

    @property
    def figures(self) -> Performance:
        return self.performance or _worst(self.measures)

    @property
    def response_s(self) -> float:
        figures = self.figures
        return self.response_time or max(figures.response_time_rise, figures.response_time_fall)

    @property
    def purge_s(self) -> float:
        return self.purge_response_times * self.response_s


@cache
def _default_method(measures: Measured) -> Method:
    return Method(measures=measures)

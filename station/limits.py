"""Limit values, thresholds and data quality objectives, from a file that users can replace."""

from __future__ import annotations

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from station.metrology.model import Strict
from station.metrology.units import Pollutant, commercial_round
from station.text import read_toml, validated

BUILT_IN = Path(__file__).with_name("limits.toml")
Averaging = Literal["hour", "day-8h", "day", "winter", "year"]
Indicator = Literal["winter", "aot40", "aot40-forest", "somo35"]
Statistic = Literal[Averaging, Indicator]
Percent = Annotated[float, Field(gt=0, le=100)]


def exceeds(value: float, limit: float, decimals: int | None = None) -> bool:
    """EN 14211 9.8: round, by default to the limit's digits, and compare. 200.4 does not exceed 200."""
    if not abs(value - limit) < 1:  # rounding cannot matter, and NaN exceeds nothing
        return value > limit
    if decimals is None:
        decimals = max(0, -int(Decimal(f"{limit:.6f}").normalize().as_tuple().exponent))
    return commercial_round(value, decimals) > limit


class Level(Strict):
    pollutant: Pollutant = "no2"
    value: float = Field(gt=0, le=1e6)  # ug/m3, and for CO mg/m3
    decimals: int | None = Field(None, ge=0, le=6)

    def exceeded_by(self, value: float) -> bool:
        return exceeds(value, self.value, self.decimals)


class LimitValue(Level):
    period: Statistic
    kind: Literal["limit", "target", "long-term"] = "limit"
    allowed: int = Field(0, ge=0)  # exceedances in a calendar year
    percentile: Percent | None = None  # to report beside the count
    protects: str = Field("health", max_length=100)
    years: int = Field(1, ge=1, le=10)  # the figure is the mean over so many
    least_years: int | None = Field(None, ge=1)
    # With so many well-measured months of April to September a year's count stands, whatever its capture.
    summer_months: int | None = Field(None, ge=1, le=6)
    uncertainty_percent: Percent | None = None  # in place of the directive's objective for this period

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.least_years or 1) > self.years:
            raise ValueError("least_years is more than years; lower it, or leave it out to ask for all")
        return self


class Threshold(Level):
    kind: Literal["information", "alert"]
    hours: int = Field(1, ge=1, le=24)  # in a row
    days: int | None = Field(None, ge=1, le=10)  # in a row, for a threshold on daily means

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if self.days and self.hours != 1:
            raise ValueError("a threshold is on hours or on days; leave one of them out")
        return self

    @property
    def period(self) -> Literal["hour", "day"]:
        return "day" if self.days else "hour"

    @property
    def run(self) -> int:
        return self.days or self.hours


class Directive(Strict):
    id: str = Field(min_length=1, max_length=50)
    name: str = Field(max_length=200)
    note: str = Field("", max_length=1000)  # printed under its table in a report
    from_year: int | None = None
    capture_percent: Percent = 90
    capture_excuses_maintenance: bool = False
    winter_capture_percent: dict[Pollutant, Percent] = {}  # for these, summer and winter are judged apart
    uncertainty_percent: dict[Averaging, Percent] = {}
    indicators: dict[Pollutant, tuple[Indicator, ...]] = {}  # reported, with no level to meet
    limits: tuple[LimitValue, ...] = Field((), max_length=100)
    thresholds: tuple[Threshold, ...] = Field((), max_length=100)

    def applies_in(self, year: int) -> bool:
        return self.from_year is None or year >= self.from_year

    def uncertainty_objective(self, limit: LimitValue) -> float | None:
        """In percent of the limit."""
        general = {str(period): percent for period, percent in self.uncertainty_percent.items()}
        return limit.uncertainty_percent or general.get(limit.period)


class _File(Strict):
    directives: tuple[Directive, ...] = Field(min_length=1, max_length=20)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({directive.id for directive in self.directives}) < len(self.directives):
            raise ValueError("two directives have the same id; give each its own")
        return self


def load_limits(path: Path | None = None) -> tuple[Directive, ...]:
    """`path` is the configuration's `station.limits`."""
    path = path or BUILT_IN
    return validated(_File, read_toml(path), str(path)).directives

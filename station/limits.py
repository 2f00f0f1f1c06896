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
Statistic = Literal[Averaging, "aot40"]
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
    value: float = Field(gt=0, le=1e6)  # ug/m3
    decimals: int | None = Field(None, ge=0, le=6)

    def exceeded_by(self, value: float) -> bool:
        return exceeds(value, self.value, self.decimals)


class LimitValue(Level):
    period: Statistic
    allowed: int = Field(0, ge=0)  # exceedances in a calendar year
    protects: str = Field("health", max_length=100)
    years: int = Field(1, ge=1, le=10)  # the figure is the mean over so many
    least_years: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.least_years or 1) > self.years:
            raise ValueError("least_years is more than years; lower it, or leave it out to ask for all")
        return self


class Threshold(Level):
    kind: Literal["information", "alert"]
    hours: int = Field(1, ge=1, le=24)  # in a row


class Directive(Strict):
    id: str = Field(min_length=1, max_length=50)
    name: str = Field(max_length=200)
    from_year: int | None = None
    capture_percent: Percent = 90
    capture_excuses_maintenance: bool = False
    uncertainty_percent: dict[Averaging, Percent] = {}
    limits: tuple[LimitValue, ...] = Field((), max_length=100)
    thresholds: tuple[Threshold, ...] = Field((), max_length=100)

    def applies_in(self, year: int) -> bool:
        return self.from_year is None or year >= self.from_year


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

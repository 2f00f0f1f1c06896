"""A diffusion tube method's sampling rate, analysis and desorption, with their uncertainties (LCSQA 3, 4).

Every uncertainty here is a relative standard uncertainty in per cent; None means not evaluated.
"""

from __future__ import annotations

import math
import statistics
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from station.assess.settings import Percent, Positive, Section, Size
from station.files.table import plain

ROOT3, ROOT12 = math.sqrt(3), math.sqrt(12)
Several = Annotated[list[Positive], Field(min_length=2)]
Efficiency = Annotated[float, Field(ge=0.1, le=1.5, strict=True)]  # a fraction, so that 99 is refused


def _rectangular(limit: float | None, divisor: float = ROOT3) -> float | None:
    return None if limit is None else limit / divisor


class Palmes(Section):
    diffusion_cm2_s: Positive
    diameter_cm: Positive
    length_cm: Positive
    diffusion_percent: Percent
    diameter_percent: Percent
    length_percent: Percent


class Rate(Section):
    """The sampling rate in ml/min at the site's conditions: one figure, several, or a Palmes tube's."""

    value: Positive | None = None
    uncertainty_percent: Percent | None = None
    values: Several | None = None
    palmes: Palmes | None = None
    chamber: Several | None = None  # rates found under the extremes of weather and load
    adsorption_bias_percent: Percent | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.value, self.values, self.palmes))) != 1:
            raise ValueError("give exactly one of value, values and [rate.palmes].")
        if self.uncertainty_percent is not None and not self.value:
            raise ValueError(
                "uncertainty_percent goes with value; the other forms give their own. Remove it."
            )
        return self

    @property
    def ml_min(self) -> float:
        """Part 3, formula 20; part 4, formula 2."""
        if tube := self.palmes:
            return 60 * tube.diffusion_cm2_s * math.pi * tube.diameter_cm**2 / 4 / tube.length_cm
        return self.value or statistics.mean(self.values or ())

    def terms(self) -> dict[str, float | None]:
        """Formulas 21, 22 and 24."""
        rate, chamber = self.uncertainty_percent, None
        if tube := self.palmes:
            rate = math.hypot(tube.diffusion_percent, 2 * tube.diameter_percent, tube.length_percent)
        if self.values:
            rate = 100 * statistics.stdev(self.values) / self.ml_min
        if self.chamber:
            chamber = 100 * (max(self.chamber) - min(self.chamber)) / self.ml_min
        return {
            "rate": rate,
            "environment": _rectangular(chamber, ROOT12),
            "adsorption": _rectangular(self.adsorption_bias_percent, ROOT12),
        }


class Standards(Section):
    tolerances_percent: list[Percent] = []  # of the balance, each flask and the syringe
    weighing_percent: Percent = 0.0  # standard deviation
    purity_percent: Percent = 100.0

    @property
    def percent(self) -> float:
        """Formulas 12 to 16."""
        limits = [*self.tolerances_percent, 100 - self.purity_percent]
        return math.hypot(self.weighing_percent, *(limit / ROOT3 for limit in limits))


class Analysis(Section):
    linearity_percent: Percent | None = None  # the largest deviation from the calibration line
    drift_percent: Percent | None = None  # the largest change between calibrations
    repeatability_percent: Percent | None = None
    selectivity_percent: Percent | None = None
    stability_percent: Percent | None = None
    trueness_percent: Percent | None = None
    standards: Standards | None = None
    blank_ug: Size = 0.0
    blank_sd_ug: Size | None = None

    def terms(self) -> dict[str, float | None]:
        """Formulas 7 to 19, and part 4's trueness."""
        return {
            "linearity": _rectangular(self.linearity_percent),
            "drift": _rectangular(self.drift_percent),
            "repeatability": self.repeatability_percent,
            "selectivity": self.selectivity_percent,
            "stability": self.stability_percent,
            "trueness": self.trueness_percent,
            "standards": self.standards.percent or None if self.standards else None,
        }


class Certified(Section):
    """Repeated analyses of a certified reference tube."""

    mass: Positive
    uncertainty: Size  # standard
    found: Several

    @model_validator(mode="after")
    def _same_unit(self) -> Self:
        if not 0.1 <= self.efficiency <= 1.5:
            raise ValueError(f"found is {self.efficiency:.3g} times mass. Give both in the same unit.")
        return self

    @property
    def efficiency(self) -> float:
        return statistics.mean(self.found) / self.mass

    @property
    def percent(self) -> float:
        """Formula 25, which prints a square on its divisor that the units rule out."""
        scatter = statistics.stdev(self.found) / math.sqrt(len(self.found))
        return 100 * math.hypot(self.uncertainty, scatter) / self.mass


class Comparison(Section):
    """Spiked tubes against direct injection of liquid standards (part 3, annex E). Flows are in ml/min."""

    efficiencies: Annotated[list[Efficiency], Field(min_length=2)]
    column_flow: Positive
    split_flow_tube: Positive
    split_flow_liquid: Positive
    flow_resolution_percent: Percent
    column_repeatability_percent: Percent
    split_repeatability_percent: Percent
    standard_percent: Percent  # of the mass injected
    linearity_percent: Percent  # the largest deviation from the liquid standards' line

    @property
    def efficiency(self) -> float:
        return statistics.mean(self.efficiencies)

    def split_percent(self, split_flow: float) -> float:
        """Of the split ratio, 1 + split / column (E.4.1)."""
        resolution = self.flow_resolution_percent
        flows = math.hypot(
            resolution, self.column_repeatability_percent, resolution, self.split_repeatability_percent
        )
        return flows * split_flow / (split_flow + self.column_flow)

    @property
    def percent(self) -> float:
        scatter = statistics.stdev(self.efficiencies) / math.sqrt(len(self.efficiencies))
        return math.hypot(
            self.split_percent(self.split_flow_tube),
            self.split_percent(self.split_flow_liquid),
            self.standard_percent,
            self.linearity_percent / ROOT3,
            100 * scatter / self.efficiency,
        )


class Desorption(Section):
    efficiency: Efficiency | None = None  # by default what the test found, else 1
    uncertainty_percent: Percent | None = None
    certified: Certified | None = None
    comparison: Comparison | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(x is not None for x in (self.uncertainty_percent, self.certified, self.comparison)) > 1:
            raise ValueError("give only one of uncertainty_percent, certified and comparison.")
        return self

    @property
    def fraction(self) -> float:
        test = self.certified or self.comparison
        return self.efficiency or (test.efficiency if test else 1.0)

    @property
    def percent(self) -> float | None:
        test = self.certified or self.comparison
        return test.percent if test else self.uncertainty_percent


class Method(Section):
    pollutant: Literal["benzene", "no2"]
    tubes: str | None = None  # the table of exposures, beside this file
    thermometer_k: Size = 0.0  # standard uncertainties of the sensors
    barometer_kpa: Size = 0.0
    time_percent: Percent | None = None
    exposure_days: tuple[Positive, Positive] | None = None  # the shortest and longest that the rate holds for
    limit: Positive | None = None  # ug/m3; by default the annual limit value
    objective_percent: Percent | None = None
    rate: Rate
    analysis: Analysis = Analysis()
    desorption: Desorption = Desorption()

    @field_validator("pollutant", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return plain(value) if isinstance(value, str) else value

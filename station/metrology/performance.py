"""An analyser's performance figures and its site's conditions: the inputs of every uncertainty budget."""

from __future__ import annotations

import math
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from station.metrology._measures import MEASURES, NOX, Measured
from station.metrology.model import Strict

Number = Annotated[float, Field(ge=-1e6, le=1e6)]
Level = Annotated[float, Field(ge=1e-3, le=1e6)]
Spread = Annotated[float, Field(ge=0, le=1e4)]
Percent = Annotated[float, Field(ge=-100, le=100)]
InfluenceName = Literal["sample_pressure", "sample_temperature", "surrounding_temperature", "voltage"]
WATER = "h2o"


class _Range(Strict):
    level: Level
    min: Number
    max: Number

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


class Influence(_Range):
    """`sensitivity` is nmol/mol per unit of the influence, found at `level`."""

    sensitivity: Number
    calibration: Number | None = None


class Interferent(_Range):
    """The effect of `tested_at` units of the interferent, at zero and at `level`."""

    tested_at: Level
    at_zero: Number
    at_level: Number


class Performance(Strict):
    """Concentrations are in nmol/mol and times in seconds."""

    measures: Measured = "nox"
    cells: Literal[1, 2]
    response_time_rise: float = Field(gt=0, le=900)
    response_time_fall: float = Field(gt=0, le=900)
    repeatability_zero: Spread
    repeatability_span: Spread
    repeatability_level: Level
    lack_of_fit_percent: Percent
    averaging_effect_percent: Percent
    port_difference_percent: Percent
    field_reproducibility_percent: Percent
    zero_drift: Number
    span_drift_percent: Percent
    converter_efficiency_percent: float = Field(100, ge=50, le=102)
    calibration_gas_level: Level
    calibration_gas_percent: Percent
    zero_gas: Spread = 1 / math.sqrt(3)
    converter_uncertainty_percent: Percent | None = None
    line_loss_percent: Percent = 2
    filter_loss_percent: Percent = 3
    influences: dict[InfluenceName, Influence] = {}
    interferents: dict[str, Interferent] = Field({}, max_length=50)

    @model_validator(mode="before")
    @classmethod
    def _with_its_gas(cls, table: object) -> object:
        if not isinstance(table, dict) or (kind := MEASURES.get(str(table.get("measures")), NOX)) is NOX:
            return table
        return {"cells": 1} | {key: kind.worst[key] for key in kind.worst.keys() & {"zero_gas"}} | table

    @model_validator(mode="after")
    def _suits_its_gas(self) -> Self:
        kind = MEASURES[self.measures]
        if not kind.is_gas:
            raise ValueError("particles have no performance file; state their uncertainty under `particles`")
        if kind.gas.gas_unit == "ppm" and min(self.calibration_gas_level, self.repeatability_level) < 1000:
            raise ValueError(f"the levels look like ppm. Give every concentration of {kind.label} in ppb")
        return self

    @field_validator("interferents")
    @classmethod
    def _name_water(cls, table: dict[str, Interferent]) -> dict[str, Interferent]:
        """Water has a term of its own, so it must be recognised however it is spelt."""
        named = {WATER if name.lower() in (WATER, "water") else name: one for name, one in table.items()}
        if len(named) < len(table):
            raise ValueError("water is given twice; keep one, as h2o")
        return named


@cache
def _worst(measures: Measured) -> Performance:
    return table_1_limits().model_copy(update={"measures": measures, **MEASURES[measures].worst})


def table_1_limits() -> Performance:
    """The worst analyser that EN 14211 Table 1 would approve, with the worst gas that 9.5.2 allows."""
    return Performance(
        cells=1,
        response_time_rise=180,
        response_time_fall=180,
        repeatability_zero=1.0,
        repeatability_span=3.0,
        repeatability_level=500,
        lack_of_fit_percent=4.0,
        averaging_effect_percent=7.0,
        port_difference_percent=1.0,
        field_reproducibility_percent=5.0,
        zero_drift=5.0,
        span_drift_percent=5.0,
        calibration_gas_level=700,
        calibration_gas_percent=5.0,
    )

"""The uncertainty that may be taken off a stack's averages before they meet their limit (RWS memo, 2018)."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from station.assess.robust import finite
from station.assess.settings import SMALLEST, Label, Number, Percent, Positive, Section, Size
from station.errors import InputError

INSTRUMENT_SHARE = 0.75  # of the requirement, the most that EN 15267-3 leaves to the instrument
OTHER_SHARE = 0.66  # what remains, in quadrature, for sampling, standardising and calibration
LONG_TERM_SHARE = 0.26  # 1 / sqrt(15), for the 15 points of a QAL2 calibration
CALIBRATION_POINTS = 15


class Calibration(Section):
    """The instrument's QAL2 calibration, for the full method's long-term uncertainty."""

    slope: Positive
    calibrated: Annotated[list[Number], Field(min_length=3)]  # the instrument's value at each point
    reference_mean: Number | None = None  # of the reference method; by default that of `calibrated`

    @model_validator(mode="after")
    def _spread(self) -> Self:
        if max(self.calibrated) - min(self.calibrated) < SMALLEST:
            raise ValueError(
                "the calibrated values are identical, so they fix no line. Give each point's own."
            )
        return self


class Plant(Section):
    unit: Label = "mg/m3"
    limit: Positive  # the limit of which the requirement is a percentage
    required_percent: Percent
    required_absolute: Size = 0.0
    instrument_uncertainty: Size | None = None  # expanded, from the certificate; selects the full method
    calibration: Calibration | None = None
    short_term_limit: Positive | None = None  # by default `limit`
    long_term_limit: Positive | None = None
    averages: str | None = None  # a table of short-term averages, beside this file

    @model_validator(mode="after")
    def _full_method(self) -> Self:
        if self.calibration and self.instrument_uncertainty is None:
            raise ValueError("[calibration] is for the full method. Add instrument_uncertainty as well.")
        return self


@dataclass(frozen=True)
class Uncertainties:
    """Expanded. A short-term average may lose as much as a single value."""

    single: float
    short_term: float
    long_term: float | None


@dataclass(frozen=True)
class Average:
    period: str
    value: float | None  # None where the average is not valid
    deducted: float | None
    validated: float | None
    limit: float | None
    exceeds: bool | None


@dataclass(frozen=True)
class Validation:
    unit: str
    requirement: float
    simple: Uncertainties
    full: Uncertainties | None
    instrument_complies: bool | None
    averages: list[Average]
    exceedances: int
    long_term: Average | None
    notes: list[str]


def long_term_uncertainty(single: float, calibration: Calibration, mean: float, count: int) -> float:
    """Of a mean of `count` short-term averages, all read through one calibration line (annex 1)."""
    points = calibration.calibrated
    centre = statistics.mean(points) if calibration.reference_mean is None else calibration.reference_mean
    leverage = (mean - centre) ** 2 / sum((point - centre) ** 2 for point in points)
    return single / calibration.slope * math.sqrt(1 / len(points) + 1 / count + leverage)


def validate(plant: Plant, series: Sequence[tuple[str, float | None]] = ()) -> Validation:
    """Both methods' uncertainties, and `series` validated by the full method as far as its inputs go."""
    requirement = max(plant.limit * plant.required_percent / 100, plant.required_absolute)
    other = OTHER_SHARE * requirement
    simple = Uncertainties(other, other, LONG_TERM_SHARE * requirement)
    valid = finite([value for _, value in series if value is not None], 0)
    if series and not valid.size:
        raise InputError("none of the averages has a value. Fill in those that are valid.")
    mean = float(valid.mean()) if valid.size else None
    notes = []
    full = complies = None
    if plant.instrument_uncertainty is not None:
        single, long_term = math.hypot(other, plant.instrument_uncertainty), None
        if plant.calibration and mean is not None:
            long_term = long_term_uncertainty(single, plant.calibration, mean, valid.size)
        else:
            notes.append("The full method's long-term uncertainty needs both [calibration] and averages.")
        full = Uncertainties(single, single, long_term)
        complies = plant.instrument_uncertainty < round(INSTRUMENT_SHARE * requirement, 9)
        if not complies:
            notes.append(
                "The instrument's uncertainty is not under 75 % of the requirement, so it could not be "
                "certified for this limit. The averages are validated by the simple method."
            )
    if plant.calibration and len(plant.calibration.calibrated) < CALIBRATION_POINTS:
        notes.append(f"A QAL2 calibration has at least {CALIBRATION_POINTS} points; this one has fewer.")
    # A worse instrument must not earn a larger deduction than the rules allow for any.
    chosen = full if full and complies else simple
    limit = plant.short_term_limit or plant.limit
    averages = [_average(period, value, chosen.short_term, limit) for period, value in series]
    deduction = chosen.long_term or LONG_TERM_SHARE * requirement
    if mean is not None and (largest := max(deduction, chosen.short_term)) > mean:
        notes.append(
            f"Warning: a deduction of {largest:.3g} {plant.unit} is larger than the averages' mean of "
            f"{mean:.3g}, so validated averages are negative. Check the units, the limit and the calibration."
        )
    return Validation(
        unit=plant.unit,
        requirement=requirement,
        simple=simple,
        full=full,
        instrument_complies=complies,
        averages=averages,
        exceedances=sum(average.exceeds is True for average in averages),
        long_term=None if mean is None else _average("long term", mean, deduction, plant.long_term_limit),
        notes=notes,
    )


def _average(period: str, value: float | None, uncertainty: float, limit: float | None) -> Average:
    if value is None:
        return Average(period, None, None, None, limit, None)
    validated = value - uncertainty
    exceeds = None if limit is None else round(validated, 9) > limit
    return Average(period, value, uncertainty, validated, limit, exceeds)

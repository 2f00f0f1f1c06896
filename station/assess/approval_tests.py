"""The readings of each test in EN 14211 clause 8, and the figure that each gives. In nmol/mol and seconds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean, stdev
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from station.assess.robust import finite
from station.assess.settings import SMALLEST, Number, Percent, Positive, Section, Size
from station.errors import InputError
from station.metrology.formulas import converter_efficiency_percent
from station.metrology.regression import Fit, fit

_ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Readings = Annotated[list[Number], Field(min_length=1), _ONE_OR_MORE]
Positives = Annotated[list[Positive], Field(min_length=1), _ONE_OR_MORE]
Repeats = Annotated[list[Number], Field(min_length=2)]
THREE_MONTHS_DAYS = 89  # February to April
LONG_TERM_ZERO, LONG_TERM_SPAN_PERCENT = 5.0, 5.0


def worst(*values: float) -> float:
    return max(values, key=abs)


def within(value: float, limit: float) -> bool:
    return round(abs(value), 9) <= limit


class Step(Section):
    rise: Positives
    fall: Positives


class ResponseTime(Section):
    no: Step
    no2: Step


class Repeatability(Section):
    level: Positive
    zero: Repeats
    span: Repeats

    @property
    def deviations(self) -> tuple[float, float]:
        """Formula 7."""
        return stdev(self.zero), stdev(self.span)


class ZeroSpan(Section):
    zero: Readings
    span: Positives

    def drift_since(self, earlier: ZeroSpan) -> tuple[float, float]:
        """At zero, and at span net of that (formulas 5, 6 and 18)."""
        zero = fmean(self.zero) - fmean(earlier.zero)
        return zero, fmean(self.span) - fmean(earlier.span) - zero


class ShortTermDrift(Section):
    before: ZeroSpan
    after: ZeroSpan


class Point(Section):
    gas: Size
    readings: Readings


class LackOfFit(Section):
    points: list[Point]

    @model_validator(mode="after")
    def _a_line(self) -> Self:
        gases = sorted(point.gas for point in self.points)
        if len(gases) < 3 or gases[0] or any(b - a < SMALLEST for a, b in pairwise(gases)):
            raise ValueError("give three or more points, each with its own gas, and one of them zero.")
        if self.line.slope < SMALLEST:
            raise ValueError("the readings do not rise with the gas. Check that each has its own gas.")
        return self

    @property
    def line(self) -> Fit:
        return fit({point.gas: point.readings for point in self.points})


class SpanAt(Section):
    at: Number
    span: Positives


class ZeroSpanAt(SpanAt):
    zero: Readings


class Influence(Section):
    level: Positive
    low: SpanAt
    high: SpanAt

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.high.at - self.low.at < SMALLEST:
            raise ValueError("high.at must be above low.at. Correct them.")
        return self

    def _slope(self, low: list[float], high: list[float]) -> float:
        return abs(fmean(high) - fmean(low)) / (self.high.at - self.low.at)

    @property
    def sensitivity(self) -> float:
        """Formulas 9 and 10."""
        return self._slope(self.low.span, self.high.span)


class Voltage(Influence):
    low: ZeroSpanAt
    high: ZeroSpanAt

    @property
    def sensitivity(self) -> float:
        """Formula 12: the higher of zero and span."""
        return max(self._slope(self.low.zero, self.high.zero), self._slope(self.low.span, self.high.span))


class Surroundings(Influence):
    low: ZeroSpanAt
    high: ZeroSpanAt
    before_low: ZeroSpanAt
    after_low: ZeroSpanAt
    before_high: ZeroSpanAt
    after_high: ZeroSpanAt
    specified: tuple[Number, Number] = (0, 30)  # the maker's range, where it is narrower

    @model_validator(mode="after")
    def _between(self) -> Self:
        usual = [run.at for run in (self.before_low, self.after_low, self.before_high, self.after_high)]
        if min(min(usual) - self.low.at, self.high.at - max(usual)) < SMALLEST:
            raise ValueError("the runs before and after must lie between low.at and high.at. Correct them.")
        return self

    @property
    def sensitivity(self) -> float:
        """Formula 11: the highest of zero and span at both extremes."""
        return max(
            abs((fmean(x) - (fmean(x1) + fmean(x2)) / 2) / (run.at - (before.at + after.at) / 2))
            for run, before, after in (
                (self.low, self.before_low, self.after_low),
                (self.high, self.before_high, self.after_high),
            )
            for x, x1, x2 in ((run.zero, before.zero, after.zero), (run.span, before.span, after.span))
        )


class Interference(ZeroSpan):
    level: Positive

    @property
    def effects(self) -> tuple[float, float]:
        """Formulas 13 and 14."""
        return fmean(self.zero), fmean(self.span) - self.level


class Interferents(Section):
    h2o: Interference
    co2: Interference
    nh3: Interference


class Run(Section):
    constant: Positives
    varying: Readings


class Averaging(Section):
    no: Annotated[list[Run], Field(min_length=1)]
    no2: Annotated[list[Run], Field(min_length=1)]

    @property
    def effects(self) -> tuple[float, float]:
        """Formula 15. Its factor 2 makes up for NO being off half the time; the NO2 stays on."""

        def effect(runs: list[Run], factor: int) -> float:
            return fmean(100 * (1 - factor * fmean(run.varying) / fmean(run.constant)) for run in runs)

        return effect(self.no, 2), effect(self.no2, 1)


class Ports(Section):
    level: Positive
    sample: Positives
    calibration: Positives

    @property
    def percent(self) -> float:
        """Formula 16."""
        return 100 * (fmean(self.sample) - fmean(self.calibration)) / self.level


class Titration(Section):
    no_before: Readings
    nox_before: Readings
    no_after: Readings
    nox_after: Readings

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if fmean(self.no_before) - fmean(self.no_after) < 1:
            raise ValueError("NO did not fall with ozone. Check which readings are before and which after.")
        if not within(max(self.percent, 0), 102):
            raise ValueError(f"an efficiency of {self.percent:.1f} % means that the test failed. Repeat it.")
        return self

    @property
    def percent(self) -> float:
        return converter_efficiency_percent(
            fmean(self.no_before), fmean(self.nox_before), fmean(self.no_after), fmean(self.nox_after)
        )


class Converter(Section):
    titrations: Annotated[list[Titration], Field(min_length=1)]


class Residence(Section):
    volume_ml: Positive
    flow_ml_min: Positive


class Check(ZeroSpan):
    day: Size


class Unattended(NamedTuple):
    days: float
    zero_drift: float
    span_drift_percent: float


class LongTermDrift(Section):
    maintenance_days: Positive | None = None
    checks: Annotated[list[Check], Field(min_length=2)]
    nox_checks: list[Check] = []  # the NOx channel at the same checks, where it has a detector of its own

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(later.day <= earlier.day for earlier, later in pairwise(self.checks)):
            raise ValueError("the checks' days must rise. Put them in order, one check a day.")
        if self.nox_checks and [one.day for one in self.nox_checks] != [one.day for one in self.checks]:
            raise ValueError("nox_checks and checks must have the same days. Correct them.")
        return self

    @property
    def required_days(self) -> float:
        return min(THREE_MONTHS_DAYS, self.maintenance_days or math.inf)

    def _drifts(self) -> Iterator[tuple[float, list[float], list[float]]]:
        """At each later check: the days since the first, and each channel's zero and span drift (18, 19)."""
        first, *later = zip(*filter(None, (self.checks, self.nox_checks)), strict=True)
        for checks in later:
            moves = [check.drift_since(earlier) for check, earlier in zip(checks, first, strict=True)]
            percents = [
                100 * span / fmean(check.span) for (_, span), check in zip(moves, checks, strict=True)
            ]
            yield checks[0].day - first[0].day, [zero for zero, _ in moves], percents

    @property
    def unattended(self) -> Unattended:
        """8.5.4 and 8.5.6: how long both drifts stayed within their limits, and the worst in that time."""
        found, longest = None, self.maintenance_days or math.inf
        for days, zeros, percents in self._drifts():
            zero, percent = worst(*zeros), worst(*percents)
            if not (within(zero, LONG_TERM_ZERO) and within(percent, LONG_TERM_SPAN_PERCENT)):
                return found or Unattended(0.0, zero, percent)
            if found:
                zero, percent = worst(zero, found.zero_drift), worst(percent, found.span_drift_percent)
            found = Unattended(min(days, longest), zero, percent)
            if found.days == longest:
                break
        assert found
        return found

    def _between_detectors(self, level: float) -> float:
        """The term that 8.5.4 asks for: formulas E.31 and E.32 on the difference between the channels."""
        unattended, zero, percent = self.unattended.days, 0.0, 0.0
        for days, zeros, percents in self._drifts():
            zero, percent = worst(zero, zeros[-1] - zeros[0]), worst(percent, percents[-1] - percents[0])
            if days >= unattended:
                break
        return math.hypot(zero, percent / 100 * level) / math.sqrt(3)


class Availability(Section):
    test_hours: Positive
    service_hours: Size
    valid_hours: Size

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not max(self.valid_hours, SMALLEST) <= round(self.test_hours - self.service_hours, 9):
            raise ValueError("valid_hours and service_hours do not fit into test_hours. Correct them.")
        return self

    @property
    def percent(self) -> float:
        """Formula 22."""
        return 100 * self.valid_hours / (self.test_hours - self.service_hours)


class Reproducibility(Section):
    parallel: str  # a table of two analysers' hourly NO2, beside this file


def field_reproducibility_percent(pairs: Sequence[tuple[float, float]]) -> float:
    """Formulas 20 and 21, from two analysers' NO2 in the same hours."""
    if len(pairs) < 2:
        raise InputError(
            f"field reproducibility needs 2 or more hours valid on both analysers, and has {len(pairs)}. "
            "Check the period and the analysers."
        )
    both = finite(pairs, 4)
    if both.mean() < SMALLEST:
        raise InputError("the two analysers' mean NO2 is not above zero. Check their values.")
    return float(100 * math.sqrt(((both[:, 0] - both[:, 1]) ** 2).mean() / 2) / both.mean())


class Trials(Section):
    """One analyser's file. A test that is left out is reported as not tested."""

    cells: Literal[1, 2]
    calibration_gas_level: Positive
    calibration_gas_percent: Percent
    test_gas_percent: Percent | None = None  # of the laboratory's gases, if not that of the calibration gas
    detectors: Literal[1, 2] | None = None
    range_no: Positive = 962.0  # the certification ranges
    range_no2: Positive = 261.0
    converter_uncertainty_percent: Percent | None = None
    objective_percent: Percent = 15.0
    response_time: ResponseTime | None = None
    repeatability: Repeatability | None = None
    short_term_drift: ShortTermDrift | None = None
    lack_of_fit: LackOfFit | None = None
    sample_pressure: Influence | None = None
    sample_temperature: Influence | None = None
    surrounding_temperature: Surroundings | None = None
    voltage: Voltage | None = None
    interferents: Interferents | None = None
    averaging: Averaging | None = None
    ports: Ports | None = None
    converter: Converter | None = None
    residence: Residence | None = None
    long_term_drift: LongTermDrift | None = None
    availability: Availability | None = None
    reproducibility: Reproducibility | None = None

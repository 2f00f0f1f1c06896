"""The uncertainty of a stack analyser at its emission limit value (NF mark, sheet E2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from station.assess.settings import Label, Number, Percent, Positive, Section, Size
from station.errors import InputError
from station.files.table import plain
from station.metrology.formulas import spread

ROOT3 = math.sqrt(3)
MOST_EXTRAPOLATION = 3
_LEAST_EFFICIENCY = 95
NO_ONLY_PERCENT = 5  # the most NO2 that a stack may hold where only NO is measured


class Interferent(Section):
    effect: Number  # of `tested_at`, signed
    tested_at: Positive
    min: Size
    max: Size
    calibration: Size = 0.0  # in the calibration gas

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max. Swap them.")
        return self

    @property
    def uncertainty(self) -> float:
        """Signed. Formula 4 prints its division by 3 twice; its own simplified form has it once."""
        return self.effect / self.tested_at * spread(self.min, self.max, self.calibration)


class Channel(Section):
    """Test results in the limit's unit, all found at `tested_at` except the lack of fit."""

    tested_at: Positive
    lack_of_fit: Number  # the largest residual
    temperature_sensitivity: Number  # per K
    repeatability_zero: Size = 0.0  # left out for total organic carbon
    zero_drift: Number = 0.0  # only where it was taken out of the span drift
    span_drift: Number
    interferents: Annotated[dict[Label, Interferent], Field(max_length=100)] = {}
    oxygen: Interferent | None = None  # for total organic carbon, a term of its own


class Converter(Section):
    efficiency_percent: Annotated[float, Field(ge=50, le=100, strict=True)]
    drift_percent: Percent = 5.0
    repeatability_percent: Percent = 3.0

    @property
    def uncertainty_percent(self) -> float:
        """Formula 10."""
        return math.hypot(self.drift_percent / ROOT3, self.repeatability_percent)


class Stack(Section):
    pollutant: Label
    unit: Label = "mg/m3"
    limit: Positive  # the daily limit value, or for oxygen the reference concentration
    required_percent: Percent | None = None
    temperature_range: Size = 30.0  # K
    calibration_gas_percent: Percent = 2.0  # expanded
    analyser: Channel
    # NOx is measured in one of these three ways.
    converter: Converter | None = None
    no2_analyser: Channel | None = None
    no_only: bool = False
    no2_percent: Percent | None = None  # of the NOx in the stack

    @model_validator(mode="after")
    def _nitrogen_oxides(self) -> Self:
        ways = sum(map(bool, (self.converter, self.no2_analyser, self.no_only)))
        if self.name == "nox" and ways != 1:
            raise ValueError(
                "NOx needs exactly one of [converter], [no2_analyser] and no_only = true. "
                'Without any of them, assess pollutant = "NO".'
            )
        if self.name != "nox" and (ways or self.no2_percent is not None):
            raise ValueError('[converter], [no2_analyser], no_only and no2_percent need pollutant = "NOx".')
        if self.no2_analyser and self.no2_percent is None:
            raise ValueError("[no2_analyser] needs no2_percent, the share of NO2 in the stack's NOx. Add it.")
        if self.no_only and (self.no2_percent or 0) >= NO_ONLY_PERCENT:
            raise ValueError(
                f"no_only holds only where NO2 is under {NO_ONLY_PERCENT} % of NOx. Measure NO2 too."
            )
        return self

    @property
    def name(self) -> str:
        return plain(self.pollutant)

    @property
    def shares(self) -> list[tuple[Channel, float]]:
        """Each channel, and the share of the pollutant that it sees."""
        if self.no2_analyser is None:
            return [(self.analyser, 1.0)]
        no2 = (self.no2_percent or 0) / 100
        return [(self.analyser, 1 - no2), (self.no2_analyser, no2)]


@dataclass(frozen=True)
class Point:
    limit: float
    expanded_percent: float


@dataclass(frozen=True)
class Budget:
    pollutant: str
    unit: str
    limit: float
    extrapolation: float  # of [analyser]
    converter_percent: float | None
    components: dict[str, float]  # standard uncertainties
    combined: float
    expanded: float
    expanded_percent: float | None
    required_percent: float | None
    complies: bool | None
    compliant_range: tuple[float, float] | None  # the limit values at which it would comply
    profile: list[Point]
    notes: list[str]


def extrapolation(level: float, tested_at: float) -> float:
    """What a characteristic found at `tested_at` is multiplied by at `level` (2.2)."""
    if round(level / tested_at, 9) > MOST_EXTRAPOLATION:
        raise InputError(
            f"{level:g} is over three times the test concentration of {tested_at:g}, too far to extrapolate. "
            f"Test the analyser again at {level / MOST_EXTRAPOLATION:g} or more."
        )
    return max(level / tested_at, 0.5)


def channel_components(stack: Stack, channel: Channel, level: float) -> dict[str, float]:
    """Formulas 2 to 9."""
    factor = extrapolation(level, channel.tested_at)
    signed = [interferent.uncertainty for interferent in channel.interferents.values()]
    tested = {
        "temperature": channel.temperature_sensitivity * stack.temperature_range / ROOT3,
        "interferents": max(sum(u for u in signed if u > 0), -sum(u for u in signed if u < 0)),
        **({"oxygen": channel.oxygen.uncertainty} if channel.oxygen else {}),
        "repeatability_zero": channel.repeatability_zero,
        "zero_drift": channel.zero_drift / ROOT3,
        "span_drift": channel.span_drift / ROOT3,
    }
    return {
        "lack_of_fit": abs(channel.lack_of_fit) / ROOT3,
        **{name: abs(u) * factor for name, u in tested.items()},
        "calibration_gas": stack.calibration_gas_percent / 100 * level / 2,
    }


def components(stack: Stack, level: float) -> dict[str, float]:
    """The standard uncertainties at a true concentration of `level` (3, 5.1, 5.2)."""
    if stack.no2_analyser:
        return {
            f"{gas}_{name}": u
            for gas, (channel, share) in zip(("no", "no2"), stack.shares, strict=True)
            for name, u in channel_components(stack, channel, share * level).items()
        }
    terms = channel_components(stack, stack.analyser, level)
    if stack.no_only:
        terms["unmeasured_no2"] = NO_ONLY_PERCENT / 100 * level / ROOT3
    if stack.converter:
        # Formula 11 takes the NOx reading as level x efficiency, which is right for pure NO2, the worst case.
        no2 = level * (100 if stack.no2_percent is None else stack.no2_percent) / 100
        efficiency = stack.converter.efficiency_percent / 100
        nox_reading = level - no2 + no2 * efficiency
        terms = {n: u / efficiency for n, u in channel_components(stack, stack.analyser, nox_reading).items()}
        no_channel = math.hypot(*channel_components(stack, stack.analyser, level - no2).values())
        terms["no_channel"] = (1 / efficiency - 1) * no_channel
        terms["converter"] = no2 / efficiency * stack.converter.uncertainty_percent / 100
    return terms


def _percent(stack: Stack, level: float) -> float:
    return 200 * math.hypot(*components(stack, level).values()) / level


def _highest(stack: Stack) -> float:
    return min(MOST_EXTRAPOLATION * channel.tested_at / share for channel, share in stack.shares if share)


def compliant_range(stack: Stack, required_percent: float) -> tuple[float, float] | None:
    """The relative uncertainty never rises with the level, so one bisection finds where compliance begins."""
    low, high = 0.0, _highest(stack)
    if _percent(stack, high) >= required_percent:
        return None
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if _percent(stack, middle) < required_percent else (middle, high)
    return high, _highest(stack)


def assess(stack: Stack) -> Budget:
    terms = components(stack, stack.limit)
    combined = math.hypot(*terms.values())
    notes = []
    relative = stack.name not in ("no", "no2")
    if not relative:
        notes.append("Limits are for NOx, so NO or NO2 alone gets an absolute uncertainty and no verdict.")
    if not all(channel.interferents for channel, _ in stack.shares):
        notes.append("No interferents are given, so the budget leaves them out.")
    required = stack.required_percent if relative else None
    percent = 200 * combined / stack.limit
    complies = None if required is None else percent < required
    limits = None if required is None else compliant_range(stack, required)
    if stack.converter and (efficiency := stack.converter.efficiency_percent) < _LEAST_EFFICIENCY:
        complies, limits = False, None
        notes.append(
            f"The converter's efficiency is {efficiency:g} %, and must be {_LEAST_EFFICIENCY} % or more, "
            "whatever the budget gives. Replace the converter."
        )
    levels = [_highest(stack) * part for part in (1 / 12, 1 / 6, 1 / 3, 2 / 3, 1)] if relative else []
    return Budget(
        pollutant=stack.pollutant,
        unit=stack.unit,
        limit=stack.limit,
        extrapolation=extrapolation(stack.limit * stack.shares[0][1], stack.analyser.tested_at),
        converter_percent=stack.converter.uncertainty_percent if stack.converter else None,
        components=terms,
        combined=combined,
        expanded=2 * combined,
        expanded_percent=percent if relative else None,
        required_percent=required,
        complies=complies,
        compliant_range=limits,
        profile=[Point(level, _percent(stack, level)) for level in levels],
        notes=notes,
    )

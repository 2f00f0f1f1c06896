"""The budgets of EN 14211 Annexes E, F and G. Every term is a standard uncertainty in nmol/mol."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from station.metrology._measures import MEASURES
from station.metrology.formulas import spread
from station.metrology.performance import WATER, Interferent, Performance
from station.metrology.samples import Floats
from station.metrology.units import COVERAGE_FACTOR, HOUR

Scope = Literal["laboratory", "type-approval", "hourly", "annual"]
Components = dict[str, Floats]

HOURLY_LIMIT_PPB = 104.0
ANNUAL_LIMIT_PPB = 21.0
LEAST_HOURS = 7884  # 90 % of a year
OBJECTIVE_PERCENT = 15.0
MOST_GAS_PERCENT = 5  # EN 14211 9.5.2: a calibration gas's expanded uncertainty
CONVERTER_PERCENT = 2.0  # EN 14211 F.15
ROOT_3 = math.sqrt(3)

TESTED_RANGES = {
    "sample_pressure": (80, 110),
    "sample_temperature": (0, 30),
    "surrounding_temperature": (0, 30),
    "voltage": (210, 240),
}
TESTED_WATER = (6, 21)
_DRIFTS = ("zero_drift", "span_drift_percent")


class Part(NamedTuple):
    """A part of a long span of time: the figures that applied, and for how long."""

    performance: Performance
    weight: float


def combined(components: Mapping[str, Floats]) -> Floats:
    return np.sqrt(sum((u * u for u in components.values()), np.zeros(())))


def expanded_percent(components: Mapping[str, Floats], level: float) -> float:
    """EN 14211 E.4 and E.5."""
    return float(100 * COVERAGE_FACTOR * combined(components) / level)


def ranked(components: Mapping[str, Floats]) -> list[tuple[str, float, float]]:
    """The name, size and share of the variance of each term of a budget at one level, largest first."""
    variance = float(combined(components)) ** 2
    terms = [(name, abs(float(u))) for name, u in components.items()]
    return [
        (name, u, u * u / variance if variance else 0.0) for name, u in sorted(terms, key=lambda t: -t[1])
    ]


def influence_terms(performance: Performance, y: Floats, as_tested: bool = False) -> Components:
    """EN 14211 E.12 to E.24 at level `y`, signed, over the site's ranges or those of the approval test."""
    terms: Components = {}
    for name, one in performance.influences.items():
        width = spread(*TESTED_RANGES[name], None) if as_tested else spread(one.min, one.max, one.calibration)
        terms[name] = y * (one.sensitivity / one.level * width)

    def effect(name: str, one: Interferent) -> Floats:
        tested = TESTED_WATER if name == WATER else (0, one.tested_at)
        low, high = tested if as_tested else (one.min, one.max)
        per_unit = (one.at_zero + (one.at_level - one.at_zero) * y / one.level) / one.tested_at
        return per_unit * spread(low, high, 0)

    others = {name: effect(name, one) for name, one in performance.interferents.items()}
    if WATER in others:
        terms["water"] = others.pop(WATER)
    if others:
        positive = np.sum([np.maximum(u, 0) for u in others.values()], axis=0)
        negative = np.sum([np.minimum(u, 0) for u in others.values()], axis=0)
        terms["other_interferents"] = np.where(positive >= -negative, positive, negative)
    return terms


def converter_percent(performance: Performance, default: float = CONVERTER_PERCENT) -> float:
    stated = performance.converter_uncertainty_percent
    return default if stated is None else stated


def budget(
    performance: Performance,
    scope: Scope,
    level: ArrayLike,
    hours: int = LEAST_HOURS,
    no2: ArrayLike | None = None,
) -> Components:
    """EN 14211 E.3, E.29, F.1 or G.1 at `level`. `no2` is the part of it that passed the converter: all of it
    unless given. A single gas has the same terms, for one channel and without the converter."""
    p, kind = performance, MEASURES[performance.measures]
    y = np.asarray(level, np.float64)
    percent = y / 100
    ones = np.ones_like(y)
    in_laboratory, as_tested = scope == "laboratory", scope in ("laboratory", "type-approval")
    root_m = math.sqrt(HOUR / (2 * (p.response_time_rise + p.response_time_fall)))  # E.7
    root_n = math.sqrt(hours) if scope == "annual" else 1.0

    each = math.sqrt(len(kind.channels))  # random terms count once for each channel
    terms = {"repeatability_zero": ones * (each * p.repeatability_zero / root_m / root_n)}
    repeatability = each * p.repeatability_span / p.repeatability_level / root_m
    if in_laboratory or repeatability > abs(p.field_reproducibility_percent) / 100:
        terms["repeatability_span"] = y * (repeatability / root_n)
    else:
        terms["field_reproducibility"] = percent * (p.field_reproducibility_percent / root_n)
    terms["lack_of_fit"] = percent * (p.lack_of_fit_percent / ROOT_3)
    terms |= influence_terms(p, y, as_tested)
    terms["averaging_effect"] = percent * (p.averaging_effect_percent / ROOT_3)
    if not in_laboratory:
        terms["zero_drift"] = ones * (p.zero_drift / ROOT_3)
        terms["span_drift"] = percent * (p.span_drift_percent / ROOT_3)
    terms["port_difference"] = percent * p.port_difference_percent  # E.27 does not divide
    converter = (
        converter_percent(p, 100 - p.converter_efficiency_percent) if as_tested else converter_percent(p)
    )
    if kind.has_converter:
        terms["converter"] = (y if no2 is None else np.asarray(no2, np.float64)) * (converter / 100)
    terms["calibration_gas"] = percent * (p.calibration_gas_percent / 2)
    if not as_tested:
        terms["zero_gas"] = ones * p.zero_gas
    return {name: np.abs(u) for name, u in terms.items()}


def _root_mean_square(parts: Sequence[Part], sizes: ArrayLike) -> Floats:
    return np.asarray(np.sqrt(np.average(np.square(sizes), weights=[part.weight for part in parts])))


def summary(parts: Sequence[Part]) -> Performance:
    """The last figures, with the drifts of all (EN 14211 G.22, G.23) and the worst of the other tests."""
    update = {
        name: float(_root_mean_square(parts, [getattr(part.performance, name) for part in parts]))
        for name in _DRIFTS
    }
    for name in ("lack_of_fit_percent", "calibration_gas_percent", "repeatability_zero"):
        update[name] = max(abs(getattr(part.performance, name)) for part in parts)
    return parts[-1].performance.model_copy(update=update)


def budget_of_parts(parts: Sequence[Part], level: float, hours: int, no2: float | None = None) -> Components:
    """EN 14211 G.1. Each term is the root mean square of the parts', as G.22 has it for the drift."""
    each = [budget(part.performance, "annual", level, hours, no2) for part in parts]
    names = dict.fromkeys(name for terms in each for name in terms)
    return {name: _root_mean_square(parts, [float(terms.get(name, 0)) for terms in each]) for name in names}


def budget_of_worst(parts: Sequence[Part], level: float) -> Components:
    """EN 14211 F.1 in the worst part, since every hour must meet the objective, with the drifts of all."""
    drifts = summary(parts).model_dump(include=set(_DRIFTS))
    each = (budget(part.performance.model_copy(update=drifts), "hourly", level) for part in parts)
    return max(each, key=lambda terms: float(combined(terms)))

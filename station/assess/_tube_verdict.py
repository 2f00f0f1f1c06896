"""Whether a tube method meets its objective, and how well tubes that hung together agree."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from station.assess.tube_method import Method
from station.assess.tubes import Result, Tube, _exposures, measure

# The annual limit value in ug/m3, and the objective near it in per cent (LCSQA part 1, annex A).
_OBJECTIVES = {"benzene": (5.0, 30.0), "no2": (40.0, 25.0)}
_ESSENTIAL = ("rate", "environment", "repeatability")  # a budget without one of these proves nothing


@dataclass(frozen=True)
class Replicates:
    tubes: list[str]
    mean: float
    sd: float
    cv_percent: float | None


@dataclass(frozen=True)
class Verdict:
    limit: float
    objective_percent: float
    expanded_percent: float  # at the limit, in the exposure that gives the most
    met: bool | None
    replicates: list[Replicates]
    precision_percent: float | None  # the replicates' pooled coefficient of variation
    notes: list[str]


def judge(method: Method, tubes: Sequence[Tube], results: Sequence[Result]) -> Verdict:
    limit, usual = _OBJECTIVES[method.pollutant]
    limit, objective = method.limit or limit, method.objective_percent or usual
    expanded = max(_at_level(method, tube, limit).expanded_percent or 0 for tube in tubes)
    replicates = [_replicates(group) for group in _exposures(results) if len(group) > 1]
    spreads = [(r.cv_percent**2, len(r.tubes) - 1) for r in replicates if r.cv_percent is not None]
    precision = math.sqrt(statistics.fmean(*zip(*spreads, strict=True))) if spreads else None
    doubts = []
    if lacking := [name for name in _ESSENTIAL if name in results[0].not_evaluated]:
        doubts.append(f"The budget lacks these terms, so it cannot show a pass: {', '.join(lacking)}.")
    if "low_desorption" in results[0].flags:
        doubts.append(
            f"Only {method.desorption.fraction:.0%} is desorbed. Under 95 % the method must be improved."
        )
    if odd := [r.tube for r in results if {"short_exposure", "long_exposure"} & set(r.flags)]:
        doubts.append(
            f"The rate is not known to hold for as long as these were exposed: {', '.join(odd)}. "
            "If it does, set exposure_days."
        )
    if precision and 2 * precision > expanded:
        doubts.append(
            f"Tubes that hung together scatter by {precision:.1f} %, more than the budget allows. "
            "Look for a spoilt tube or a missing term."
        )
    missed = round(max(expanded, 2 * (precision or 0)), 9) > objective
    met = False if missed else None if doubts else True
    return Verdict(limit, objective, expanded, met, replicates, precision, doubts)


def _at_level(method: Method, tube: Tube, level: float) -> Result:
    blank = method.analysis.blank_ug
    per_ug = measure(method, replace(tube, mass_ug=blank + 1)).concentration
    return measure(method, replace(tube, mass_ug=blank + level / per_ug))


def _replicates(group: list[Result]) -> Replicates:
    found = [result.concentration for result in group]
    mean, sd = statistics.mean(found), statistics.stdev(found)
    return Replicates([result.tube for result in group], mean, sd, 100 * sd / mean if mean > 0 else None)

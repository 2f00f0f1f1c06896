"""The uncertainty at the limit values (EN 14211 9.9, Annexes F and G), and what it rests on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from station.limits import Directive
from station.metrology import budget as budgets
from station.metrology._annual import parts_of
from station.metrology.history import Epoch, History
from station.metrology.performance import WATER, Performance
from station.metrology.samples import Ints
from station.metrology.uncertainty import by_epoch, own_terms
from station.metrology.units import HOUR, UG_PER_PPB
from station.reports.common import Record

# Each site condition of EN 14211 Table 5 that the performance file holds, with its name and unit.
CONDITIONS = {
    "sample_pressure": ("sample pressure", "kPa"),
    "sample_temperature": ("sample temperature", "°C"),
    "surrounding_temperature": ("surrounding temperature", "°C"),
    "voltage": ("line voltage", "V"),
    WATER: ("water vapour", "mmol/mol"),
    "co2": ("carbon dioxide", "µmol/mol"),
    "nh3": ("ammonia", "nmol/mol"),
}
# The figures that the logbook can replace.
_INPUTS = {
    "zero_drift": ("zero drift between calibrations", "nmol/mol"),
    "span_drift_percent": ("span drift between calibrations", "%"),
    "lack_of_fit_percent": ("lack of fit", "%"),
    "repeatability_zero": ("repeatability at zero", "nmol/mol"),
    "calibration_gas_percent": ("calibration gas, expanded", "%"),
}
_PRINTED_LEVELS = {200.0: budgets.HOURLY_LIMIT_PPB, 40.0: budgets.ANNUAL_LIMIT_PPB}  # as the standard rounds


def left_out(performance: Performance) -> list[str]:
    """The site conditions that a budget from these figures does not cover."""
    given = {name.lower() for name in (*performance.influences, *performance.interferents)}
    return [name for key, (name, _) in CONDITIONS.items() if key not in given]


def statement(
    history: History, starts: Ints, year_hours: int, directives: Sequence[Directive], forecast: bool = False
) -> Record:
    """For the hours at `starts`. A budget that lacks terms can miss an objective, but not meet it.

    A `forecast` takes no less drift than the file's: calibrations days apart say nothing of three months.
    """
    epochs = [epoch for part, epoch in by_epoch(history, starts, HOUR) if len(starts[part])]
    parts = parts_of(history, starts)
    default = any(epoch.method.performance is None for epoch in epochs)
    missing = list(dict.fromkeys(name for part in parts for name in left_out(part.performance)))
    sources = {key: sorted({_source(epoch, key) for epoch in epochs}) for key in _INPUTS}
    for key in ("zero_drift", "span_drift_percent") if forecast else ():
        if getattr(budgets.summary(parts), key) < (least := abs(getattr(epochs[-1].method.figures, key))):
            parts = [budgets.Part(figures.model_copy(update={key: least}), hours) for figures, hours in parts]
            sources[key] = ["performance file"]
    performance = budgets.summary(parts)

    def at(period: str, level: float, objective: float) -> Record:
        annual, no2 = period in ("year", "winter"), np.full(len(starts), level)
        terms = (
            budgets.budget_of_parts(parts, level, year_hours)
            if annual
            else budgets.budget_of_worst(parts, level)
        )
        own = own_terms(history, starts, HOUR, {"no": np.zeros(len(starts)), "no2": no2, "nox": no2})["no2"]
        terms |= {name: np.asarray(u.mean() if annual else u.max()) for name, u in own.items()}
        percent = budgets.expanded_percent(terms, level)
        return {
            "annex": "G" if annual else "F",
            "level_ppb": level,
            "components": {name: u for name, u, _ in budgets.ranked(terms)},
            "combined": float(budgets.combined(terms)),
            "expanded_percent": percent,
            "objective_percent": objective,
            "meets": None if default or (missing and percent <= objective) else percent <= objective,
        }

    objectives = [
        {"directive": directive.name, "period": limit.period, "limit": limit.value}
        | at(limit.period, _PRINTED_LEVELS.get(limit.value, limit.value / UG_PER_PPB["no2"]), objective)
        for directive in directives
        for limit in directive.limits
        if limit.pollutant == "no2"
        and limit.period != "aot40"
        and (objective := directive.uncertainty_percent.get(limit.period))
    ]
    return {
        "default_budget": default,
        "left_out": missing,
        "year_hours": year_hours,
        "hourly": at("hour", budgets.HOURLY_LIMIT_PPB, budgets.OBJECTIVE_PERCENT),
        "annual": at("year", budgets.ANNUAL_LIMIT_PPB, budgets.OBJECTIVE_PERCENT),
        "objectives": objectives,
        "inputs": [
            {"key": key, "name": name, "value": getattr(performance, key), "unit": unit}
            | {"sources": sources[key]}
            for key, (name, unit) in _INPUTS.items()
        ],
    }


def _source(epoch: Epoch, key: str) -> str:
    if getattr(epoch.performance, key) != getattr(epoch.method.figures, key):
        return "logbook"
    return "performance file" if epoch.method.performance else "standard's limit"


def doubt(record: Record) -> str | None:
    """Why a statement cannot show that an objective is met."""
    if record["default_budget"]:
        return (
            "The uncertainty rests on the standard's limits, not on this analyser's performance figures, and "
            "leaves out the site's conditions. It does not show whether the objectives are met."
        )
    if missing := record["left_out"]:
        return f"The uncertainty is understated: the performance file leaves out {', '.join(missing)}."
    return None

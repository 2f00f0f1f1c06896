"""The uncertainty at the limit values (EN 14211 9.9, Annexes F and G), and what it rests on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from station.limits import Directive, LimitValue
from station.metrology import budget as budgets
from station.metrology._annual import parts_of
from station.metrology._measures import MEASURES, SUBSTANCES, Measures, Pollutant
from station.metrology.history import Epoch, History
from station.metrology.performance import WATER, Performance
from station.metrology.samples import Ints
from station.metrology.uncertainty import by_epoch, own_terms
from station.metrology.units import HOUR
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
_OF_NOX = ("co2", "nh3")  # which interferents the other gases' standards name is not known
# As the standard rounds them.
_PRINTED_LEVELS = {("no2", 200.0): budgets.HOURLY_LIMIT_PPB, ("no2", 40.0): budgets.ANNUAL_LIMIT_PPB}
_LONG = ("year", "winter")


def left_out(performance: Performance) -> list[str]:
    """The site conditions that a budget from these figures does not cover."""
    given = {name.lower() for name in (*performance.influences, *performance.interferents)}
    missing = {key: name for key, (name, _) in CONDITIONS.items() if key not in given}
    if MEASURES[performance.measures].has_converter:
        return list(missing.values())
    others = ["other interferents"] * (performance.interferents.keys() <= {WATER})
    return [name for key, name in missing.items() if key not in _OF_NOX] + others


def _objectives(
    directives: Sequence[Directive], pollutants: Sequence[Pollutant]
) -> Iterator[tuple[LimitValue, float, Record]]:
    """Each level at which an uncertainty is asked for, with the objective and the start of its row."""
    for directive in directives:
        levels = {(one.pollutant, one.period, one.value): one for one in directive.limits}
        for limit in levels.values():
            if limit.pollutant in pollutants and (objective := directive.uncertainty_objective(limit)):
                row = {"directive": directive.name, "pollutant": limit.pollutant, "period": limit.period}
                yield limit, objective, row | {"limit": limit.value}


def _level_ppb(limit: LimitValue) -> float:
    exact = limit.value / SUBSTANCES[limit.pollutant].factor
    return _PRINTED_LEVELS.get((limit.pollutant, limit.value), exact)


def _as_stated(history: History, kind: Measures, starts: Ints, directives: Sequence[Directive]) -> Record:
    """For particles: the operator's figures. The largest uncertainty counts, unless some time has none."""
    methods = [epoch.method for part, epoch in by_epoch(history, starts, HOUR) if len(starts[part])]
    stated: dict[str, Record] = {}
    for pollutant in kind.pollutants:
        tests = list(dict.fromkeys(getattr(method, pollutant) for method in methods))
        percents = [test.uncertainty_percent for test in tests]
        stated[pollutant] = {
            "slopes": [test.slope for test in tests],
            "offsets": [test.offset for test in tests],
            "uncertainty_percent": None if None in percents else max(percents),
        }
    objectives = []
    for limit, objective, row in _objectives(directives, kind.pollutants):
        percent = stated[limit.pollutant]["uncertainty_percent"]
        meets = None if percent is None else percent <= objective
        objectives.append(row | {"expanded_percent": percent, "objective_percent": objective, "meets": meets})
    return {"stated": stated, "objectives": objectives}


def statement(
    history: History, starts: Ints, year_hours: int, directives: Sequence[Directive], forecast: bool = False
) -> Record:
    """For the hours at `starts`. A budget that lacks terms can miss an objective, but not meet it.

    A `forecast` takes no less drift than the file's: calibrations days apart say nothing of three months.
    """
    epochs = [epoch for part, epoch in by_epoch(history, starts, HOUR) if len(starts[part])]
    if not (kind := epochs[-1].method.kind).is_gas:
        return _as_stated(history, kind, starts, directives)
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
        annual = period in _LONG
        ppb = {p: np.full(len(starts), 0.0 if p == "no" else level) for p in kind.pollutants}
        terms = (
            budgets.budget_of_parts(parts, level, year_hours)
            if annual
            else budgets.budget_of_worst(parts, level)
        )
        own = own_terms(history, starts, HOUR, ppb)[kind.main]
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
        row | at(limit.period, _level_ppb(limit), objective)
        for limit, objective, row in _objectives(directives, [kind.main])
    ]
    annual_levels = [one["level_ppb"] for one in objectives if one["period"] in _LONG]
    annual_level = budgets.ANNUAL_LIMIT_PPB if kind.has_converter else next(iter(annual_levels), None)
    return {
        "default_budget": default,
        "left_out": missing,
        "year_hours": year_hours,
        "hourly": at("hour", float(kind.limit_level), budgets.OBJECTIVE_PERCENT),
        "annual": at("year", annual_level, budgets.OBJECTIVE_PERCENT) if annual_level else None,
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
    if epoch.method.performance:
        return "performance file"
    return "unconfirmed default" if "performance" in epoch.method.kind.unconfirmed else "standard's limit"


def doubt(record: Record) -> str | None:
    """Why a statement cannot show that an objective is met."""
    if "stated" in record:
        lacking = [
            SUBSTANCES[p].label for p, one in record["stated"].items() if not one["uncertainty_percent"]
        ]
        cure = "Set uncertainty_percent from the equivalence test, and run `station reprocess`."
        return (
            f"There is no uncertainty for {' and '.join(lacking)}, since none is stated. {cure}"
            if lacking
            else None
        )
    if record["default_budget"]:
        return (
            "The uncertainty rests on default limits, not on this analyser's performance figures, and "
            "leaves out the site's conditions. It does not show whether the objectives are met."
        )
    if missing := record["left_out"]:
        return f"The uncertainty is understated: the performance file leaves out {', '.join(missing)}."
    return None

"""The uncertainty of one value, term by term."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from station.explain.subject import Subject
from station.metrology._annual import annual_budget
from station.metrology._measures import SUBSTANCES
from station.metrology.budget import Components, combined, ranked
from station.metrology.quarters import levels
from station.metrology.samples import Bools, Floats, Ints
from station.metrology.uncertainty import Levels, by_epoch, measurement_budgets
from station.metrology.units import COVERAGE_FACTOR, DAY, HOUR, QUARTER


def budget_of(subject: Subject) -> dict[str, Any] | None:
    """Standard uncertainties whose squares add up to that of the value, largest first."""
    value = subject.value
    if value.ppb is None or value.u is None:
        return None
    terms = _terms(subject)
    measurement = float(combined(terms))
    terms["missing_data"] = np.asarray(value.u_missing or 0.0)
    total, mass = float(combined(terms)), SUBSTANCES[value.pollutant].factor
    return {
        "components": [
            {"name": name, "u_ppb": u, "u": u * mass, "share": share} for name, u, share in ranked(terms) if u
        ],
        "measurement_ppb": measurement,
        "missing_data_ppb": value.u_missing or 0.0,
        "combined_ppb": total,
        "expanded": total * COVERAGE_FACTOR * mass,
        "expanded_percent": 100 * COVERAGE_FACTOR * total / abs(value.ppb) if value.ppb else None,
    }


def _terms(subject: Subject) -> Components:
    value, history = subject.value, subject.history
    if value.period == "year":
        own = subject.hours[value.pollutant]
        ppb = {p: np.where(one.valid, one.ppb, np.nan)[own.valid] for p, one in subject.hours.items()}
        return dict(annual_budget(history, value.pollutant, own.start[own.valid], ppb))
    starts = np.array([value.start])
    if value.period == "quarter":
        portions = _portions(subject, starts, QUARTER, levels(subject.quarters))
    elif value.period == "hour":
        portions = _of_hours(subject)
    elif value.period == "day" and _at_own_level(subject, starts, DAY)[0]:
        day = subject.ops.store.values.series(value.analyser, "day", value.start, value.start + 1)
        portions = _portions(subject, starts, DAY, levels(day))
    else:
        valid = subject.hours[value.pollutant].valid
        portions = _means(_of_hours(subject), valid, len(valid))
    whole = sum(float(portion[0]) for portion in portions.values())
    return {name: np.asarray(math.sqrt(whole * portion[0])) for name, portion in portions.items()}


def _portions(subject: Subject, starts: Ints, seconds: int, ppb: Levels) -> Components:
    """Each term's square over the combined uncertainty.

    These add up to that uncertainty, and a longer period takes the mean of its parts' uncertainties, so it
    can take the mean of their portions too.
    """
    terms = measurement_budgets(subject.history, starts, seconds, ppb)[subject.value.pollutant]
    whole = np.nan_to_num(combined(terms))
    return {name: np.nan_to_num(u * u) / np.where(whole > 0, whole, 1) for name, u in terms.items()}


def _of_hours(subject: Subject) -> Components:
    quarters, hours = subject.quarters[subject.value.pollutant], subject.hours[subject.value.pollutant]
    averaged = _means(
        _portions(subject, quarters.start, QUARTER, levels(subject.quarters)), quarters.valid, 4
    )
    direct = _portions(subject, hours.start, HOUR, levels(subject.hours))
    own = subject.delivered(HOUR, hours.start) | _at_own_level(subject, hours.start, HOUR)
    return {name: np.where(own, direct.get(name, 0), averaged.get(name, 0)) for name in averaged | direct}


def _means(portions: Components, valid: Bools, size: int) -> Components:
    count: Floats = np.maximum(valid.reshape(-1, size).sum(axis=1), 1)
    return {name: (part * valid).reshape(-1, size).sum(axis=1) / count for name, part in portions.items()}


def _at_own_level(subject: Subject, starts: Ints, seconds: int) -> Bools:
    own = np.zeros(len(starts), np.bool_)
    for part, epoch in by_epoch(subject.history, starts, seconds):
        own[part] = epoch.method.uncertainty == "en14211"
    return own

"""An analyser's verdicts against EN 14211 Table 1 and 8.6, and the performance file that follows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from station.assess import approval_tests as tests
from station.assess._conditions import departures
from station.assess.approval_tests import Trials, within, worst
from station.errors import InputError
from station.metrology.budget import HOURLY_LIMIT_PPB, Scope, budget, expanded_percent, influence_terms
from station.metrology.formulas import detection_limit
from station.metrology.performance import Performance
from station.text import validated

PPB = "nmol/mol"
INTERFERENTS = {"h2o": ("8a", 19), "co2": ("8b", 500), "nh3": ("8c", 200)}  # row; level tested
INFLUENCES = ("sample_pressure", "sample_temperature", "surrounding_temperature", "voltage")
FIELD_ROWS = ("10", "11", "12", "19", "20")
AT_LEAST = ("19", "20", "21")
# key: row, name, limit, unit
TABLE_1: dict[str, tuple[str, str, float, str]] = {
    "repeatability_zero": ("1", "repeatability at zero", 1, PPB),
    "repeatability_span": ("2", "repeatability at span", 3, PPB),
    "lack_of_fit_percent": ("3a", "lack of fit", 4, "%"),
    "lack_of_fit_zero": ("3b", "residual at zero", 5, PPB),
    "sample_pressure": ("4", "sample gas pressure", 8, f"{PPB}/kPa"),
    "sample_temperature": ("5", "sample gas temperature", 3, f"{PPB}/K"),
    "surrounding_temperature": ("6", "surrounding temperature", 3, f"{PPB}/K"),
    "voltage": ("7", "voltage", 0.3, f"{PPB}/V"),
    **{
        f"{gas}_{where}": (row, f"{gas.upper()} at {where}", 5, PPB)
        for gas, (row, _) in INTERFERENTS.items()
        for where in ("zero", "span")
    },
    "averaging_no": ("9", "averaging effect, NO", 7, "%"),
    "averaging_no2": ("9", "averaging effect, NO2", 7, "%"),
    "field_reproducibility_percent": ("10", "field reproducibility", 5, "%"),
    "zero_drift": ("11", "long-term drift at zero", tests.LONG_TERM_ZERO, PPB),
    "span_drift_percent": ("12", "long-term drift at span", tests.LONG_TERM_SPAN_PERCENT, "%"),
    "short_term_zero": ("13", "short-term drift at zero", 2, PPB),
    "short_term_span": ("14", "short-term drift at span", 6, PPB),
    **{
        f"{key}_{gas}": (row, f"{name}, {gas.upper()}", limit, "s")
        for key, row, name, limit in (
            ("rise", "15", "response time, rise", 180),
            ("fall", "16", "response time, fall", 180),
            ("difference", "17", "rise less fall", 10),
        )
        for gas in ("no", "no2")
    },
    "port_difference_percent": ("18", "sample less calibration port", 1, "%"),
    "unattended_days": ("19", "unattended operation", tests.THREE_MONTHS_DAYS, "days"),
    "availability_percent": ("20", "availability", 90, "%"),
    "converter_efficiency_percent": ("21", "converter efficiency", 98, "%"),
    "residence_time": ("22", "residence time", 3, "s"),
}
# Each test's table in the file, with its rows of Table 1.
_ROWS = {
    "repeatability": "1 2",
    "lack_of_fit": "3a 3b",
    **dict(zip(INFLUENCES, "4567", strict=True)),
    "interferents": "8a 8b 8c",
    "averaging": "9",
    "reproducibility": "10",
    "long_term_drift": "11 12 19",
    "short_term_drift": "13 14",
    "response_time": "15 16 17",
    "ports": "18",
    "availability": "20",
    "converter": "21",
    "residence": "22",
}
_TEST_OF_ROW = {row: test for test, rows in _ROWS.items() for row in rows.split()}
_NOT_IN_BUDGET = {
    "type-approval": {"short_term_drift", "availability", "residence"},
    "laboratory": {"short_term_drift", "availability", "residence", "long_term_drift", "reproducibility"},
}
_FIELD_FIGURES = ("field_reproducibility_percent", "zero_drift", "span_drift_percent")


@dataclass(frozen=True)
class Characteristic:
    key: str
    number: str
    name: str
    value: float | None
    relation: str  # "<=" is of the value without its sign
    limit: float
    unit: str
    passed: bool | None  # None where it was not tested, or not as the standard asks
    incomplete: tuple[str, ...] = ()  # how its test departs from the standard


@dataclass(frozen=True)
class Requirement:
    name: str
    met: bool | None  # None where a test is missing
    expanded_percent: float | None = None
    components: dict[str, float] | None = None


@dataclass(frozen=True)
class Approval:
    characteristics: list[Characteristic]
    detection_limit: float | None
    requirements: dict[str, Requirement]
    approved: bool | None
    notes: list[str]


def figures(trials: Trials, pairs: Sequence[tuple[float, float]] | None = None) -> dict[str, float]:
    """Each tested characteristic, by its key in TABLE_1. `pairs` are two analysers' hourly NO2."""
    t, found = trials, {}
    if t.repeatability:
        found["repeatability_zero"], found["repeatability_span"] = t.repeatability.deviations
    if t.lack_of_fit:
        line = t.lack_of_fit.line
        found |= {"lack_of_fit_percent": line.worst_percent, "lack_of_fit_zero": line.residuals[0]}
    found |= {name: test.sensitivity for name in INFLUENCES if (test := getattr(t, name))}
    for gas, interference in t.interferents or ():
        found[f"{gas}_zero"], found[f"{gas}_span"] = interference.effects
    if t.averaging:
        found["averaging_no"], found["averaging_no2"] = t.averaging.effects
    if t.short_term_drift:
        drift = t.short_term_drift
        found["short_term_zero"], found["short_term_span"] = drift.after.drift_since(drift.before)
    for gas, step in t.response_time or ():
        rise, fall = fmean(step.rise), fmean(step.fall)
        found |= {f"rise_{gas}": rise, f"fall_{gas}": fall, f"difference_{gas}": rise - fall}
    if t.ports:
        found["port_difference_percent"] = t.ports.percent
    if t.converter:
        found["converter_efficiency_percent"] = min(test.percent for test in t.converter.titrations)
    if t.residence:
        found["residence_time"] = 60 * t.residence.volume_ml / t.residence.flow_ml_min
    if t.long_term_drift:
        found["unattended_days"], found["zero_drift"], found["span_drift_percent"] = (
            t.long_term_drift.unattended
        )
    if t.availability:
        found["availability_percent"] = t.availability.percent
    if pairs is not None:
        found["field_reproducibility_percent"] = tests.field_reproducibility_percent(pairs)
    return found


def judge(key: str, value: float | None, limit: float | None = None) -> Characteristic:
    number, name, usual, unit = TABLE_1[key]
    limit = usual if limit is None else limit
    passed = None
    if value is not None:
        passed = round(value, 9) >= limit if number in AT_LEAST else within(value, limit)
    return Characteristic(key, number, name, value, ">=" if number in AT_LEAST else "<=", limit, unit, passed)


def performance(trials: Trials, found: dict[str, float]) -> Performance:
    """The figures that budgets take. The tests' conditions stand in for the site's."""
    t = trials
    needed = ("response_time", "repeatability", "lack_of_fit", *INFLUENCES, "interferents", "averaging")
    missing = [name for name in (*needed, "converter", "long_term_drift") if getattr(t, name) is None]
    if t.long_term_drift is None and "zero_drift" in found:
        missing.remove("long_term_drift")
    if "field_reproducibility_percent" not in found:
        missing.append("reproducibility")
    if missing:
        raise InputError(f"these tests are missing: {', '.join(missing)}. Add them.")
    assert t.repeatability
    figures: dict[str, Any] = {"port_difference_percent": 0.0}
    figures |= {key: abs(value) for key, value in found.items() if key in Performance.model_fields}
    figures |= t.model_dump(include=set(Performance.model_fields) - {"interferents"})
    figures |= {
        "response_time_rise": max(found["rise_no"], found["rise_no2"]),
        "response_time_fall": max(found["fall_no"], found["fall_no2"]),
        "repeatability_level": t.repeatability.level,
        "averaging_effect_percent": abs(worst(found["averaging_no"], found["averaging_no2"])),
        "converter_efficiency_percent": min(found["converter_efficiency_percent"], 100),
        "influences": {
            name: {"sensitivity": found[name], "level": test.level, "min": test.low.at, "max": test.high.at}
            for name in INFLUENCES
            for test in [getattr(t, name)]
        },
        "interferents": {
            gas: {
                "tested_at": INTERFERENTS[gas][1],
                "at_zero": found[f"{gas}_zero"],
                "at_level": found[f"{gas}_span"],
                "level": test.level,
                "min": 6 if gas == "h2o" else 0,
                "max": 21 if gas == "h2o" else INTERFERENTS[gas][1],
            }
            for gas, test in t.interferents or ()
        },
    }
    return validated(Performance, figures, "a result is beyond what a budget can take")


def performance_text(figures: Performance) -> str:
    """The performance file, as TOML."""

    def pairs(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {round(value, 9) + 0:.6g}" for key, value in table.items()]

    data = figures.model_dump(exclude_none=True, exclude_unset=True)
    tables = {name: data.pop(name) for name in ("influences", "interferents")}
    lines = [
        "# From this analyser's type-approval tests. Concentrations are in nmol/mol, times in seconds.",
        "# Put in the station's own calibration gas, and the site's min and max for those of the tests.",
        *pairs(data),
    ]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {{ {', '.join(pairs(row))} }}" for key, row in table.items())]
    return "\n".join(lines) + "\n"


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    seen = set(verdicts)
    return False if False in seen else None if None in seen else True


def approve(trials: Trials, pairs: Sequence[tuple[float, float]] | None = None) -> Approval:
    found = figures(trials, pairs)
    limits = {"unattended_days": trials.long_term_drift.required_days} if trials.long_term_drift else {}
    faults = {test: reasons for test, reasons in departures(trials, pairs).items() if reasons}
    rows = [
        replace(row, passed=None, incomplete=tuple(why))
        if (why := faults.get(_TEST_OF_ROW[row.number]))
        else row
        for key in TABLE_1
        if trials.ports or key != "port_difference_percent"
        for row in [judge(key, found.get(key), limits.get(key))]
    ]
    notes = _notes(trials, faults)

    def uncertainty(letter: str, name: str, scope: Scope, given: dict[str, float]) -> Requirement:
        try:
            tested = performance(trials, given)
        except InputError as error:
            notes.append(f"No budget for {letter}): {error}")
            return Requirement(name, None)
        # E.15 to E.18 take the ranges of these very tests, which are the ones that `tested` holds.
        terms = budget(tested, scope, HOURLY_LIMIT_PPB) | influence_terms(
            tested, np.asarray(HOURLY_LIMIT_PPB)
        )
        if scope == "type-approval" and (drift := trials.long_term_drift) and drift.nox_checks:
            terms["drift_between_detectors"] = np.asarray(drift._between_detectors(HOURLY_LIMIT_PPB))
        percent = expanded_percent(terms, HOURLY_LIMIT_PPB)
        met = within(percent, trials.objective_percent) and (faults.keys() <= _NOT_IN_BUDGET[scope] or None)
        return Requirement(name, met, percent, {term: abs(float(u)) for term, u in terms.items()})

    # The laboratory's budget has no field terms, so it need not wait for them.
    in_laboratory = found | dict.fromkeys(_FIELD_FIGURES, 0.0)
    requirements = {
        "a": Requirement("laboratory criteria", _all(r.passed for r in rows if r.number not in FIELD_ROWS)),
        "b": uncertainty("b", "uncertainty from the laboratory", "laboratory", in_laboratory),
        "c": Requirement("field criteria", _all(r.passed for r in rows if r.number in FIELD_ROWS)),
        "d": uncertainty("d", "uncertainty from laboratory and field", "type-approval", found),
    }
    limit = None
    if trials.repeatability and trials.lack_of_fit:
        limit = detection_limit(found["repeatability_zero"], trials.lack_of_fit.line.slope)
    return Approval(rows, limit, requirements, _all(r.met for r in requirements.values()), notes)


def _notes(t: Trials, faults: dict[str, list[str]]) -> list[str]:
    tests_with: dict[str, list[str]] = {}
    for test, reasons in faults.items():
        for reason in reasons:
            tests_with.setdefault(reason, []).append(f"[{test}]")
    notes = [f"Incomplete, {', '.join(names)}: {reason}." for reason, names in tests_with.items()]
    if t.cells == 2 and t.detectors is None and t.long_term_drift and not t.long_term_drift.nox_checks:
        notes.append("The two cells are taken to share one detector. If they do not, set detectors = 2.")
    if not t.ports:
        notes.append("There is no [ports] test, so the analyser is taken to have one port for all gases.")
    return notes


def _type_approved(analysers: Sequence[Approval]) -> bool | None:
    """8.1: two analysers at least are tested, and every one passes."""
    return _all([*(one.approved for one in analysers), len(analysers) > 1 or None])

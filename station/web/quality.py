"""An analyser's check results and uncertainty budgets, for the control charts."""

from __future__ import annotations

import math
from typing import Any

from station.config import AnalyserConfig
from station.metrology import budget as budgets
from station.metrology._measures import Measures
from station.metrology.events import CHECKS, Calibration, Event, Result, Verdict, of_kind
from station.metrology.history import History, previous_calibration
from station.metrology.uncertainty import _budget_at
from station.operations import Operations
from station.records import event_record

MOST_RESULTS = 1000  # of each check: nearly three years of daily ones


def quality(ops: Operations, analyser: AnalyserConfig) -> dict[str, Any]:
    history = ops.history(analyser.id)
    results, epoch = of_kind(history.events, Result), history.epoch_at(ops.now())
    kind = analyser.kind
    levels: dict[budgets.Scope, float] = {"hourly": kind.limit_level} if kind.is_gas else {}
    if kind.has_converter:
        levels = {"hourly": budgets.HOURLY_LIMIT_PPB, "annual": budgets.ANNUAL_LIMIT_PPB}
    calibrations = [e for e in of_kind(history.events, Calibration) if e.fact.verdict != Verdict.NONE]
    return {
        "analyser": analyser.id,
        "limits": analyser.limits.model_dump(),
        "results": {
            check: list(map(event_record, [e for e in results if e.fact.check == check][-MOST_RESULTS:]))
            for check in CHECKS
        },
        "applied": [event.id for event in history.calibrations[-MOST_RESULTS:]],
        "calibration_drift": {e.id: _drift(history, kind, e) for e in calibrations[-MOST_RESULTS:]},
        "default_budget": epoch.method.performance is None,
        "budgets": {scope: _budget(history, ops.now(), scope, level) for scope, level in levels.items()},
    }


def _drift(history: History, kind: Measures, event: Event[Calibration]) -> dict[str, Any] | None:
    """Each channel as found, against how the calibration before left it. None where there is none."""
    now, before = event.fact, previous_calibration(history, math.nextafter(event.at, 0), event.fact.started)
    if not (now.found and before and (left := before.left or before.found)):
        return None
    lines = {name: (*now.found.line(name, now.gas), *left.line(name, before.gas)) for name in kind.channels}
    return {
        name: {"zero": zero - old_zero, "span_percent": 100 * (slope / old_slope - 1)}
        for name, (zero, slope, old_zero, old_slope) in lines.items()
    }


def _budget(history: History, now: float, scope: budgets.Scope, level: float) -> dict[str, Any]:
    terms = _budget_at(history, now, scope, level)
    return {
        "level_ppb": level,
        "expanded_percent": budgets.expanded_percent(terms, level),
        "objective_percent": budgets.OBJECTIVE_PERCENT,
        "components": [
            {
                "name": name,
                "u_ppb": u,
                "expanded_percent": budgets.expanded_percent({name: terms[name]}, level),
                "share": share,
            }
            for name, u, share in budgets.ranked(terms)
        ],
    }

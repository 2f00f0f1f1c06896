"""An analyser's check results and uncertainty budgets, for the control charts."""

from __future__ import annotations

from typing import Any

from station.config import AnalyserConfig
from station.metrology import budget as budgets
from station.metrology.events import CHECKS, Result, of_kind
from station.metrology.history import History
from station.metrology.uncertainty import _budget_at
from station.operations import Operations
from station.records import event_record

MOST_RESULTS = 1000  # of each check: nearly three years of daily ones
_LEVELS: dict[budgets.Scope, float] = {"hourly": budgets.HOURLY_LIMIT_PPB, "annual": budgets.ANNUAL_LIMIT_PPB}


def quality(ops: Operations, analyser: AnalyserConfig) -> dict[str, Any]:
    history = ops.history(analyser.id)
    results, epoch = of_kind(history.events, Result), history.epoch_at(ops.now())
    return {
        "analyser": analyser.id,
        "limits": analyser.limits.model_dump(),
        "results": {
            check: list(map(event_record, [e for e in results if e.fact.check == check][-MOST_RESULTS:]))
            for check in CHECKS
        },
        "applied": [event.id for event in history.calibrations[-MOST_RESULTS:]],
        "default_budget": epoch.method.performance is None,
        "budgets": {scope: _budget(history, ops.now(), scope) for scope in _LEVELS},
    }


def _budget(history: History, now: float, scope: budgets.Scope) -> dict[str, Any]:
    terms = _budget_at(history, now, scope, _LEVELS[scope])
    return {
        "level_ppb": _LEVELS[scope],
        "expanded_percent": budgets.expanded_percent(terms, _LEVELS[scope]),
        "objective_percent": budgets.OBJECTIVE_PERCENT,
        "components": [
            {
                "name": name,
                "u_ppb": u,
                "expanded_percent": budgets.expanded_percent({name: terms[name]}, _LEVELS[scope]),
                "share": share,
            }
            for name, u, share in budgets.ranked(terms)
        ],
    }

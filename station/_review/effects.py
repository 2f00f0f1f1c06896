"""The figures that a change moves: means and counts of exceedances, by month and by year."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from station.derive import _recorded_hours
from station.limits import Directive
from station.metrology._measures import SUBSTANCES, Pollutant
from station.metrology.periods import PERIODS, edges
from station.operations import Operations
from station.records import DECIMALS
from station.store import Store
from station.times import iso, month_or_year


class Scope(NamedTuple):
    analyser: str
    name: str  # 2026 or 2026-03
    start: float
    end: float
    closed: float  # an hour that the daemon finishes meanwhile is on neither side
    hours_changed: tuple[tuple[Pollutant, int], ...]


class Figure(NamedTuple):
    valid_hours: int
    mean: float | None  # of the valid hours, however few
    exceedances: dict[tuple[str, float], int]  # by the period and the limit


Figures = dict[Pollutant, Figure]


class Effect(NamedTuple):
    scope: Scope
    before: Figures
    after: Figures

    def record(self) -> dict[str, Any]:
        return {
            "analyser": self.scope.analyser,
            "period": self.scope.name,
            "pollutants": [self._of(pollutant, hours) for pollutant, hours in self.scope.hours_changed],
        }

    def _of(self, pollutant: Pollutant, hours: int) -> dict[str, Any]:
        old, new = self.before[pollutant], self.after[pollutant]
        return {
            "pollutant": pollutant,
            "unit": SUBSTANCES[pollutant].unit,
            "hours_changed": hours,
            "valid_hours": {"before": old.valid_hours, "after": new.valid_hours},
            "mean": {"before": old.mean, "after": new.mean},
            "exceedances": [
                {"period": period, "limit": limit, "before": old.exceedances[period, limit], "after": count}
                for (period, limit), count in new.exceedances.items()
            ],
        }


def scopes(ops: Operations, analyser: str, seq: int) -> Iterator[Scope]:
    """Each year in which hours changed after `seq`, and before it the month, if there is only one."""
    hours: dict[Pollutant, set[int]] = {}
    while values := ops.store.values.after(seq, 10_000):
        seq = values[-1].seq
        for value in values:
            if value.period == "hour" and value.analyser == analyser:
                hours.setdefault(value.pollutant, set()).add(value.start)
    if not hours:
        return
    offset, closed = ops.history(analyser).utc_offset_s, ops.store.progress.closed(analyser)
    first, last = min(map(min, hours.values())), max(map(max, hours.values()))
    months = {iso(t + offset)[:7] for t in (first, last)}
    years = [iso(t + offset)[:4] for t in edges("year", first, last + 1, offset)[:-1].tolist()]
    for name in [*months, *years] if len(months) == 1 else years:
        start, end = month_or_year(name, offset)
        counts = ((p, sum(start <= hour < end for hour in starts)) for p, starts in hours.items())
        if changed := tuple((pollutant, count) for pollutant, count in counts if count):
            yield Scope(analyser, name, start, end, closed, changed)


def figures(store: Store, scope: Scope, directives: Sequence[Directive]) -> Figures:
    limits = [limit for directive in directives for limit in directive.limits if limit.period != "year"]
    periods = {limit.period for limit in limits} - {"hour"}
    span = scope.start, min(scope.end, scope.closed)
    stored = {p: store.values.series(scope.analyser, p, *span) for p in PERIODS if p in periods}
    stored["hour"] = _recorded_hours(store, scope.analyser, *span)
    found = {}
    for pollutant, _ in scope.hours_changed:
        valid = {
            str(period): values[pollutant].ppb[values[pollutant].valid] * SUBSTANCES[pollutant].factor
            for period, values in stored.items()
        }
        counts = {
            (str(limit.period), limit.value): sum(map(limit.exceeded_by, valid[limit.period].tolist()))
            for limit in limits
            if limit.pollutant == pollutant and limit.period in valid
        }
        hours = valid["hour"]
        mean = round(float(np.mean(hours)), DECIMALS) if len(hours) else None
        found[pollutant] = Figure(len(hours), mean, counts)
    return found

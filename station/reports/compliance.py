"""A period against a directive. Only a whole calendar year with enough data can be within a limit."""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from station.limits import Directive, LimitValue, Threshold
from station.logbook.wording import NAMES
from station.metrology.flags import Flag, lost_to_plan
from station.metrology.quarters import SLACK
from station.metrology.units import POLLUTANTS, Pollutant
from station.reports.air import Air, mass
from station.reports.common import Record, counted
from station.reports.span import local
from station.times import iso

MOST_LISTED = 500
_DOUBTFUL = (Flag.UNCALIBRATED | Flag.CHECK_FAILED | Flag.STUCK).value


def against(air: Air, directive: Directive) -> Record:
    return {
        "id": directive.id,
        "name": directive.name,
        "from_year": directive.from_year,
        "applies": directive.applies_in(air.span.last.year),
        "capture_objective_percent": directive.capture_percent,
        "capture_excuses_maintenance": directive.capture_excuses_maintenance,
        "capture": {pollutant: _capture(air, directive, pollutant) for pollutant in POLLUTANTS},
        "limits": [_limit(air, directive, limit) for limit in directive.limits],
        "thresholds": [_threshold(air, threshold) for threshold in directive.thresholds],
    }


def _capture(air: Air, directive: Directive, pollutant: Pollutant) -> Record:
    """The objective is for a year. No amount of maintenance excuses a year that has no valid mean."""
    hours, excused = air.hours[pollutant], 0
    if directive.capture_excuses_maintenance:
        excused = sum(map(lost_to_plan, hours.flags[~hours.valid].tolist()))
    percent = 100 * int(hours.valid.sum()) / max(len(hours) - excused, 1)
    met = percent >= directive.capture_percent - SLACK and bool(air.means[pollutant].valid[0])
    return {"percent": percent, "excused_hours": excused, "met": None if _not_a_year(air) else met}


def _not_a_year(air: Air) -> str | None:
    if air.span.kind != "year":
        return "limits are for a calendar year"
    return None if air.complete else "the year has not ended"


def _in_doubt(air: Air, pollutant: Pollutant) -> int:
    """The valid hours that may be plain wrong, and for which no operator has vouched (EN 14211 9.6.5)."""
    hours = air.hours[pollutant]
    return int((hours.valid & (hours.flags & _DOUBTFUL != 0) & (air.verification != 1)).sum())


def _limit(air: Air, directive: Directive, limit: LimitValue) -> Record:
    pollutant, doubt = limit.pollutant, _not_a_year(air)
    if not air.hours[pollutant].valid.any():
        doubt = f"{NAMES[pollutant]} has no valid hour"
    elif not doubt and not _capture(air, directive, pollutant)["met"]:
        doubt = "too little of the year was measured"
    elif not doubt and (count := _in_doubt(air, pollutant)):
        doubt = (
            f"{counted(count, 'doubtful hour')} of {NAMES[pollutant]} must first be verified or invalidated"
        )
    if limit.period == "year":
        mean = float(mass(pollutant, air.means[pollutant])[0])
        figures: Record = {"mean": mean}
        exceeded = not doubt and limit.exceeded_by(mean)
    else:
        series = (air.hours if limit.period == "hour" else air.days)[pollutant]
        series = series[series.valid]
        values = mass(pollutant, series)
        over = [
            (t, v)
            for t, v in zip(series.start.tolist(), values.tolist(), strict=True)
            if limit.exceeded_by(v)
        ]
        figures = {
            "exceedances": len(over) if len(values) else None,
            "over": [{"start": iso(start), "value": value} for start, value in over[:MOST_LISTED]],
            "highest_not_allowed_for": np.sort(values)[-1 - limit.allowed]
            if len(values) > limit.allowed and not doubt
            else None,
        }
        # What was counted stands, however much is missing.
        by_year = Counter(local(start, air.span.offset_s).year for start, _ in over)
        exceeded = max(by_year.values(), default=0) > limit.allowed
        thin = 100 * len(values) < air.method.year_capture_percent * len(air.days[pollutant])
        if limit.period == "day" and thin and not doubt:
            doubt = "too few days are valid"
    verdict = "exceeded" if exceeded else "not_judged" if doubt else "within"
    return limit.model_dump() | figures | {"verdict": verdict, "because": None if exceeded else doubt}


def _threshold(air: Air, threshold: Threshold) -> Record:
    """An episode is an unbroken run of valid hours above it, at least as long as it asks."""
    series = air.hours[threshold.pollutant]
    pairs = zip(series.start.tolist(), mass(threshold.pollutant, series).tolist(), strict=True)
    runs = (
        list(run) for over, run in itertools.groupby(pairs, lambda p: threshold.exceeded_by(p[1])) if over
    )
    episodes = [
        {"start": iso(run[0][0]), "hours": len(run), "highest": max(value for _, value in run)}
        for run in runs
        if len(run) >= threshold.hours
    ]
    count = len(episodes) if series.valid.any() else None
    return threshold.model_dump() | {"episodes": count, "over": episodes[:MOST_LISTED]}

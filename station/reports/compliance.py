"""A period against a directive. Only a whole calendar year with enough data can be within a limit."""

from __future__ import annotations

import itertools
import math
import statistics
from collections import Counter
from dataclasses import replace

import numpy as np

from station.limits import Directive, LimitValue, Threshold, exceeds
from station.metrology._measures import SUBSTANCES
from station.metrology.periods import SECONDS, Series
from station.metrology.units import DAY, HOUR, Pollutant
from station.reports import _statistics
from station.reports._statistics import STATISTICS, Counted, Yearly, mean
from station.reports.air import Air, _percentile, mass
from station.reports.common import Record, counted
from station.reports.span import Span, local
from station.times import iso

MOST_LISTED = 500
_EPISODE_REACH_S = 31 * DAY  # how far an episode is followed beyond the period


def against(air: Air, directive: Directive) -> Record:
    return {
        "id": directive.id,
        "name": directive.name,
        "note": directive.note,
        "from_year": directive.from_year,
        "applies": directive.applies_in(air.span.last.year),
        "capture_objective_percent": directive.capture_percent,
        "capture_excuses_maintenance": directive.capture_excuses_maintenance,
        "capture": {pollutant: _capture(air, directive, pollutant) for pollutant in air.pollutants},
        "limits": [
            _limit(air, directive, one) for one in directive.limits if one.pollutant in air.pollutants
        ],
        "thresholds": [
            _threshold(air, one) for one in directive.thresholds if one.pollutant in air.pollutants
        ],
        "indicators": [
            {"pollutant": pollutant, "period": name} | _yearly(air, directive, pollutant, kind)
            for pollutant in air.pollutants
            for name in directive.indicators.get(pollutant, ())
            if isinstance(kind := STATISTICS[name], Yearly)
        ],
    }


def _capture(air: Air, directive: Directive, pollutant: Pollutant) -> Record:
    percent, excused = _statistics.capture(air.hours[pollutant], directive)
    met = None if _not_a_year(air) else _statistics.captured(air, directive, pollutant)
    found: Record = {"percent": percent, "excused_hours": excused, "met": met}
    if apart := _statistics.seasons(air, directive, pollutant):
        found["seasons"] = {name: {"percent": p, "objective_percent": o} for name, (p, o) in apart.items()}
    return found


def _not_a_year(air: Air) -> str | None:
    if air.span.kind != "year":
        return "limits are for a calendar year"
    return None if air.complete else "the year has not ended"


def _limit(air: Air, directive: Directive, limit: LimitValue) -> Record:
    """A verdict must be the same with the hours in doubt and without them (EN 14211 9.6.5, 9.8)."""
    found = _judged(air, directive, limit)
    if found["verdict"] != "not_judged":
        # With the autumn before, which a winter and the first 8 hours reach into.
        first = Span.of_months(air.span.first.year - limit.years + 1, -2, 1, air.span.offset_s)
        doubtful = air.over(replace(air.span, start=first.start)).in_doubt(limit.pollutant)
        if doubtful.any() and _judged(air.sure, directive, limit)["verdict"] != found["verdict"]:
            count = int(air.in_doubt(limit.pollutant).sum())
            hours = counted(count, "doubtful hour") if count else "earlier doubtful hours"
            because = f"{hours} of {SUBSTANCES[limit.pollutant].label} must first be verified or invalidated"
            found |= {"verdict": "not_judged", "because": because}
            if "highest_not_allowed_for" in found:
                found["highest_not_allowed_for"] = None
    return limit.model_dump() | found


def _judged(air: Air, directive: Directive, limit: LimitValue) -> Record:
    found = _of_period(air, directive, limit)
    certain = found.pop("certain", False)
    if limit.years > 1:
        found, certain = found | _of_years(air, directive, limit), False
    if found["because"] and not certain:
        return found | {"verdict": "not_judged"}
    if isinstance(STATISTICS[limit.period], Counted):
        over = certain or exceeds(found["figure"], limit.allowed)
    else:
        over = limit.exceeded_by(found["figure"])
    return found | {"verdict": "exceeded" if over else "within", "because": None}


def _of_years(air: Air, directive: Directive, limit: LimitValue) -> Record:
    """The mean of the figures of this year and those before it, as far as they can be judged."""
    if because := _not_a_year(air):
        return {"figure": None, "because": because, "by_year": {}}
    last, by_year = air.span.first.year, {}
    for year in range(last - limit.years + 1, last + 1):
        found = _of_period(air.over(Span.of_months(year, 1, 12, air.span.offset_s)), directive, limit)
        by_year[str(year)] = None if found["because"] else found["figure"]
    figures = [figure for figure in by_year.values() if figure is not None]
    if len(figures) < (least := limit.least_years or limit.years):
        because = f"{len(figures)} of {limit.years} years can be judged, and the mean needs {least}"
    return {"figure": None if because else statistics.fmean(figures), "because": because, "by_year": by_year}


def _of_period(air: Air, directive: Directive, limit: LimitValue) -> Record:
    """The `figure` that is compared, and `because` if it cannot decide."""
    kind, pollutant = STATISTICS[limit.period], limit.pollutant
    if isinstance(kind, Counted):
        found = _count(air, directive, limit, kind)
    else:
        found = _yearly(air, directive, pollutant, kind)
    if not air.hours[pollutant].valid.any():
        return found | {"because": f"{SUBSTANCES[pollutant].label} has no valid hour"}
    return found


def _yearly(air: Air, directive: Directive, pollutant: Pollutant, kind: Yearly) -> Record:
    season, figure, because = air, math.nan, None
    if kind.months:
        season = air.over(Span.of_months(air.span.first.year, *kind.months, air.span.offset_s))
    if season is air or (air.span.kind == "year" and season.complete):
        figure, because = kind.figure(season, directive, pollutant)
    found = {"figure": figure, "because": _not_a_year(air) or because}
    return found | {"mean": figure} if kind.figure is mean else found


def _count(air: Air, directive: Directive, limit: LimitValue, kind: Counted) -> Record:
    every = kind.values(air, limit.pollutant)
    starts, values = every.start[every.valid], mass(limit.pollutant, every)[every.valid]
    over = [(t, v) for t, v in zip(starts.tolist(), values.tolist(), strict=True) if limit.exceeded_by(v)]
    because = _not_a_year(air) or _too_few(air, directive, limit, kind, every)
    by_year = Counter(local(start, air.span.offset_s).year for start, _ in over)
    count, judged = len(over) if len(values) else None, len(values) > limit.allowed and not because
    return {
        "figure": count,
        "exceedances": count,
        "over": [{"start": iso(start), "value": value} for start, value in over[:MOST_LISTED]],
        "highest_not_allowed_for": np.sort(values)[-1 - limit.allowed] if judged else None,
        "at_percentile": _percentile(values, limit.percentile) if judged and limit.percentile else None,
        "because": because,
        "certain": max(by_year.values(), default=0) > limit.allowed,  # however much is missing
    }


def _too_few(air: Air, directive: Directive, limit: LimitValue, kind: Counted, every: Series) -> str | None:
    """Why a year's count cannot show that a limit was kept."""
    if least := limit.summer_months:
        days = air.days[limit.pollutant] if limit.period == "hour" else every
        months = _statistics.summer_months(air, limit.pollutant, days)
        return (
            f"{months} of the six summer months were measured, and {least} must be"
            if months < least
            else None
        )
    # No amount of maintenance excuses a year that has no valid mean.
    because = mean(air, directive, limit.pollutant)[1]
    if not because and 100 * every.valid.sum() < air.method.year_capture_percent * len(every):
        return f"too few {kind.noun}s are valid"
    return because


def _threshold(air: Air, threshold: Threshold) -> Record:
    """An episode counts once, in the period in which it begins. The next period has it as `continued`."""
    start, end = air.span.start, air.span.end
    around = air.over(Span(start - _EPISODE_REACH_S, end + _EPISODE_REACH_S, air.span.offset_s))
    sure = [run[0][0] for run in _episodes(around.sure, threshold)]
    hours = SECONDS[threshold.period] // HOUR
    begun: list[Record] = []
    continued: list[Record] = []
    for run in _episodes(around, threshold):
        first, last = run[0][0], run[-1][0]
        if first < end and last >= start:
            episode = {
                "start": iso(first),
                "hours": len(run) * hours,
                "highest": max(value for _, value in run),
            }
            if not any(first <= t <= last for t in sure):
                episode["in_doubt"] = True
            (begun if first >= start else continued).append(episode)
    measured, episodes = _series(air, threshold).valid.any(), continued + begun
    if any("in_doubt" not in episode for episode in episodes):
        verdict = "exceeded"
    else:
        verdict = "not_seen" if measured and not episodes else "not_judged"
    return threshold.model_dump() | {
        "episodes": len(begun) if measured else None,
        "over": begun[:MOST_LISTED],
        "continued": continued[0] if continued else None,
        "verdict": verdict,
    }


def _series(air: Air, threshold: Threshold) -> Series:
    return (air.days if threshold.days else air.hours)[threshold.pollutant]


def _episodes(air: Air, threshold: Threshold) -> list[list[tuple[int, float]]]:
    """The unbroken runs of valid values above it that are at least as long as it asks."""
    series = _series(air, threshold)
    pairs = zip(series.start.tolist(), mass(threshold.pollutant, series).tolist(), strict=True)
    runs = (
        list(run) for over, run in itertools.groupby(pairs, lambda p: threshold.exceeded_by(p[1])) if over
    )
    return [run for run in runs if len(run) >= threshold.run]

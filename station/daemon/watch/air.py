"""The alarms of the air itself: information and alert thresholds, and limit values."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from station.daemon.context import Station
from station.errors import InputError
from station.limits import Directive, LimitValue, Threshold, load_limits
from station.metrology._measures import SUBSTANCES
from station.metrology.periods import Period, edges
from station.metrology.units import DAY, HOUR
from station.operations import Operations
from station.store import StoreError
from station.store.values import Value
from station.text import nearest
from station.times import iso

# How far back values count, by their start. An alarm outlasts missing data for this long.
_MEMORY_S: dict[Period, int] = {"hour": 2 * DAY, "day": 3 * DAY, "day-8h": 3 * DAY, "year": 396 * DAY}
_WORDS = {"day-8h": "highest 8 hours of the day"}
_LEVELS = {"limit": "limit value", "target": "target value"}  # a long-term objective raises nothing
REST_S = 5  # between looks, since a long recomputation wakes us often


@dataclass
class _Watched:
    """One alarm. Directives that set the same figure share it."""

    period: Period
    run: int
    level: Threshold | LimitValue
    sources: list[tuple[Directive, Threshold | LimitValue]]


class Air:
    def __init__(self, station: Station) -> None:
        self._station = station

    async def keep_watching(self) -> None:
        station = self._station
        watched, changed, seen = self._watched(), station.watch(), None
        while watched:
            if (state := (station.last_seq, station.clock.now() // HOUR)) != seen:
                with contextlib.suppress(StoreError):  # the store has its own alarm
                    for analyser in station.config.methods:
                        job = functools.partial(_exceedances, analyser=analyser, watched=watched)
                        for name, text, grave in await station.browse(job):
                            station.alarms.set(analyser, name, text, "alarm" if grave else "warning")
                    seen = state
                await station.clock.sleep(REST_S)
            await station.clock.wait(changed, max(HOUR, station.pace.flush_s))

    def _watched(self) -> dict[str, _Watched]:
        """A file that cannot be used is no reason to stop measuring."""
        config, trouble = self._station.config, None
        try:
            directives = load_limits(config.station.limits)
        except InputError as error:
            directives, trouble = load_limits(), f"{error} The built-in limits are used meanwhile."
        known, wanted = [directive.id for directive in directives], config.alarms.directives
        for unknown in set(wanted or ()) - set(known):
            wanted, trouble = (
                None,
                f"alarms.directives names '{unknown[:50]}'. {nearest(unknown[:50], known)}",
            )
        self._station.alarms.set("", "limits", trouble, "warning")
        watched: dict[str, _Watched] = {}
        for directive in (one for one in directives if wanted is None or one.id in wanted):
            for one in directive.thresholds:
                name = f"{one.pollutant}_{one.kind}:{one.value:g}"
                if name in watched and (watched[name].period, watched[name].run) != (one.period, one.run):
                    name += f":{one.run}{one.period[0]}"
                watched.setdefault(name, _Watched(one.period, one.run, one, [])).sources.append(
                    (directive, one)
                )
            for limit, period in itertools.product(directive.limits, _MEMORY_S):
                alone = limit.years == 1 or period != "year"  # one year says little of a mean of several
                if (limit.period, limit.protects) == (period, "health") and limit.kind in _LEVELS and alone:
                    name = f"{limit.pollutant}_{period}_{limit.kind}:{limit.value:g}"
                    watched.setdefault(name, _Watched(period, 1, limit, [])).sources.append(
                        (directive, limit)
                    )
        return watched


def _exceedances(
    ops: Operations, analyser: str, watched: dict[str, _Watched]
) -> list[tuple[str, str | None, bool]]:
    now = ops.now()
    pollutants = ops.config.methods[analyser].kind.pollutants
    watched = {name: one for name, one in watched.items() if one.level.pollutant in pollutants}
    # A run of days must lie in memory from its beginning.
    since = {one.period: now - _MEMORY_S[one.period] for one in watched.values()}
    if "day" in since:
        since["day"] -= DAY * max(one.run - 1 for one in watched.values() if one.period == "day")
    recent = {period: ops.store.values.latest(analyser, period, t, now) for period, t in since.items()}
    found: list[tuple[str, str | None, bool]] = []
    for name, one in watched.items():
        last = _episode(one, recent[one.period])
        if last is None or last.start < now - _MEMORY_S[one.period]:
            found.append((name, None, False))
            continue
        year = int(iso(last.start + ops.config.station.utc_offset_s)[:4])
        grave = getattr(one.level, "kind", "") == "alert" and any(d.applies_in(year) for d, _ in one.sources)
        found.append((name, " ".join(_sentences(ops, one, last, year)), grave))
    return found


def _episode(watched: _Watched, values: Sequence[Value]) -> Value | None:
    """The last value of an episode that is still on. Only a valid value under the level ends one."""
    last, run, follows = None, 0, None
    for value in (v for v in values if v.pollutant == watched.level.pollutant and v.valid):
        if watched.level.exceeded_by(_mass(value)):
            run = run + 1 if value.start == follows else 1
            last = value if last or run >= watched.run else None
        else:
            last, run = None, 0
        follows = value.end
    return last


def _sentences(ops: Operations, watched: _Watched, last: Value, year: int) -> Iterator[str]:
    level, substance = watched.level, SUBSTANCES[watched.level.pollutant]
    what = f"{level.kind} threshold" if isinstance(level, Threshold) else _LEVELS[level.kind]
    run = f" for {watched.run} {watched.period}s in a row" if watched.run > 1 else ""
    yield (
        f"{substance.label} is over the {what} of {level.value:g} {substance.unit}{run}: "
        f"{_mass(last):.1f} in the {_WORDS.get(watched.period, watched.period)} from {iso(last.start)}."
    )
    if isinstance(level, LimitValue) and watched.period != "year":
        since = edges("year", last.start, last.start + 1, ops.config.station.utc_offset_s)[0]
        series = ops.store.values.series(last.analyser, watched.period, since, last.end)[level.pollutant]
        count = sum(map(level.exceeded_by, (series.ppb[series.valid] * substance.factor).tolist()))
        yield f"That makes {count} in {year}."
    for directive, own in watched.sources:
        when = "" if directive.applies_in(year) else f", from {directive.from_year},"
        allowed = getattr(own, "allowed", 0)
        mean = f", as a mean of {years} years" if (years := getattr(own, "years", 1)) > 1 else ""
        yield f"{directive.name}{when} {f'allows {allowed} a year{mean}' if allowed else 'sets it'}."


def _mass(value: Value) -> float:
    return (value.ppb or 0) * SUBSTANCES[value.pollutant].factor

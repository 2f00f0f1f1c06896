"""Keeping the stored values equal to what the samples and events give.

Whatever changes a fact marks time as stale in the same transaction, and `step` works the marks off in blocks,
each in a transaction of its own. So a crash loses nothing, and no job holds the store for long.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from station import _eight_hours
from station._blending import blended
from station.metrology import _screening, averages
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.periods import _CALENDAR, SECONDS, Period, Series, Values, ceil_to, edges, floor_to
from station.metrology.quarters import _own_means, finished, quarters
from station.metrology.samples import Ints, Means, Samples, State
from station.metrology.spans import overlapping
from station.metrology.units import DAY, HOUR, QUARTER
from station.store import Store
from station.store.progress import Stage, Stale

BLOCK_S, BLOCK_SAMPLES = 14 * DAY, 125_000  # the most of each in one block, unless a single day has more


def close(store: Store, analyser: str, now: float) -> None:
    """Declare that the periods up to `now` have ended. An earlier time than before reopens the rest."""
    progress, until = store.progress, floor_to(now, QUARTER)
    if progress.closed(analyser) == until:
        return
    with store.writing():
        before = progress.closed(analyser)
        if (newest := store.samples.newest_unsealed(analyser, until)) is not None:
            progress.cover(analyser, newest, newest + 0.001)
        progress.set(f"closed:{analyser}", until)
        progress.mark_stale(analyser, _reconsidered(store, analyser, before, until), until, None)
        for stage in Stage:
            progress.mark_fresh(analyser, stage, until, math.inf)


def _reconsidered(store: Store, analyser: str, before: float, until: float) -> float:
    """From when values change as the closed time moves. What new samples show may have begun before them."""
    history = store.events.history(analyser)
    start = min(before, until) - _screening.ahead_s(history)
    if until < before or math.isinf(start):
        return start
    samples = usable_samples(store, analyser, history, start, before)
    known = samples.between(-math.inf, before)
    if len(known) == len(samples):
        return before
    differs = _screening.screen(known, history) != _screening.screen(samples, history)[: len(known)]
    return max(start, float(np.min(known.t_ms[differs] / 1000, initial=before)))


def step(store: Store, analyser: str, now: float) -> int | None:
    """Compute one block of stale time. Returns how many values changed, or None if nothing was stale."""
    if not store.progress.stale(analyser):
        return None
    with store.writing():
        stale = store.progress.stale(analyser)
        if not stale:
            return None
        stage, start, end, cause = stale[0]
        done_until, computed = _block(store, analyser, stale[0])
        if stage == Stage.HOURS:
            store.progress.mark_stale(analyser, start, min(done_until, end), cause, Stage.DAYS)
        store.progress.mark_fresh(analyser, stage, start, done_until)
        return store.values.put(analyser, computed, now, cause)


def _block(store: Store, analyser: str, stale: Stale) -> tuple[float, dict[Period, Values]]:
    """The values of the first block of that time, and where the block ends. It only reads."""
    work = _hours if stale.stage == Stage.HOURS else _days
    return work(store, analyser, store.events.history(analyser), stale)


def block_s(store: Store, analyser: str, start: float) -> int:
    """How much time from `start` to read at once, so that memory does not grow with the polling rate."""
    daily = store.samples.most_in_a_day(analyser, start, start + BLOCK_S)
    return min(max(BLOCK_SAMPLES // (daily + 1), 1) * DAY, BLOCK_S)


def usable_samples(store: Store, analyser: str, history: History, start: float, end: float) -> Samples:
    """What the values of [start, end) are made from, with the samples on either side that bear on them."""
    until = max(end, min(end + _screening.ahead_s(history), store.progress.closed(analyser)))
    parts: list[Samples] = []
    unusable = (State.DOUBLED | State.FINISHED).value
    for reach in _screening.reaches_s(history):
        samples = store.samples.read(analyser, start - reach, until, history.imports)
        aside = samples.state & unusable
        parts.insert(0, samples[aside == 0] if aside.any() else samples)
        until = start - reach
        if _screening.suffices(samples := Samples.join(parts), until, start, history):
            break
    return samples


def _finished_means(
    store: Store, analyser: str, history: History, seconds: int, start: int, end: int
) -> list[Means]:
    """The instrument's own and those of files, each where there are any."""
    found = []
    if seconds == HOUR and not history.kind.is_gas:
        own = store.samples.read(analyser, start, end, ())
        kept = own.state & (State.DOUBLED | State.FINISHED).value == State.FINISHED.value
        found.append(_own_means(own[kept], history))
    if history.imports:
        means = store.samples.means(analyser, seconds, start, end, history.imports)
        if seconds == QUARTER:  # a file's other means are stored as quarter-hours
            means = replace(means, flags=blended(store, history, means.start, QUARTER) * Flag.BLENDED.value)
        found.append(means)
    return [means for means in found if len(means.start)]


def _hours_of(store: Store, history: History, by_quarter: Values) -> Values:
    """An hour that holds whole imported means is exact, though its quarter-hours are not."""
    hours = averages.hours(by_quarter, history)
    for series in hours.values():
        marked = np.flatnonzero(series.flags & Flag.BLENDED.value)
        series.flags[marked[~blended(store, history, series.start[marked], HOUR)]] ^= Flag.BLENDED.value
    return hours


def compute(store: Store, analyser: str, history: History, start: int, end: int) -> dict[Period, Values]:
    """Every quarter-hour and hour between two whole hours, from the facts alone."""

    def with_finished(values: Values, seconds: int) -> Values:
        for means in _finished_means(store, analyser, history, seconds, start, end):
            for pollutant, series in finished(means, history).items():
                values[pollutant].put(series[~np.isnan(means.ppb[pollutant])])
        return values

    samples = usable_samples(store, analyser, history, start, end)
    by_quarter = with_finished(quarters(samples, history, start, end), QUARTER)
    return {"quarter": by_quarter, "hour": with_finished(_hours_of(store, history, by_quarter), HOUR)}


def _hours(store: Store, analyser: str, history: History, stale: Stale) -> tuple[float, dict[Period, Values]]:
    progress = store.progress
    # An hour that has data is due when it ends, even if its last quarter has none.
    covered = [(floor_to(a, HOUR), ceil_to(b, HOUR)) for a, b in progress.coverage(analyser, HOUR)]
    ahead = [
        (max(a, stale.start), min(b, stale.end)) for a, b in covered if a < stale.end and b > stale.start
    ]
    done_until, computed = stale.end, {}
    if ahead:
        start = floor_to(ahead[0][0], HOUR)
        end = min(ceil_to(ahead[0][1], HOUR), start + block_s(store, analyser, start))
        values = compute(store, analyser, history, start, end)
        periods: dict[Period, int] = {"quarter": QUARTER, "hour": HOUR}
        for period, seconds in periods.items():
            starts = values[period][history.kind.main].start
            due = _due(store, analyser, starts, starts + seconds, seconds)
            computed[period] = {pollutant: series[due] for pollutant, series in values[period].items()}
        done_until = end
    return done_until, computed


def _days(store: Store, analyser: str, history: History, stale: Stale) -> tuple[float, dict[Period, Values]]:
    """All that is stale of one year, at once, so that the year gets a single new revision."""
    offset, closed = history.utc_offset_s, store.progress.closed(analyser)
    extent = store.values.extent(analyser, "hour")
    if extent is None:
        return math.inf, {}
    start = floor_to(max(stale.start, extent[0]), HOUR)
    year = edges("year", start, start + 1, offset)
    done_until = ceil_to(int(year[1]), HOUR)
    ends = [s.end for s in (stale, *store.progress.stale(analyser)) if s.start < done_until]
    if start > extent[1] + 366 * DAY or start >= max(ends):
        return max(stale.end, start), {}
    days = edges("day", start, min(max(ends), done_until), offset)
    year_due = done_until <= closed and len(_due(store, analyser, year[:1], year[1:], HOUR))
    due = _due(store, analyser, days[:-1], days[1:], HOUR)
    computed: dict[Period, Values] = {}
    if _eight_hours.having(history.kind):
        read = functools.partial(_calendar_hours, store, analyser, history)
        wanted = functools.partial(_due, store, analyser, finest=HOUR)
        computed = _eight_hours.revised(start, min(max(ends), done_until), offset, read, wanted)
    if not len(due) and not year_due:
        return done_until, computed

    first, last = (int(year[0]), int(max(year[1], days[-1]))) if year_due else days[[0, -1]].tolist()
    hours = _calendar_hours(store, analyser, history, first, last)

    def between(bounds: Ints) -> Values:
        return {p: series[slice(*(bounds[[0, -1]] - first) // HOUR)] for p, series in hours.items()}

    daily = averages.days(between(days), days, history)
    computed["day"] = {p: series[due] for p, series in daily.items()}
    if year_due:
        computed["year"] = averages.year(between(year), int(year[0]), history)
    return done_until, computed


def _calendar_hours(store: Store, analyser: str, history: History, start: int, end: int) -> Values:
    """The hours that the days from `start` are made of: those of the station's own clock.

    At an offset such as +05:30 these are not the stored hours, which follow UTC, so they are made from the
    quarter-hours. An hour of UTC that has no quarter-hours stands for the hour in which it begins.
    """

    def stored(period: Period, since: int, until: int) -> Values:
        starts = np.arange(since, until, SECONDS[period])
        values = {p: Series.blank(starts, Flag.MISSING_DATA) for p in history.kind.pollutants}
        for pollutant, series in store.values.series(analyser, period, since, until).items():
            values[pollutant].put(series)
        return values

    lead = -start % HOUR
    of_utc = stored("hour", start + lead, end + lead)
    if not lead:
        return of_utc
    parts = stored("quarter", start, end + lead)
    hours = _hours_of(store, history, {p: series[: -lead // QUARTER] for p, series in parts.items()})
    for pollutant, series in hours.items():
        backed = parts[pollutant].valid[lead // QUARTER :].reshape(-1, 4).any(axis=1)
        series.put(replace(of_utc[pollutant], start=series.start)[~backed & (series.capture == 0)])
    return hours


def _recorded_hours(store: Store, analyser: str, start: float, end: float) -> Values:
    """The station's own hours, as a report has them: one for each stored hour that begins in the time."""
    history, stored = store.events.history(analyser), store.values.series(analyser, "hour", start, end)
    starts = stored[history.kind.main].start - history.utc_offset_s % HOUR
    if not (history.utc_offset_s % HOUR and len(starts)):
        return stored
    hours = _calendar_hours(store, analyser, history, int(starts[0]), int(starts[-1]) + HOUR)
    return {pollutant: series[np.isin(series.start, starts)] for pollutant, series in hours.items()}


def withdraw_misplaced(store: Store, analyser: str, now: float, cause: int) -> None:
    """After the UTC offset has changed, give the days and years of the old one a last, empty revision."""
    offset, kind = store.events.history(analyser).utc_offset_s, store.events.history(analyser).kind
    for period in _CALENDAR:
        starts = store.values.series(analyser, period)[kind.main].start
        misplaced = starts[(starts + offset) % DAY != 0]
        blank = {pollutant: Series.blank(misplaced, Flag.WITHDRAWN) for pollutant in kind.pollutants}
        store.values.put(analyser, {period: blank}, now, cause)


def _due(store: Store, analyser: str, starts: Ints, ends: Ints, finest: int) -> Ints:
    """The places of the periods that get a record: those that have ended and reach into covered time."""
    spans = np.array(store.progress.coverage(analyser, finest)).reshape(-1, 2)
    complete = -(-ends // finest) * finest <= store.progress.closed(analyser)
    final = ends <= store.progress.kept_from(analyser)
    return np.flatnonzero(complete & ~final & overlapping(starts, ends, spans[:, 0], spans[:, 1]))

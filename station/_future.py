"""What the store holds of time that the clock has not reached: either the clock is behind, or it was ahead.

The first is the safe guess, since it changes nothing. The second is made only where the store itself shows a
leap, and the clock has come back to where it leapt from.
"""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from station import derive
from station.metrology import events as ev
from station.metrology.flags import Flag
from station.metrology.periods import PERIODS, SECONDS, Period, Series, Values, end_of, floor_to
from station.metrology.samples import Ints, Samples, State
from station.metrology.spans import Span
from station.metrology.units import DAY, MINUTE, QUARTER
from station.store import Store
from station.times import iso

if TYPE_CHECKING:
    from station.operations import Operations

EARLIEST = datetime(2025, 1, 1, tzinfo=UTC).timestamp()  # this software is no older
BRIEF_S = 10 * MINUTE  # too little for a valid value
LEAST_LEAP_S = 45 * MINUTE  # a shorter one is waited out
OUTLIER = 1000  # so many times further ahead than it is long, a stretch of samples is no part of the record
DAYS_READ = 31  # further days with samples count as full
HELD = (State.DOUBLED | State.CLOCK_SUSPECT).value
_UNSEEN = (State.DOUBLED | State.BACKFILLED).value  # the daemon did not poll these at the time of their stamp


def witness(store: Store, since: float, until: float) -> None:
    """Note that the daemon has run from `since` to `until` on a clock that it trusts."""
    store.progress.set("ran-since", since)
    store.progress.set("ran-until", until)


def witnessed(store: Store) -> Span | None:
    """None for a store that only release 0.1.0 has run on, or no daemon at all."""
    until = store.progress.get("ran-until")
    return None if until is None else (store.progress.get("ran-since", until), until)


def frontier(store: Store, analyser: str) -> float:
    """A sample stamped before this would change what is finished."""
    return max(store.progress.closed(analyser), store.samples.newest(analyser) or -math.inf)


def imported_until(ops: Operations, analyser: str) -> float:
    """A file's dates owe nothing to our clock, so time has surely come this far."""
    return max((e.fact.end for e in ev.of_kind(ops.history(analyser).events, ev.Imported)), default=-math.inf)


def reconcile(ops: Operations, since: float | None = None) -> None:
    """Undo what a clock did while it was ahead. A daemon says `since` when its clock has not been set."""
    store, now, names = ops.store, ops.now(), ops.config.methods
    unguarded = witnessed(store) is None
    if any(
        frontier(store, name) > now or (unguarded and _unended(store, name, now)) for name in names
    ) and _was_ahead(ops, now, running=since is not None):
        withdraw(ops, now if since is None else since)
        return
    for name in names:
        impossible = store.progress.kept_from(name) > now >= frontier(store, name)
        if unguarded or impossible:
            _reopen_final(store, name, now, came_back=impossible)


def withdraw(ops: Operations, since: float, by: str = "") -> str:
    """Take the clock to have been right from `since`, and all that is dated later to be wrong.

    No sample or value is deleted. Returns the account that the logbook gets.
    """
    store, now = ops.store, ops.now()
    with store.writing():
        records = samples = 0
        for name in ops.config.methods:
            samples += _sort_samples(store, name, since, now)
            store.progress.uncover(name, max(now, imported_until(ops, name)))
            if store.progress.closed(name) > now:
                derive.close(store, name, now)
            _reopen_final(store, name, now, came_back=True)
            records += store.values.put(name, _unended(store, name, now), now, None)
        store._diagnostics.forget_after(now)
        if (ran := witnessed(store)) and ran[1] > now:
            witness(store, now, now)
        later = [event for event in ev.standing(store.events.all()) if _dated(event) > now]
        for event in later:
            if not event.by and isinstance(event.fact, ev.Result | ev.ClockDoubt):
                ops.record(event.analyser, ev.Retraction(event=event.id, reason="the clock was ahead"), by=by)
        for end in {e.fact.started: e for e in ev.of_kind(store.events.all(), ev.CheckEnded)}.values():
            if end.at > now:  # or the check would exclude all the time until then
                ops.record(
                    end.analyser, ev.CheckEnded(started=end.fact.started, reason="the clock was ahead")
                )
        account = (
            f"{records:,} records that end after {iso(now)} are withdrawn, "
            f"and {samples:,} samples are kept but enter no value."
        )
        if entered := [str(event.id) for event in later if event.by and event.fact.retractable][:50]:
            account += f" Retract these entries and make them again at their true time: {', '.join(entered)}."
        if records or samples or entered:
            ops.record("", ev.Note(reason=f"The clock had been ahead. {account}"), by=by)
    return account


def _dated(event: ev.Event[ev.Fact]) -> float:
    """A person may have meant a date in the future, but cannot have entered it then."""
    if isinstance(event.fact, ev.ClockDoubt) and not event.by:
        return max(event.fact.start, event.at)
    return min(event.at, event.recorded)


def accept(ops: Operations, since: float, by: str) -> str:
    """A person's word that the clock is right."""
    with ops.store.writing():
        ops.record("", ev.Note(reason=f"The clock is right at {iso(ops.now())}."), by=by)
        account = withdraw(ops, since, by)
        witness(ops.store, ops.now(), ops.now())
    return account


def _was_ahead(ops: Operations, now: float, running: bool) -> bool:
    store, names = ops.store, ops.config.methods
    imported = max(imported_until(ops, name) for name in names)
    if now < floor_to(max(EARLIEST, imported), QUARTER):
        return False
    ran = witnessed(store)
    beyond = [_polled_after(store, name, now) for name in names]
    if ran and ran[1] > now:
        beyond.append((max(ran[0], now), ran[1] - max(ran[0], now)))
    leap, lasted = min(first for first, _ in beyond) - now, max(seconds for _, seconds in beyond)
    past = max(imported, *(_polled_before(store, name, now) for name in names))
    if not lasted:  # a command closed the time, and no daemon saw it
        return not 0 < max(map(store.progress.closed, names)) - now <= LEAST_LEAP_S
    if lasted < BRIEF_S:
        if past == -math.inf:  # a first start on a wrong clock, or a clock that has fallen before the first
            return running and leap > DAY
        return leap > LEAST_LEAP_S
    if leap > max(OUTLIER * lasted, 10 * (now - past)):
        return True
    # Had the clock never leapt, it would now read the end of the past plus the time spent beyond.
    unexplained = now - past - lasted
    recorded_since = ran is None and leap > lasted  # 0.1.0 went on measuring after such a return
    return leap > 0 and unexplained < DAY and (unexplained > -MINUTE or recorded_since)


def _polled(store: Store, analyser: str, start: float, end: float) -> Samples:
    samples = store.samples.read(analyser, start, end, ())
    return samples[(samples.state & _UNSEEN) == 0]


def _polled_after(store: Store, analyser: str, now: float) -> tuple[float, float]:
    """The first stamp after `now`, and the seconds that the samples from there stand for."""
    days = [day for day in store.samples.days(analyser) if day + DAY > now]
    first, seconds = math.inf, float(DAY * len(days[DAYS_READ:]))
    for day in days[:DAYS_READ]:
        if len(samples := _polled(store, analyser, max(day, now), day + DAY)):
            first, seconds = min(first, samples.t_ms[0] / 1000), seconds + samples.step_ms.sum() / 1000
    return first, seconds


def _polled_before(store: Store, analyser: str, now: float) -> float:
    for day in reversed([day for day in store.samples.days(analyser) if day < now]):
        if len(samples := _polled(store, analyser, day, min(day + DAY, now))):
            return float(samples.t_ms[-1] / 1000)
    return -math.inf


def _sort_samples(store: Store, analyser: str, since: float, now: float) -> int:
    """Hold back what the wrong clock stamped, and let in what was held back since it returned."""
    past, held = _polled_before(store, analyser, now), 0

    def states(samples: Samples) -> Ints:
        nonlocal held
        t, counted = samples.t_ms / 1000, (samples.state & State.DOUBLED.value) == 0
        wrong = counted & ((t > now) | ((samples.state & State.BACKFILLED.value) != 0))
        last_of_stamp = np.diff(samples.t_ms, append=math.inf) > 0
        right = ~counted & (t >= since) & (t <= now) & last_of_stamp
        held += int(wrong.sum())
        if right.any():
            store.progress.cover(analyser, t[right][0], now)
        return np.where(right, samples.state & ~State.DOUBLED.value, samples.state | wrong * HELD)

    store.samples.restate(analyser, past + 0.001, states)
    store.progress.mark_stale(analyser, past, math.inf, None)
    # The analyser's log of the time spent ahead may hold the gas of checks, which the logbook dates wrongly.
    if store.progress.get(mark := f"backfilled:{analyser}", -math.inf) > past or held:
        store.progress.set(mark, now)
    return held


def _unended(store: Store, analyser: str, now: float) -> dict[Period, Values]:
    """A last, empty revision for each record of a period that has not ended."""
    found: dict[Period, Values] = {}
    for period in PERIODS:
        stored = store.values.series(analyser, period, now - SECONDS.get(period, 366 * DAY))
        starts = next(iter(stored.values())).start
        if len(starts := starts[[end_of(period, start) > now for start in starts.tolist()]]):
            found[period] = {pollutant: Series.blank(starts, Flag.WITHDRAWN) for pollutant in stored}
    return found


def _reopen_final(store: Store, analyser: str, now: float, came_back: bool = False) -> None:
    """Release 0.1.0 made time final on a clock that was ahead. Only what lost its samples stays so."""
    kept_from = store.progress.kept_from(analyser)
    if kept_from == -math.inf:
        return
    discarded = kept_from - 2 * DAY
    measured = [
        series.start[~np.isnan(series.ppb)]
        for series in store.values.series(
            analyser, "quarter", end=min(discarded, floor_to(now, QUARTER))
        ).values()
    ]
    lost_until = max((float(starts[-1]) + QUARTER for starts in measured if len(starts)), default=-math.inf)
    days = [day for day in store.samples.days(analyser) if lost_until - DAY < day < min(discarded, now)]
    measured_since = (len(_polled(store, analyser, max(day, lost_until), day + DAY)) for day in days)
    if (came_back and kept_from > now) or any(measured_since):
        with store.writing():
            store.progress.set(f"kept-from:{analyser}", lost_until)
            store.progress.mark_stale(analyser, lost_until, math.inf, None)

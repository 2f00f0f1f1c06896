"""Filling the gaps in an analyser's samples from its own log, after an outage of its link or of the daemon.

Gaps are found in the store, and a mark says how far they have been dealt with, so a restart loses nothing.
Records are placed by the present difference between the two clocks. So a gap stays if either was set since
the last look: it would get records of another time, with the gas of checks that the logbook dates elsewhere.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence
from functools import partial

from drivers.base import DriverError, Logged
from station.daemon import gaps
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.metrology import events as ev
from station.metrology._screening import touched
from station.metrology.samples import Samples, State
from station.metrology.spans import Span
from station.metrology.units import DAY, HOUR, MINUTE, format_duration
from station.operations import Operations
from station.store import StoreError
from station.times import iso

log = logging.getLogger(__name__)

FURTHEST_S = 31 * DAY
SLICE_S = 6 * HOUR  # fetched and stored at a time
RETRY_S = MINUTE
TRIES = 5  # while polls succeed; then the log is taken to be unreadable
_SET_S = MINUTE  # a smaller change between the clocks moves a record by less than its length
_DRIFT = 100e-6  # of a poor quartz clock


def attach(station: Station) -> None:
    fillers = {
        name: _Filler(station, live) for name, live in station.analysers.items() if live.session.keeps_log
    }

    def heard(live: Live, polled: Polled | None) -> None:
        if polled and live.id in fillers:
            fillers[live.id].heard(polled.t)

    station.on_poll.append(heard)
    for name, filler in fillers.items():
        station.tasks.add(f"backfill {name}", filler.run)


class _Filler:
    def __init__(self, station: Station, live: Live) -> None:
        self._station, self._live = station, live
        self._step_s = live.config.poll_interval
        self._heard = self._resumed = -float("inf")
        self._wanted = asyncio.Event()
        self._failures = 0

    def heard(self, t: float) -> None:
        if abs(t - self._heard) >= self._step_s + gaps.SHORTEST_S:
            self._resumed = t
            self._wanted.set()
        elif t // HOUR != self._heard // HOUR:  # so that setting a clock costs no gap of a later day
            self._wanted.set()
        self._heard = t

    async def run(self) -> None:
        station = self._station
        while True:
            await self._wanted.wait()
            # By then the sample that ends the gap is in the store.
            await station.clock.sleep(self._step_s + station.pace.flush_s)
            try:
                while await self._may_fill() and await self._next_slice():
                    pass
            except (DriverError, StoreError) as error:
                log.warning("%s: cannot fill a gap from its log just now: %s", self._live.id, error)
                await station.clock.sleep(RETRY_S)

    async def _may_fill(self) -> bool:
        """A clock that is not trusted is compared too, since it may be right again by the next look."""
        station, live = self._station, self._live
        if live.error or (station.clock_trusted and not self._sampling):
            return False
        try:
            with station.clock.busy():
                ahead_s = await live.session._log_ahead_s(station.clock.now())
        except DriverError as error:
            self._give_up(error, "any gap so far")
            await station.write_quietly(partial(_pass_over, analyser=live.id))
            self._wanted.clear()
            return False
        if ahead_s is not None and await station.write_quietly(
            partial(_compare_clocks, analyser=live.id, ahead_s=ahead_s)
        ):
            log.info("%s: its clock or ours was set, so its log fills no gap from before now", live.id)
        return station.clock_trusted

    def _give_up(self, error: DriverError, what: str) -> None:
        """Raises the error, for another try, until there have been enough."""
        self._failures += 1
        if self._failures < TRIES:
            raise error
        self._failures = 0
        log.warning("%s: %s stays: %s", self._live.id, what, error)

    @property
    def _sampling(self) -> bool:
        """The log is compared with today's flags, and a check should have the link to itself."""
        live = self._live
        return not (live.error or live.testing or live.last is None or live.last.state & gaps.NOT_SAMPLING)

    async def _next_slice(self) -> bool:
        station, name = self._station, self._live.id
        (start, end), holes = await station.write_quietly(partial(_look, analyser=name))
        if start >= end:
            if end >= self._resumed:
                self._wanted.clear()
            return False
        fetched = []
        try:
            for first, last in holes:
                asked = first - gaps.CONTEXT_S
                with station.clock.busy():
                    records = await self._live.session.logged(
                        asked, last + gaps.CONTEXT_S, station.clock.now()
                    )
                fetched.append((asked, records))
        except DriverError as error:
            self._give_up(error, f"the gap from {iso(holes[len(fetched)][0])}")
        self._failures = 0
        if fetched and not await self._may_fill():  # or a clock may have been set while we read
            return False
        job = partial(_store, analyser=name, span=(start, end), fetched=fetched, step_s=self._step_s)
        if filled_s := await station.write(job):
            log.info("%s: filled %s from its own log", name, format_duration(filled_s))
        elif any(record.seconds > gaps.ANY_PHASE_S for _, records in fetched for record in records):
            log.warning("%s: its log is too coarse to fill a gap. Set its long records to 1 minute.", name)
        return True


def _mark(analyser: str) -> str:
    return f"backfilled:{analyser}"


def _compare_clocks(ops: Operations, analyser: str, ahead_s: float) -> bool:
    """Whether one of them was set."""
    progress, name, now = ops.store.progress, f"log-ahead:{analyser}", ops.now()
    before, unseen_s = progress.get(name), abs(now - progress.get(_mark(analyser), now))
    was_set = before is not None and abs(ahead_s - before) > _SET_S + _DRIFT * unseen_s
    if before is None or abs(ahead_s - before) > 1:
        with ops.store.writing(durable=False):
            progress.set(name, ahead_s)
            if was_set:
                _pass_over(ops, analyser)
    return was_set


def _pass_over(ops: Operations, analyser: str) -> None:
    """All time so far counts as dealt with."""
    ops.store.progress.set(_mark(analyser), max(ops.now(), ops.store.samples.newest(analyser) or 0))


def _known(ops: Operations, analyser: str, start: float, end: float) -> Samples:
    """What a wrong clock stamped fills no gap."""
    samples = ops.store.samples.read(analyser, start, end, ops.history(analyser).imports)
    return samples[(samples.state & State.DOUBLED.value) == 0]


def _look(ops: Operations, analyser: str) -> tuple[Span, list[Span]]:
    """The next slice of time that has not been dealt with, and the gaps in it."""
    now, history, progress = ops.now(), ops.history(analyser), ops.store.progress
    newest = ops.store.samples.newest(analyser)
    if newest is None or newest > now:  # with the clock behind, records would be put at the wrong time
        return (now, -float("inf")), []
    began = [event.at for event in ev.of_kind(history.events, ev.PollingStarted)][:1] or [now]
    swaps = [event.at for event in ev.of_kind(history.events, ev.Swap)]  # before one, it stood elsewhere
    start = max(
        progress.get(_mark(analyser), 0), now - FURTHEST_S, progress.kept_from(analyser), *began, *swaps
    )
    end = min(start + SLICE_S, newest)
    if start >= end:
        return (start, end), []
    samples = _known(ops, analyser, start - gaps.CONTEXT_S, end + gaps.CONTEXT_S)
    return (start, end), gaps.worth_fetching(samples, start, end)


def _store(
    ops: Operations, analyser: str, span: Span, fetched: Sequence[tuple[float, list[Logged]]], step_s: float
) -> float:
    """Returns the seconds filled. The samples are read again, since an import may have come meanwhile."""
    store, (start, end), filled_s = ops.store, span, 0.0
    with store.writing(durable=False):
        if store.progress.get(_mark(analyser), start) > start:  # a clock was set meanwhile
            return 0
        history = ops.history(analyser)
        newest = store.samples.newest(analyser) or start
        for asked, records in fetched:
            reach = gaps.UNSEEN_GAS_S + gaps.CONTEXT_S
            known = _known(ops, analyser, start - reach, end + reach)
            usable = [
                (record, state)
                for record, state in gaps.usable(records, asked, known, history)
                if start <= record.start < end and record.start + record.seconds <= newest
            ]
            if samples := [sample for pair in usable for sample in gaps.spread(*pair, step_s)]:
                store.samples.append(analyser, samples)
                first, last = samples[0].t_ms / 1000, samples[-1].t_ms / 1000
                store.progress.mark_stale(analyser, *touched(first, last, history), None)
                filled_s += sum(record.seconds for record, _ in usable)
        store.progress.set(_mark(analyser), end)
    return filled_s

"""Moving samples and events from memory to the store, and turning them into values as periods end."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Sequence
from typing import TypeVar

from station import _future, derive
from station.daemon._diagnostics import Gatherer
from station.daemon.context import Request, Station, Waiting
from station.daemon.mending import mend
from station.daemon.timekeeper import STEP_S, Timekeeper
from station.metrology._screening import ahead_s
from station.metrology.events import CheckEnded, PollingStarted, of_kind
from station.metrology.periods import floor_to
from station.metrology.samples import Sample, State
from station.metrology.spans import Span
from station.metrology.units import DAY, HOUR, QUARTER
from station.operations import Operations
from station.store import StoreError
from station.store.connection import _MovedError

log = logging.getLogger(__name__)
T = TypeVar("T")

MOST_WAITING_SAMPLES = 100_000  # of all analysers together: 11 days of one at 10 s, in about 25 MB
LAST_POLL_S = 0.5  # how long the end of a period waits for a poll that belongs to it
LONGEST_JOB_S = 300.0
UNCLAIMED_S = QUARTER


class Recorder:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.timekeeper = Timekeeper(station)
        self._samples: deque[tuple[str, Sample]] = deque(maxlen=MOST_WAITING_SAMPLES)
        self._diagnostics = Gatherer()
        self._newest: dict[str, float] = {}  # the latest stamp stored and not held back
        self._finished: dict[str, float] = {}  # how far each analyser is closed
        self._prepared = False
        self._closed = -math.inf
        self._sealed = self._tidied = self._judged = -math.inf
        self._began = station.clock.monotonic()
        self._turn = asyncio.Lock()
        station.tasks.add("recording", self._keep_recording)
        station.actions["clock-accept"] = self._accept_clock
        station.actions["clock-set-at"] = self._clock_set_at

    def take(self, analyser: str, sample: Sample) -> None:
        if not self._station.clock_trusted and sample.t_ms / 1000 < self._finished.get(analyser, -math.inf):
            sample = _held(sample)
        self._samples.append((analyser, sample))

    async def guard(self) -> None:
        """Return when the files in data_dir are the ones that we write, if they can be made so."""
        with contextlib.suppress(StoreError):  # the next round raises the alarm
            if self._station.damage or self._station.workers["write"].moved():
                async with self._turn:
                    await self._mend()

    async def prepare(self) -> None:
        """Read the log before anything else starts. If that fails we measure all the same, and try again."""
        station = self._station
        for _ in range(2):
            mended = station.damage is not None
            try:
                if mended:
                    await mend(station)
                await station.write_quietly(lambda ops: ops.store.check())
                station.alarms.inherit(station.events)
                station.log_complete = not mended
                await self._begin()
            except StoreError as error:
                log.error("%s", error)
            if not station.damage:
                return

    async def finish(self) -> None:
        self.timekeeper.finish()
        self._diagnostics.close(math.inf)
        await self.guard()
        await self._try(self._flush())

    async def _keep_recording(self) -> None:
        station, clock, pace = self._station, self._station.clock, self._station.pace
        while True:
            station.tasks.beat("recording", LONGEST_JOB_S)
            self.timekeeper.look()
            began = clock.monotonic()
            with clock.busy():
                async with self._turn:
                    await self._try(self._record())
            station.tasks.forgive()
            if began - self._began > UNCLAIMED_S:
                station.alarms.clear_unclaimed()
            now = clock.now()
            until_close = floor_to(now, pace.close_s) + pace.close_s - now
            late = floor_to(now, pace.close_s) > self._closed
            if late and self._prepared and station.clock_trusted and not self._failing:
                until_close = 0
            station.tasks.beat("recording", pace.flush_s + LONGEST_JOB_S)
            await clock.wait(station.record_now, min(pace.flush_s - (clock.monotonic() - began), until_close))

    @property
    def _failing(self) -> bool:
        return ("", "store") in self._station.alarms.standing

    async def _try(self, work: Awaitable[None]) -> None:
        try:
            await work
        except StoreError as error:
            if isinstance(error, _MovedError):  # mended at once, under an alarm of its own
                return
            kept = f"Measuring goes on, and the last {MOST_WAITING_SAMPLES:,} samples wait in memory."
            self._station.alarms.set("", "store", f"{error} {kept}")
            if not self._station.damage:
                self._station.record_now.clear()  # or the alarm's own event would make us try at once
        else:
            self._station.alarms.set("", "store", None)

    async def _mend(self) -> None:
        station = self._station
        if not station.damage:
            with contextlib.suppress(_MovedError):
                await station.run_on("write", lambda ops: ops.store.db._watch())
        if station.damage:
            self._prepared, self._closed = False, -math.inf
            await mend(station)

    async def _record(self) -> None:
        station, keeper = self._station, self.timekeeper
        await self._mend()
        if not self._prepared:
            await self._begin()
        if not station.clock_trusted:
            await self._judge_clock()
        now = station.clock.now()
        keeper.look()
        ended, trusted = floor_to(now, station.pace.close_s), station.clock_trusted
        closing = trusted and ended != self._closed
        since = keeper.since
        if closing:
            await self._wait_for_polls(ended)
            self._diagnostics.close(floor_to(now, QUARTER))
        await self._flush()
        if closing:
            self._finished = await station.write_quietly(
                functools.partial(_close, polled=list(station.analysers), since=since, now=now)
            )
            self._closed = ended
        await self._compute()
        if (hour := floor_to(now, HOUR)) != self._sealed:
            for analyser in station.analysers:
                await station.write_quietly(functools.partial(_seal, analyser=analyser))
            self._sealed = hour
        if trusted and (day := floor_to(now, DAY)) != self._tidied and station.config.station.keep_samples:
            for analyser in station.config.methods:
                await station.write_quietly(
                    functools.partial(Operations.discard_old_samples, analyser=analyser)
                )
            self._tidied = day

    async def _judge_clock(self) -> None:
        """After a step. Samples that were never closed can be judged again as a clock behind moves on."""
        station, keeper = self._station, self.timekeeper
        now, since = station.clock.now(), keeper.since
        stepped, came_back = keeper.stepped, keeper.came_back
        again = self._judged != floor_to(now, QUARTER) and max(self._finished.values(), default=now) <= now
        if stepped or (again and self._frontier > now):
            await self._flush()
            job = _future.withdraw if came_back else _future.reconcile
            await station.write_quietly(functools.partial(job, since=since))
            await self._begin()
            if abs(keeper.since - since) < 1:  # or it was set again meanwhile
                keeper.stepped = keeper.came_back = False
            self._judged, self._closed = floor_to(now, QUARTER), -math.inf
        keeper.judge(self._frontier)

    @property
    def _frontier(self) -> float:
        return max([*self._newest.values(), *self._finished.values()], default=-math.inf)

    async def _clock_set_at(self, _: Request) -> float:
        """What a dry run of `station clock accept` needs, with the samples so far in the store."""
        async with self._turn:
            await self._flush()
        return self.timekeeper.since

    async def _accept_clock(self, request: Request) -> str:
        async with self._turn:
            await self._flush()
            job = functools.partial(
                _future.accept, since=self.timekeeper.since, by=str(request.get("by", ""))
            )
            account = await self._station.write(job)
            await self._begin()
            self.timekeeper.accept()
            self._closed = -math.inf
        return account

    async def _begin(self) -> None:
        station, keeper, first = self._station, self.timekeeper, not self._finished
        if first:
            await station.write_quietly(functools.partial(_future.reconcile, since=keeper.since))
        self._newest, self._finished, ran = await station.write_quietly(
            functools.partial(_begin, polled=list(station.analysers), started=keeper.since)
        )
        if first:
            keeper.begin(ran[1] if ran else max(self._finished.values(), default=-math.inf), self._frontier)
            keeper.judge(self._frontier)
        self._prepared = True
        for analyser, method in station.config.methods.items():
            moved = station.histories[analyser].utc_offset_s != method.utc_offset_s
            text = "utc_offset has changed, and days keep the old one until you run `station reprocess`."
            station.alarms.set(analyser, "settings", text if moved else None, "warning")

    async def _wait_for_polls(self, ended: float) -> None:
        deadline, lives = time.monotonic() + LAST_POLL_S, self._station.analysers.values()
        while time.monotonic() < deadline and any(live.polling and live.polling < ended for live in lives):
            await asyncio.sleep(0.005)

    async def _flush(self) -> None:
        """The worker's thread empties the queues, so that a cancellation cannot write anything twice."""
        samples, events = self._samples, self._station.waiting
        summaries = self._diagnostics.ready

        def write(ops: Operations) -> None:
            taken, noted = list(samples.copy()), list(events.copy())
            gathered = list(summaries.copy())
            if taken or noted or gathered:
                with ops.store.writing(durable=bool(noted)):
                    newest = _store(ops, taken, noted, self._newest)
                    for instrument, summary in gathered:
                        ops.store._diagnostics.add(instrument, summary)
                self._newest = newest
                _forget(samples, taken)
                _forget(events, noted)
                _forget(summaries, gathered)

        await self._station.write_quietly(write)

    async def _compute(self) -> None:
        """A block at a time, so that a long job keeps neither samples nor the end of a period waiting."""
        station = self._station
        deadline = time.monotonic() + 1
        while await station.write_quietly(_step):
            if time.monotonic() > deadline:
                station.record_now.set()
                return


def _forget(queue: deque[T], written: Sequence[T]) -> None:
    identities = set(map(id, written))
    while queue and id(queue[0]) in identities:
        queue.popleft()


def _begin(
    ops: Operations, polled: Sequence[str], started: float
) -> tuple[dict[str, float], dict[str, float], Span | None]:
    """Changed settings apply from now on, or from the end of what is finished if the clock is behind that."""
    store = ops.store
    with store.writing():
        for analyser in ops.config.methods:
            since = max(started, _future.frontier(store, analyser))
            ops.adopt_settings(analyser, [(floor_to(since, QUARTER), math.inf)])
            starts = of_kind(ops.history(analyser).events, PollingStarted)
            if analyser in polled and not any(event.at <= since + 1 for event in starts):
                ops.record(analyser, PollingStarted(), since)
        newest = {analyser: store.samples.newest(analyser) or -math.inf for analyser in polled}
        return newest, _finished(ops, polled), _future.witnessed(store)


def _finished(ops: Operations, polled: Sequence[str]) -> dict[str, float]:
    return {analyser: ops.store.progress.closed(analyser) for analyser in polled}


def _held(sample: Sample) -> Sample:
    """The clock is wrong now, or it was when later samples were stamped."""
    return sample._replace(state=sample.state | _future.HELD)


def _store(
    ops: Operations, taken: Sequence[tuple[str, Sample]], noted: Sequence[Waiting], newest: dict[str, float]
) -> dict[str, float]:
    for event in noted:
        if isinstance(event.fact, CheckEnded):  # on a clock that is behind, its purge would change the past
            reached = _future.frontier(ops.store, event.analyser)
            event = event._replace(at=reached) if reached > ops.now() + STEP_S else event
        ops.record(*event)
    newest, batches, firsts = dict(newest), defaultdict[str, list[Sample]](list), dict[str, float]()
    for analyser, sample in taken:
        t = sample.t_ms / 1000
        if sample.state & State.FINISHED.value and t <= newest.get(analyser, -math.inf):
            continue  # an earlier daemon stored this mean
        if t <= newest.get(analyser, -math.inf) or sample.state & _future.HELD == _future.HELD:
            sample = _held(sample)
        else:
            newest[analyser] = t
            firsts.setdefault(analyser, t)
        batches[analyser].append(sample)
    for analyser, batch in batches.items():
        ops.store.samples.append(analyser, batch)
    for analyser, first in firsts.items():
        if first < ops.store.progress.closed(analyser):  # late for a period that is closed
            ops.store.progress.mark_stale(analyser, first - ahead_s(ops.history(analyser)), math.inf, None)
    return newest


def _close(ops: Operations, polled: Sequence[str], since: float, now: float) -> dict[str, float]:
    progress = ops.store.progress
    with ops.store.writing():
        _future.witness(ops.store, since, now)
        for analyser in ops.config.methods:
            if analyser in polled:
                progress.cover(analyser, min(max(since, progress.closed(analyser)), now), now + 0.001)
            if progress.closed(analyser) < now:
                derive.close(ops.store, analyser, now)
        return _finished(ops, polled)


def _seal(ops: Operations, analyser: str) -> None:
    ops.store.samples.seal(analyser)


def _step(ops: Operations) -> bool:
    analyser = ops.store.progress.most_urgent(ops.config.methods)
    return analyser is not None and derive.step(ops.store, analyser, ops.now()) is not None

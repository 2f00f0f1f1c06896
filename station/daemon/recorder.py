"""Moving samples and events from memory to the store, and turning them into values as periods end."""

from __future__ import annotations

import asyncio
import functools
import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Sequence
from typing import TypeVar

from station import derive
from station.daemon.context import Station, Waiting
from station.daemon.mending import mend
from station.daemon.timekeeper import LONGEST_DOUBT_S, Timekeeper
from station.metrology.events import PollingStarted, of_kind
from station.metrology.periods import floor_to
from station.metrology.samples import Sample, State
from station.metrology.units import DAY, HOUR, QUARTER
from station.operations import Operations
from station.store import StoreError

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
        self._newest: dict[str, float] = {}  # the latest stamp stored
        self._prepared = False
        self._closed = -math.inf
        self._sealed = self._tidied = -math.inf
        self._began = station.clock.monotonic()
        station.tasks.add("recording", self._keep_recording)

    def take(self, analyser: str, sample: Sample) -> None:
        self._samples.append((analyser, sample))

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
        await self._try(self._flush())

    async def _keep_recording(self) -> None:
        station, clock, pace = self._station, self._station.clock, self._station.pace
        while True:
            station.tasks.beat("recording", LONGEST_JOB_S)
            self.timekeeper.look()
            began = clock.monotonic()
            with clock.busy():
                await self._try(self._record())
            station.tasks.forgive()
            if began - self._began > UNCLAIMED_S:
                station.alarms.clear_unclaimed()
            now = clock.now()
            until_close = floor_to(now, pace.close_s) + pace.close_s - now
            if self._prepared and floor_to(now, pace.close_s) > self._closed and not self._failing:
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
            kept = f"Measuring goes on, and the last {MOST_WAITING_SAMPLES:,} samples wait in memory."
            self._station.alarms.set("", "store", f"{error} {kept}")
            if not self._station.damage:
                self._station.record_now.clear()  # or the alarm's own event would make us try at once
        else:
            self._station.alarms.set("", "store", None)

    async def _record(self) -> None:
        station = self._station
        if station.damage:
            await mend(station)
            self._prepared, self._closed = False, -math.inf
        if not self._prepared:
            await self._begin()
        now = station.clock.now()
        ended = floor_to(now, station.pace.close_s)
        if ended != self._closed:
            await self._wait_for_polls(ended)
        await self._flush()
        if ended != self._closed:
            await station.write_quietly(functools.partial(_close, polled=list(station.analysers), now=now))
            self._closed = ended
        await self._compute()
        if (hour := floor_to(now, HOUR)) != self._sealed:
            for analyser in station.analysers:
                await station.write_quietly(functools.partial(_seal, analyser=analyser))
            self._sealed = hour
        if (day := floor_to(now, DAY)) != self._tidied and station.config.station.keep_samples:
            for analyser in station.config.methods:
                await station.write_quietly(
                    functools.partial(Operations.discard_old_samples, analyser=analyser)
                )
            self._tidied = day

    async def _begin(self) -> None:
        station = self._station
        self._newest = await station.write_quietly(
            functools.partial(_begin, polled=list(station.analysers), started=station.started)
        )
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

        def write(ops: Operations) -> None:
            taken, noted = list(samples.copy()), list(events.copy())
            if taken or noted:
                with ops.store.writing(durable=bool(noted)):
                    newest = _store(ops, taken, noted, self._newest)
                self._newest = newest
                _forget(samples, taken)
                _forget(events, noted)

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


def _begin(ops: Operations, polled: Sequence[str], started: float) -> dict[str, float]:
    """Changed settings apply from now on. Returns each analyser's latest stamp."""
    with ops.store.writing():
        for analyser in ops.config.methods:
            ops.adopt_settings(analyser, [(floor_to(started, QUARTER), math.inf)])
        for analyser in polled:
            if not of_kind(ops.history(analyser).events, PollingStarted):
                ops.record(analyser, PollingStarted(), started)
            ops.store.progress.cover(analyser, started, started + 0.001)
        return {analyser: ops.store.samples.newest(analyser) or -math.inf for analyser in polled}


def _store(
    ops: Operations, taken: Sequence[tuple[str, Sample]], noted: Sequence[Waiting], newest: dict[str, float]
) -> dict[str, float]:
    for event in noted:
        ops.record(*event)
    newest, batches = dict(newest), defaultdict[str, list[Sample]](list)
    for analyser, sample in taken:
        t, latest = sample.t_ms / 1000, newest.get(analyser, -math.inf)
        if t <= latest:
            ops.store.samples.append(analyser, batches.pop(analyser, []))
            sample = _behind(ops, analyser, sample, latest)
        newest[analyser] = max(t, latest)
        batches[analyser].append(sample)
    for analyser, batch in batches.items():
        ops.store.samples.append(analyser, batch)
    firsts = {analyser: sample.t_ms for analyser, sample in sorted(taken, key=lambda pair: -pair[1].t_ms)}
    for analyser, first in firsts.items():  # nothing, unless they are late for a period that is closed
        ops.store.progress.mark_stale(analyser, first / 1000, math.inf, None)
    return newest


def _behind(ops: Operations, analyser: str, sample: Sample, latest: float) -> Sample:
    """A sample stamped before an earlier one: the clock is wrong now, or it was then."""
    t, half = sample.t_ms / 1000, sample.step_ms / 2000
    state = State.CLOCK_SUSPECT.value if latest - t < LONGEST_DOUBT_S else 0
    if len(ops.store.samples.read(analyser, t - half, t + half, ())):
        state |= State.DOUBLED.value
    return sample._replace(state=sample.state | state)


def _close(ops: Operations, polled: Sequence[str], now: float) -> None:
    with ops.store.writing():
        for analyser in ops.config.methods:
            if analyser in polled:
                ops.store.progress.cover(analyser, now, now + 0.001)
            derive.close(ops.store, analyser, now)


def _seal(ops: Operations, analyser: str) -> None:
    ops.store.samples.seal(analyser)


def _step(ops: Operations) -> bool:
    analyser = ops.store.progress.most_urgent(ops.config.methods)
    return analyser is not None and derive.step(ops.store, analyser, ops.now()) is not None

"""What every output does: follow the store, move on when acknowledged, and try again for ever."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import logging
import math
import random
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any

from station.config.outputs import Destination
from station.daemon.context import Station
from station.daemon.live import Live, OutputState, Polled
from station.errors import StationError
from station.metrology.events import Event, Fact
from station.metrology.periods import PERIODS
from station.operations import Operations
from station.publish import cursor
from station.publish.cursor import Batch, Cursor, Kind
from station.publish.reaching import UnreachableError
from station.store import StoreError
from station.store.values import Value

log = logging.getLogger(__name__)

# Real seconds, all of them: servers do not follow a simulated clock.
FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 30.0
_LASTED_S = 60.0  # only a connection this old ends an outage; a rival client's longest wait is shorter
# New values wait for the batch under way, so it may add only about this to the server's own delay.
BATCH_S = 0.4
BEHIND_S = 1.0  # after this long on a backlog, the current values go ahead of it
SAVE_EVERY_S = 2.0
FAREWELL_S = 3.0
SMALLEST_BATCH = 20

# Sends values and events, and returns once all are acknowledged. The last argument is the current values.
Send = Callable[[Sequence[Value], Sequence[Event[Fact]], Sequence[Value]], Awaitable[None]]


class Output(ABC):
    name: str
    largest_batch: int
    long_backlog: int  # values that no server takes within BEHIND_S
    live_waiting: int  # readings of each instrument that may wait
    retains = False  # whether the server keeps the current values, and must be given them on connecting

    def __init__(self, station: Station, config: Destination, *place: str) -> None:
        """`place` is where on the server data go. Another place is another cursor, which starts afresh."""
        self.station, self.id = station, station.config.station.id
        self.state = station.outputs[self.name] = OutputState()
        self.readings: deque[tuple[float, dict[str, Any]]] = deque(
            maxlen=self.live_waiting * (len(station.analysers) + len(station.sensors))
        )
        self.stirred = asyncio.Event()  # something that is not in the store waits to be sent
        destination = cursor.checksum(config.address, config.resend, self.id, *place)
        self._mark, self._address = f"cursor:{self.name}:{destination:08x}", config.address
        self._cursor: Cursor | None = None
        self._saved: Cursor | None = None
        self._size = self.largest_batch // 4
        self._delay_s = 0.0  # what the server last took to acknowledge next to nothing
        self._failing_since: float | None = None
        self._connected_at = math.inf  # when this session reached its server
        self._news, self._moved = station.watch(), station.watch()
        self._stopping = False
        self._idle = asyncio.Event()  # there is no session
        self._idle.set()
        station.tasks.add(f"publishing to {self.name}", self._keep_publishing)
        station.tasks.add(f"keeping the place of {self.name}", self._keep_place)
        station.on_stop.append(self._stop)
        if config.live:
            station.on_poll.append(self._take_reading)

    @abstractmethod
    async def session(self) -> None:
        """Connect and `follow`. Returns when the daemon stops, and raises StationError on any failure."""

    def _reached(self) -> None:
        self._connected_at = time.monotonic()

    @property
    def _lasted(self) -> bool:
        return time.monotonic() - self._connected_at >= _LASTED_S

    @contextlib.contextmanager
    def _timed(self, size: int = 1) -> Iterator[None]:
        """Around the sending of `size` records. What a few of them take, no smaller batch would save."""
        began = time.monotonic()
        yield
        if 0 < size <= SMALLEST_BATCH:
            self._delay_s = time.monotonic() - began

    async def follow(self, send: Send) -> None:
        """Send what the store has and whatever it gets, until the daemon stops."""
        everything = {(analyser, period) for analyser in self.station.config.methods for period in PERIODS}
        given: dict[tuple[str, str, str], Value] = {}  # the current values that the server has
        unsure = set(everything) if self.retains else set()  # kinds whose current values it may lack
        began, newest_seq = time.monotonic(), -1

        async def bring_up_to_date(values: list[Value]) -> None:
            if missing := [v for v in values if given.get((v.analyser, v.period, v.pollutant)) != v]:
                await send(missing, (), missing)
                given.update({(v.analyser, v.period, v.pollutant): v for v in missing})

        while True:
            self._news.clear()
            last_round, started = self._stopping, time.monotonic()
            batch, current = await self.station.read(functools.partial(self._next, also=frozenset(unsure)))
            self._show(batch)
            more = batch.backlog > len(batch.values) == self._size
            behind = more and (batch.backlog > self.long_backlog or started - began > BEHIND_S)
            if behind and newest_seq != batch.start.seq + batch.backlog:
                newest_seq = batch.start.seq + batch.backlog
                current = await self.station.read(functools.partial(cursor.current, kinds=everything))
                await bring_up_to_date(current)
            sending = time.monotonic()
            with self._timed(max(len(batch.values), len(batch.events))):
                await send(batch.values, batch.events, current)
            took = time.monotonic() - sending
            sent = set(batch.values)
            given |= {(v.analyser, v.period, v.pollutant): v for v in current if v in sent}
            self._acknowledged(batch)
            if self.retains:
                unsure |= {(value.analyser, value.period) for value in batch.values}
                if not more:
                    await bring_up_to_date([value for value in current if value.seq <= batch.end.seq])
                    unsure.clear()
            self._working()
            if last_round:
                return
            if more or len(batch.events) == self._size:
                pace = min((BATCH_S + 2 * self._delay_s) / max(took, 1e-3), 2)
                self._size = min(max(round(self._size * pace), SMALLEST_BATCH), self.largest_batch)
            else:
                await self._news.wait()
                began = time.monotonic()

    def _next(self, ops: Operations, also: frozenset[Kind]) -> tuple[Batch, list[Value]]:
        with ops.store.db.reading():
            batch = self._batch(ops, self._size)
            kinds = also | {(value.analyser, value.period) for value in batch.values}
            return batch, cursor.current(ops, kinds) if self.retains else []

    def _batch(self, ops: Operations, size: int) -> Batch:
        if self._cursor is None:
            self._cursor = self._saved = cursor.saved(ops.store, self._mark)
        return cursor.batch_after(ops.store, self._cursor, size)

    def _show(self, batch: Batch) -> None:
        self.state.backlog, self.state.waiting_since = batch.backlog, batch.waiting_since

    def _acknowledged(self, batch: Batch) -> None:
        self._cursor = batch.end
        self.state.sent += len(batch.values)
        self.state.backlog = batch.backlog - len(batch.values)
        if not self.state.backlog:
            self.state.waiting_since = None
        self._moved.set()

    def _working(self) -> None:
        if not self.state.connected:
            log.info("%s: publishing to %s", self.name, self._address)
            self.station.alarms.set("", f"{self.name}_refused", None)
        self.state.connected, self.state.error = True, None

    def _failed(self, error: StationError) -> float:
        """Returns how long to wait: longer as the outage lasts, and not in step with other stations."""
        if self._lasted:
            self._failing_since = None
        if not isinstance(error, UnreachableError | StoreError):
            self.station.alarms.set("", f"{self.name}_refused", f"{error} Data wait in the store.")
        elif self._failing_since is None:
            log.warning("%s: %s Data wait in the store.", self.name, error)
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        self.state.error = str(error)
        self._size = max(self._size // 2, SMALLEST_BATCH)  # it may have been too much for the link
        wait = FIRST_RETRY_S + (time.monotonic() - self._failing_since) / 20
        asked = error.wait_s if isinstance(error, UnreachableError) else 0
        return max(min(wait, LONGEST_RETRY_S) * random.uniform(0.7, 1), asked * random.uniform(1, 1.1))

    async def _keep_publishing(self) -> None:
        while not self._stopping:
            self._idle.clear()
            try:
                await self.session()
                return
            except StationError as error:
                wait = self._failed(error)
            finally:
                self.state.connected, self._connected_at = False, math.inf
                self._idle.set()
            await asyncio.sleep(wait)

    async def _keep_place(self) -> None:
        """Apart from sending, so that a slow disk delays no value, and the backlog shows during an outage."""
        saved_at = -math.inf
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if self._cursor == self._saved else SAVE_EVERY_S):
                    await self._moved.wait()
            self._moved.clear()
            before = self._cursor
            with contextlib.suppress(StoreError):  # the recorder raises the alarm
                batch = await self.station.read(functools.partial(self._batch, size=1))
                if before in (None, self._cursor):
                    self._show(batch)
            if self._cursor != self._saved and time.monotonic() - saved_at >= SAVE_EVERY_S:
                saved_at = time.monotonic()
                await self._save()

    async def _save(self) -> None:
        """With the disk full the cursor lives in memory, so nothing is sent twice until a restart."""
        if (place := self._cursor) and place != self._saved:
            with contextlib.suppress(StoreError):
                await self.station.write_quietly(lambda ops: cursor.save(ops.store, self._mark, place))
                self._saved = place

    async def _stop(self) -> None:
        self._stopping = True
        self._news.set()
        with contextlib.suppress(TimeoutError):
            # A session that is still looking for its server has no farewell to make.
            async with asyncio.timeout(FAREWELL_S if self._connected_at < math.inf else 0):
                await self._idle.wait()
        await self._save()

    def _take_reading(self, live: Live, polled: Polled | None) -> None:
        if polled and self.state.connected and (record := self.station.live_record(live)):
            self.readings.append((polled.t, record))
            self.stirred.set()

    async def stirred_within(self, real_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(real_s):
                await self.stirred.wait()

    def waiting_readings(self) -> list[tuple[float, dict[str, Any]]]:
        readings = list(self.readings)
        self.readings.clear()
        return readings

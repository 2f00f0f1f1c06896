"""The InfluxDB output."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import logging
import math
import re
import time
from collections.abc import Sequence

from station.config.outputs import InfluxConfig
from station.daemon.context import Station
from station.metrology.events import Alarm, Event, Fact
from station.metrology.units import DAY
from station.operations import Operations
from station.publish import lines
from station.publish.database import Database, Rejection, opened
from station.publish.lines import Line
from station.publish.output import Output
from station.publish.reaching import until_one_ends
from station.store import StoreError
from station.store.values import Value

log = logging.getLogger(__name__)

LIVE_EVERY_S = 5.0
STATUS_EVERY_S = 60.0
REJECTED_STANDS_S = DAY


class InfluxOutput(Output):
    name = "influxdb"
    largest_batch = 1000
    long_backlog = 2000
    live_waiting = 30

    def __init__(self, station: Station, config: InfluxConfig) -> None:
        self._append = config.revisions == "append"
        super().__init__(station, config, config.bucket, config.org, *["append"] * self._append)
        self._config = config
        self._ahead: dict[tuple[str, str, str], Value] = {}  # the last to go ahead of a backlog
        self._rejected_at = math.inf
        self._live_rejected = False

    async def session(self) -> None:
        async with opened(self._config) as database:
            await self._prove(database)
            self._reached()
            await until_one_ends(
                self.follow(functools.partial(self._send, database)), self._pass_on(database)
            )

    def _status(self) -> Line:
        return lines.status_line(
            self.id, self.station.clock.now(), list(self.station.alarms.standing.values())
        )

    async def _prove(self, database: Database) -> None:
        """Raise unless the server takes lines at all."""
        with self._timed():
            rejection = await database.write(str(self._status()))
        if rejection and not rejection.blames_lines:
            raise database.misdirected(rejection)

    async def _send(
        self,
        database: Database,
        values: Sequence[Value],
        events: Sequence[Event[Fact]],
        current: Sequence[Value],
    ) -> None:
        self._ahead |= {(v.analyser, v.period, v.pollutant): v for v in current}
        every = [lines.value_line(self.id, self._latest(value), self._append) for value in values]
        if events:
            log_of_events = await self.station.read(lambda ops: ops.store.events.judged())
            every += lines.event_lines(self.id, events, log_of_events, self._append)
        # Servers differ on which of two lines for one point in one request wins.
        last = {(line.series, line.t_ns): line for line in every}
        if rejected := await self._sift(database, list(last.values())):
            await self._set_aside(rejected)
        if any(isinstance(event.fact, Alarm) for event in events):
            await self._prove(database)

    def _latest(self, value: Value) -> Value:
        """An old revision in the backlog must not overwrite the one that went ahead."""
        ahead = self._ahead.get((value.analyser, value.period, value.pollutant), value)
        later = ahead.start == value.start and ahead.seq > value.seq and ahead.computed >= value.computed
        return ahead if later and not self._append else value

    async def _sift(self, database: Database, batch: list[Line]) -> list[tuple[Line, Rejection]]:
        """Write all that the server will take, halving a rejected request until its bad lines stand alone.

        A line written twice is one point, so it does not matter whether the server kept the good ones.
        """
        if not batch or not (rejection := await database.write("\n".join(map(str, batch)))):
            return []
        if len(batch) == 1:
            if not rejection.blames_lines:
                await self._prove(database)
            return [(batch[0], rejection)]
        half = len(batch) // 2
        if not rejection.too_old:
            return await self._sift(database, batch[:half]) + await self._sift(database, batch[half:])
        if re.search(rf"dropped[= ]{len(batch)}\b", rejection.reason):
            return [(line, rejection) for line in batch]
        # The later half first: if one of its lines is too old, the earlier half needs no trying.
        batch = sorted(batch, key=lambda line: line.t_ns)
        later, now_ns = await self._sift(database, batch[half:]), self.station.clock.now() * 1e9
        if any(why.too_old and line.t_ns < now_ns for line, why in later):
            return [(line, rejection) for line in batch[:half]] + later
        return await self._sift(database, batch[:half]) + later

    async def _set_aside(self, rejected: list[tuple[Line, Rejection]]) -> None:
        def record(ops: Operations) -> None:
            with ops.store.writing(durable=False):
                for line, why in rejected:
                    ops.store.progress.reject(self.name, ops.now(), str(line), f"{why.status}: {why.reason}")

        with contextlib.suppress(StoreError):  # the alarm still tells
            await self.station.write_quietly(record)
        self.state.rejected += len(rejected)
        self._rejected_at = self.station.clock.monotonic()
        text = (
            f"InfluxDB rejected {self.state.rejected:,} of our lines, which `station rejected` lists. "
            f"The last reason: {rejected[-1][1].reason}. Mend that, and change influxdb.resend to send again."
        )
        self.station.alarms.set("", "influxdb_rejected", text, "warning")

    async def _pass_on(self, database: Database) -> None:
        """Live readings go a few at a time, and are not worth a second try."""
        self.station.alarms.set("", "influxdb_revisions", await database.wrong_mode(), "warning")
        status_at = time.monotonic()
        while True:
            await self.stirred_within(STATUS_EVERY_S)
            self.stirred.clear()
            batch = [line for reading in self.waiting_readings() for line in lines.reading_lines(*reading)]
            if time.monotonic() - status_at >= STATUS_EVERY_S - LIVE_EVERY_S:
                status_at = time.monotonic()
                batch.append(self._status())
            if (
                batch
                and (why := await database.write("\n".join(map(str, batch))))
                and not self._live_rejected
            ):
                self._live_rejected = True
                log.warning("influxdb: live readings are rejected, and this is said once: %s", why.reason)
            if self.station.clock.monotonic() - self._rejected_at > REJECTED_STANDS_S:
                self.station.alarms.set("", "influxdb_rejected", None)
            await asyncio.sleep(LIVE_EVERY_S)

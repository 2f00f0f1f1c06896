"""The alarms of the outputs and the disk."""

from __future__ import annotations

import asyncio
import contextlib
import math
import shutil

from station.daemon.context import Station
from station.daemon.watch.steady import Steady
from station.metrology.units import MINUTE, format_duration

CATCH_UP_S = MINUTE  # values from before the start are old at once, and on their way
DISK_EVERY_S = 5 * MINUTE
DISK_MARGIN = 1.25


class Computer:
    def __init__(self, station: Station, steady: Steady) -> None:
        self._station, self._steady, self._config = station, steady, station.config.alarms
        self._disk_seen = -math.inf

    async def look(self) -> None:
        self._outputs()
        if (now := self._station.clock.monotonic()) - self._disk_seen >= DISK_EVERY_S:
            self._disk_seen = now
            await self._disk()

    def _outputs(self) -> None:
        for name, output in self._station.outputs.items():
            alarm = f"backlog:{name}"
            waited = self._station.clock.now() - (output.waiting_since or math.inf)
            if output.backlog and waited >= self._config.backlog_after:
                text = f"{output.backlog:,} stored values have waited up to {format_duration(waited)}."
                after = min(CATCH_UP_S, self._config.backlog_after)
                self._steady.set("", alarm, f"{text} {output.error or ''}".strip(), "warning", after)
            elif output.connected:
                self._steady.set("", alarm, None)
            else:
                self._steady.hold("", alarm)

    async def _disk(self) -> None:
        folder = self._station.config.station.data_dir
        with self._station.clock.busy(), contextlib.suppress(OSError):  # the store has an alarm for that
            free_mb = (await asyncio.to_thread(shutil.disk_usage, folder)).free / 1e6
            least = self._config.least_disk_mb * (DISK_MARGIN if self._steady.stands("", "low_disk") else 1)
            text = f"Only {free_mb:,.0f} MB are free for {folder}. Make room, or set station.keep_samples."
            self._station.alarms.set("", "low_disk", text if free_mb < least else None)

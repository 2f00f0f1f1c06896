"""The alarms of the outputs, the disk, unknown analysers, and values that do not come."""

from __future__ import annotations

import asyncio
import contextlib
import math
import shutil

from station import _renaming
from station.daemon.context import Station
from station.daemon.watch.steady import Steady
from station.metrology.units import MINUTE, format_duration
from station.store import StoreError

CATCH_UP_S = MINUTE  # values from before the start are old at once, and on their way
DISK_EVERY_S = 5 * MINUTE
DISK_MARGIN = 1.25
_VALUES_LATE_S = 5 * MINUTE


class Computer:
    def __init__(self, station: Station, steady: Steady) -> None:
        self._station, self._steady, self._config = station, steady, station.config.alarms
        self._disk_seen = -math.inf
        self._seq = self._events = -1
        self._newest: dict[str, tuple[int, int] | None] = {}  # each analyser's extent of quarter-hours
        self._read_since: dict[str, float] = {}  # its first reading since that changed

    async def look(self) -> None:
        self._outputs()
        self._strays()
        await self._values()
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

    def _strays(self) -> None:
        station = self._station
        if self._events != len(station.events):
            self._events, names = len(station.events), station.config.methods
            found = {
                f"unknown_analyser:{old}": _renaming.advice(old, names)
                for old in _renaming.strays(station.events, names)
            }
            standing = [name for _, name in station.alarms.standing if name.startswith("unknown_analyser:")]
            for name in {*found, *standing}:
                station.alarms.set("", name, found.get(name), "warning")

    async def _values(self) -> None:
        """Knows nothing of causes, and goes by the monotonic clock, so that it catches those unforeseen."""
        station = self._station
        if self._seq != (seq := station.last_seq):
            with contextlib.suppress(StoreError):
                newest = await station.read(
                    lambda ops: {name: ops.store.values.extent(name, "quarter") for name in station.analysers}
                )
                for name in (name for name, old in self._newest.items() if newest[name] != old):
                    self._read_since.pop(name, None)
                    station.alarms.set(name, "no_values", None)
                self._seq, self._newest = seq, newest
        for name, live in station.analysers.items():
            if (
                live.last is None
                or station.clock.monotonic() - live.last.monotonic > 2 * live.config.poll_interval
            ):
                continue
            waited = live.last.monotonic - self._read_since.setdefault(name, live.last.monotonic)
            if waited > station.pace.close_s + _VALUES_LATE_S:
                text = f"Readings have come for {format_duration(waited)} without a new value."
                station.alarms.set(name, "no_values", f"{text} Check the clock, the disk and the log.")
            else:
                self._steady.hold(name, "no_values")

    async def _disk(self) -> None:
        folder = self._station.config.station.data_dir
        with self._station.clock.busy(), contextlib.suppress(OSError):  # the store has an alarm for that
            free_mb = (await asyncio.to_thread(shutil.disk_usage, folder)).free / 1e6
            least = self._config.least_disk_mb * (DISK_MARGIN if self._steady.stands("", "low_disk") else 1)
            text = f"Only {free_mb:,.0f} MB are free for {folder}. Make room, or set station.keep_samples."
            self._station.alarms.set("", "low_disk", text if free_mb < least else None)

"""The alarms of screening: each stands while its rule catches an analyser's latest readings."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from station.alarms import _NOT_BACK, GAS_ALARM
from station.daemon.context import Station
from station.daemon.live import Live
from station.daemon.watch.steady import Steady
from station.derive import usable_samples
from station.metrology._measures import SUBSTANCES
from station.metrology._screening.signal import Signal
from station.metrology.flags import EXCLUSIONS, Flag
from station.metrology.samples import Samples
from station.metrology.units import MINUTE
from station.operations import Operations
from station.store import StoreError

LOOK_EVERY_S = MINUTE
_LATELY_S, _LEAST_POLLS = 2 * MINUTE, 3


class _Alarm(NamedTuple):
    name: str
    cause: str
    cure: str


_PANEL = "Compare with the front panel"
_ALARMS = {
    Flag.IMPOSSIBLE: _Alarm(
        "impossible", "It sends impossible figures, or a code for no value", f"{_PANEL}, and check the map."
    ),
    Flag.ZEROS: _Alarm("zeros", "It sends nothing but zeros", "See that the analyser behind the link is on."),
    Flag.RECOVERING: _Alarm(
        "recovering", "It has sent exact zeros since an alarm cleared", "This should end within minutes."
    ),
    Flag.INCONSISTENT: _Alarm(
        "inconsistent",
        "Its NO and NO2 do not add up to its NOx",
        "Check its unit, and the map or `channels`.",
    ),
    Flag.DEAD_CHANNEL: _Alarm(
        "dead_channel",
        "One channel is dead",
        "Set it to measure both gases (NO/NOx mode), or have it repaired.",
    ),
    Flag.UNIT_CHANGED: _Alarm(
        "unit_changed", "Its figures changed about a thousandfold", "Set its unit back, or correct `unit`."
    ),
    Flag.GAS_ON: _Alarm(
        GAS_ALARM,
        _NOT_BACK,
        "A valve may be stuck open: shut the gas off by hand.",
    ),
    Flag.STUCK: _Alarm(
        "stuck_signal",
        "A channel has stopped moving",
        f"{_PANEL}, and restart the analyser if it has frozen.",
    ),
    Flag.UNUSUAL_LEVEL: _Alarm(
        "unusual_level",
        "Its level is unusual outdoors",
        f"{_PANEL}: correct `unit` if that shows another, and else check its valves, zero and span.",
    ),
    Flag.SWAPPED: _Alarm("swapped", "NO stays above NOx", "Check the map or `channels`, then calibrate."),
}


class Readings:
    def __init__(self, station: Station, steady: Steady) -> None:
        self._station, self._steady = station, steady
        self._looked = -math.inf

    async def recall(self) -> None:
        """A fault that began under an earlier daemon is known only by its beginning."""
        for live in self._station.analysers.values():
            with contextlib.suppress(StoreError):  # the store has its own alarm
                live._memory.recall(await self._station.browse(functools.partial(_latest, analyser=live.id)))

    def look(self, in_maintenance: Collection[str]) -> None:
        if (now := self._station.clock.monotonic()) - self._looked >= LOOK_EVERY_S:
            self._looked = now
            for live in self._station.analysers.values():
                self._look(
                    live, live.id in in_maintenance or bool(live.error) or live.testing or not live.last
                )

    def _look(self, live: Live, blind: bool) -> None:
        samples, flags = live._memory.screened(self._station.histories[live.id])
        since = samples.t_ms[-1:].sum() - _LATELY_S * 1000
        lately = slice(-max(int(np.count_nonzero(samples.t_ms > since)), _LEAST_POLLS), None)
        kind, samples, flags = self._station.histories[live.id].kind, samples[lately], flags[lately]
        signal = Signal.of(samples, kind)
        told = signal.sampling & ((flags & Flag.PURGE.value == 0) | (flags & Flag.GAS_ON.value != 0))
        for flag, alarm in _ALARMS.items():
            standing = self._station.alarms.standing.get((live.id, alarm.name))
            if flag is Flag.GAS_ON and standing and not standing.text.startswith(alarm.cause):
                continue  # a check raised it, for gas that it cannot turn off
            if blind or told.sum() < 2:
                self._steady.hold(live.id, alarm.name)
                continue
            excludes, text = bool(flag.value & EXCLUSIONS), None
            caught = told & (flags & flag.value != 0) & (excludes | (flags & EXCLUSIONS == 0))
            if caught.sum() >= max(2, told.sum() / 3):
                last = {SUBSTANCES[channel]: samples.ppb(channel)[caught][-1] for channel in kind.channels}
                effect = "are left out" if excludes else "are flagged, and still count"
                shown = " and ".join(f"{gas.label} {gas.figure(ppb, 'g')}" for gas, ppb in last.items())
                shown = f"{shown.replace(' ', ' has read ', 1)} {kind.gas.gas_unit}"
                text = f"{alarm.cause}: {shown}. Its readings {effect}. {alarm.cure}"
            grave = excludes and flag is not Flag.RECOVERING
            self._steady.set(live.id, alarm.name, text, "alarm" if grave else "warning")


def _latest(ops: Operations, analyser: str) -> Samples:
    return usable_samples(ops.store, analyser, ops.history(analyser), ops.now(), ops.now())

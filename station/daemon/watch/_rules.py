"""The warning that stored values were computed by the rules of another release."""

from __future__ import annotations

import contextlib

from station._outdated import Comparison
from station.daemon.context import Station
from station.metrology.units import HOUR
from station.store import StoreError

REST_S = 5  # between looks, since a long recomputation wakes us often


async def keep_comparing(station: Station) -> None:
    """Ends once every stored value is known to be as these rules give it."""
    pending, changed = [Comparison(name) for name in station.config.methods], station.watch()
    while pending:
        await station.clock.wait(changed, HOUR)
        with contextlib.suppress(StoreError):  # the store has its own alarm
            pending = [comparison for comparison in pending if not await _agrees(station, comparison)]
        if pending:
            await station.clock.sleep(REST_S)


async def _agrees(station: Station, comparison: Comparison) -> bool:
    while await station.browse(lambda ops: comparison.advance(ops.store)):
        pass
    if comparison.found or comparison.done:
        station.alarms.set(comparison.analyser, "reprocess", comparison.found, "warning")
    if comparison.done:
        await station.write_quietly(lambda ops: comparison.remember(ops.store))
    return comparison.done

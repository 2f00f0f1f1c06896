"""Finding and replacing a damaged store while the station goes on measuring."""

from __future__ import annotations

import asyncio
import contextlib

from station.daemon.context import Station
from station.metrology.events import Note
from station.metrology.units import DAY
from station.store import FILE, StoreError
from station.store.connection import damaged
from station.store.salvage import salvage

LONGEST_SALVAGE_S = 3600.0
INSPECT_EVERY_S = 7 * DAY


def attach(station: Station) -> None:
    async def keep_inspecting() -> None:
        """A card can spoil pages that nothing reads for months, and backups would copy them."""
        worker = station.workers["inspect"]
        while True:
            try:
                with contextlib.suppress(
                    StoreError
                ):  # the recorder hears of damage, and sees the rest itself
                    await station.run_on("inspect", lambda ops: ops.store.inspect())
            finally:
                worker.interrupt()
            with station.clock.busy():
                await worker.disconnect()
            await station.clock.sleep(INSPECT_EVERY_S)

    file = station.config.station.data_dir / FILE
    if file.is_file() and not file.stat().st_size:  # SQLite would take it for a new store
        station.damage = damaged(file, "it is empty")
    station.tasks.add("inspecting the store", keep_inspecting)


async def mend(station: Station) -> None:
    workers, folder = station.workers.values(), station.config.station.data_dir
    station.tasks.beat("recording", LONGEST_SALVAGE_S)
    station.log_complete = False
    for worker in workers:
        worker.allowed.clear()
    try:
        for worker in workers:
            await worker.disconnect()
        with station.clock.busy():
            account = await asyncio.to_thread(salvage, folder, station.clock.now())
    finally:
        for worker in workers:
            worker.allowed.set()
    station.damage = None
    station.record_later("", Note(reason=account))
    station.alarms.set("", "store_damaged", account)

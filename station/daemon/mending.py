"""Finding and replacing a damaged, deleted or overwritten store while the station goes on measuring."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator

from station.daemon.context import Station
from station.metrology.events import Note
from station.metrology.units import DAY
from station.store import FILE, StoreError, _rescue
from station.store.connection import DamagedError, _MovedError, damaged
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
    folder, writer = station.config.station.data_dir, station.workers["write"]
    station.tasks.beat("recording", LONGEST_SALVAGE_S)
    found = None
    if writer.moved():
        with contextlib.suppress(DamagedError):  # then there is only what is on the disk
            found = await writer.run(lambda ops: _rescue.copy_out(ops.store))
    elif isinstance(station.damage, _MovedError):  # another connection's view, which holds nothing
        async with _disconnected(station):
            station.damage = None
        return
    async with _disconnected(station):
        with station.clock.busy():
            if found is None:
                station.log_complete = False
                account = await asyncio.to_thread(salvage, folder, station.clock.now())
            else:
                account = await asyncio.to_thread(_rescue.put_back, folder, *found, station.clock.now())
        station.damage = None
    station.record_later("", Note(reason=account))
    station.alarms.set("", "store_damaged" if found is None else "store_replaced", account)
    for hook in station.on_rescue:
        await hook()
    if found and found.strange:
        await station.run_on("write", lambda ops: ops.store.inspect())


@contextlib.asynccontextmanager
async def _disconnected(station: Station) -> AsyncIterator[None]:
    """Jobs wait meanwhile, and then open the store afresh."""
    workers = station.workers.values()
    for worker in workers:
        worker.allowed.clear()
    try:
        for worker in workers:
            await worker.disconnect()
        yield
    finally:
        for worker in workers:
            worker.allowed.set()

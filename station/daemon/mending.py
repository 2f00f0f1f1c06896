"""Replacing a damaged store while the station goes on measuring."""

from __future__ import annotations

import asyncio

from station.daemon.context import Station
from station.metrology.events import Note
from station.store.salvage import salvage

LONGEST_SALVAGE_S = 3600.0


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

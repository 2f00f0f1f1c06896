"""Watching the instruments, the logbook, the values and the computer, and raising their alarms."""

from __future__ import annotations

import asyncio

from station.daemon.context import Station
from station.daemon.watch.air import Air
from station.daemon.watch.computer import Computer
from station.daemon.watch.duties import Duties
from station.daemon.watch.instruments import Instruments
from station.daemon.watch.steady import Steady


def attach(station: Station) -> None:
    steady = Steady(station)
    duties = [Duties(station, analyser) for analyser in station.config.analysers]
    instruments, computer = Instruments(station, steady), Computer(station, steady)

    async def keep_watching() -> None:
        changed = station.watch()
        while True:
            await station.clock.wait(changed, station.pace.flush_s)
            for one in duties:
                if one.look():  # it read a long log, so let polling have a turn
                    with station.clock.busy():
                        await asyncio.sleep(0)
            instruments.look({one.analyser.id for one in duties if one.in_maintenance()})
            await computer.look()

    station.on_poll.append(instruments.polled)
    station.tasks.add("watching", keep_watching)
    station.tasks.add("watching the air", Air(station).keep_watching)

"""Watching the instruments, the logbook, the values and the computer, and raising their alarms."""

from __future__ import annotations

import asyncio

from station.daemon.context import Station
from station.daemon.watch._readings import Readings
from station.daemon.watch._rules import keep_comparing
from station.daemon.watch.air import Air
from station.daemon.watch.computer import Computer
from station.daemon.watch.duties import Duties
from station.daemon.watch.instruments import Instruments
from station.daemon.watch.steady import Steady


def attach(station: Station) -> None:
    steady = Steady(station)
    duties = [Duties(station, analyser) for analyser in station.config.analysers]
    instruments, computer = Instruments(station, steady), Computer(station, steady)
    readings = Readings(station, steady)

    async def keep_watching() -> None:
        changed = station.watch()
        await readings.recall()
        while True:
            await station.clock.wait(changed, station.pace.flush_s)
            for one in duties:
                if one.look():  # it read a long log, so let polling have a turn
                    with station.clock.busy():
                        await asyncio.sleep(0)
            attended = {one.analyser.id for one in duties if one.in_maintenance()}
            instruments.look(attended)
            readings.look(attended)
            await computer.look()

    station.tasks.add("watching", keep_watching)
    station.tasks.add("watching the air", Air(station).keep_watching)
    station.tasks.add("comparing stored values", lambda: keep_comparing(station))

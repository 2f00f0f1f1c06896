"""The checks of EN 14211 that need test gas: zero and span, calibration, converter and lack of fit."""

from __future__ import annotations

import asyncio

from station.checks.plans import Planner
from station.checks.requests import Requests
from station.checks.runs import Runs
from station.checks.schedule import Scheduler
from station.daemon.context import Station


def attach(station: Station) -> None:
    planner = Planner(station)
    runs = Runs(station, planner)
    scheduler, requests = Scheduler(station, planner, runs), Requests(station, planner, runs)

    async def start() -> None:
        await runs.recover()
        scheduler.show()

    async def outlive_runs() -> None:
        """Its own task, so that checks neither end with a failing scheduler nor outlast the daemon."""
        try:
            await asyncio.Event().wait()
        finally:
            await runs.close()

    station.actions |= {"check": requests.check, "abort": requests.abort, "confirm": requests.confirm}
    station.streams["follow-check"] = requests.follow
    station.on_poll.append(runs.take)
    station.on_start.append(start)
    station.on_stop.insert(0, runs.stop)
    station.tasks.add("scheduling checks", scheduler.keep)
    station.tasks.add("running checks", outlive_runs)

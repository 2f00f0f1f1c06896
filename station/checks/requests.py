"""What people may ask of the checks, from the command line, the page or MQTT."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from typing import Any

from pydantic import Field

from station.checks.plans import Planner
from station.checks.run import Run
from station.checks.runs import Runs
from station.config.checks import MOST_PPB, Level
from station.config.values import Id
from station.daemon.context import Request, Station
from station.errors import InputError, StationError
from station.metrology._facts import Signed
from station.metrology.events import Check, Result, of_kind
from station.metrology.model import Strict
from station.records import event_record
from station.text import printable, validated

REFRESH_S = 1.0
STORED_S = 10.0  # how long the end of a stream waits for the result to reach the log


class Addressed(Strict):
    analyser: str | None = Field(None, max_length=200)
    by: Signed = ""


class Start(Addressed):
    check: Check
    source: Id | None = None
    gas_ppb: Level | None = None
    adjust: bool = False
    gas: Level | None = None  # in place of gas_ppb, in the unit of the analyser's gas: ppm for CO


class Confirm(Addressed):
    prompt_number: int | None = None


class Requests:
    def __init__(self, station: Station, planner: Planner, runs: Runs) -> None:
        self._station, self._planner, self._runs = station, planner, runs

    async def check(self, request: Request) -> dict[str, Any]:
        asked = validated(Start, dict(request), "the request")
        analyser = self._station.config.analyser(asked.analyser)
        if not analyser.polled:
            raise InputError(f"{analyser.id} only takes imports. Enter its checks with `station record`.")
        gas_ppb = asked.gas * analyser.kind.gas.per_gas_unit if asked.gas else asked.gas_ppb
        if gas_ppb and gas_ppb > MOST_PPB:
            most = analyser.kind.gas.text(MOST_PPB, "g")
            raise InputError(f"the gas should be at most {most}. Check its unit.")
        if asked.check != "calibration" and (gas_ppb or asked.adjust):
            raise InputError("gas_ppb and adjust are for a calibration. Leave them out.")
        plan = self._planner.plan(analyser, asked.check, asked.source, gas_ppb, asked.adjust)
        run = await self._runs.start(plan, printable(asked.by))
        return _summary(run) | {"seconds": run.sequencer.planned_s}

    async def abort(self, request: Request) -> dict[str, Any]:
        asked = validated(Addressed, dict(request), "the request")
        run = self._running(asked.analyser)
        run.abort(f"stopped by {printable(asked.by) or 'request'}")
        return _summary(run)

    async def confirm(self, request: Request) -> dict[str, Any]:
        asked = validated(Confirm, dict(request), "the request")
        run = self._running(asked.analyser)
        prompt = run.progress.prompt
        if not prompt or asked.prompt_number not in (None, run.progress.prompts):
            state = run.trouble or "`station status` shows its step."
            raise StationError(f"the check is not waiting for that answer: {state}")
        run.confirm(printable(asked.by))
        return _summary(run) | {"confirmed": prompt}

    async def follow(self, request: Request) -> AsyncGenerator[dict[str, Any]]:
        """{"progress"} until the gas is off or proves stuck, and last {"result", "gas_off", "trouble"}."""
        asked = validated(Addressed, dict(request), "the request")
        analyser = self._station.config.analyser(asked.analyser)
        if not (run := self._runs.latest.get(analyser.id)):
            raise StationError(f"no check has run on {analyser.id} since the station started.")
        changed, live = run.progress.watch(), self._station.analysers.get(analyser.id)
        while not run.over.is_set() and not (run.trouble and run.supply.source):
            changed.clear()
            reading = (self._station.live_record(live) if live and not live.error else None) or {}
            figures = {f"{c}_ppb": reading.get(f"raw_{c}_ppb") for c in analyser.kind.channels}
            yield {"progress": run.progress.record(), **figures}
            await _within(changed, REFRESH_S)
        yield {"result": await self._result(run), "gas_off": run.off, "trouble": run.trouble}

    async def _result(self, run: Run) -> dict[str, Any] | None:
        """As the log has it, so that the next command finds it there; else as it waits to be written."""
        station, started = self._station, run.progress.started
        assert started
        stored, give_up = station.watch(), asyncio.get_running_loop().time() + STORED_S
        while station.waiting and asyncio.get_running_loop().time() < give_up:
            stored.clear()
            await _within(stored, REFRESH_S / 10)
        with contextlib.suppress(StationError, TimeoutError):
            await asyncio.wait_for(station.write_quietly(lambda ops: None), STORED_S)
        for event in of_kind(station.events, Result):
            if event.fact.started == started.id:
                return event_record(event)
        if result := run.result:
            return {"id": None, "kind": result.kind, **result.model_dump(mode="json")}
        return None

    def _running(self, analyser: str | None) -> Run:
        """Without an analyser, the only check that is running."""
        runs = (
            self._runs.active
            if analyser is None
            else self._runs.on(self._station.config.analyser(analyser).id)
        )
        runs = [run for run in runs if run.progress.started or run.trouble]
        if not runs:
            raise StationError(f"no check is running{f' on {analyser}' if analyser else ''}.")
        if analyser is None and len(runs) > 1:
            names = ", ".join(run.supply.reaches[0] for run in runs)
            raise InputError(f"several checks are running. Choose one with --analyser: {names}.")
        return runs[0]


def _summary(run: Run) -> dict[str, Any]:
    """Without a log to tell of it, gas that may be on belongs to no known check."""
    started = run.progress.started
    return {
        "analyser": started.analyser if started else run.supply.reaches[0],
        "check": started.fact.check if started else "unknown",
        "event": started and started.id,
        "source": run.supply.name,
    }


async def _within(event: asyncio.Event, real_s: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(real_s):
            await event.wait()

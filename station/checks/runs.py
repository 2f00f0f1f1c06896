"""The checks under way: one at a time on each analyser, and none left open by an earlier daemon."""

from __future__ import annotations

import asyncio
import functools
import logging
from collections import defaultdict
from collections.abc import Sequence

from station._steps.procedures import no_verdict
from station.alarms import _NOT_BACK, GAS_ALARM, open_checks
from station.checks.plans import Plan, Planner
from station.checks.run import ADJUSTING, NewRun, Run
from station.checks.supplies import Supply
from station.config.checks import VALVES
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.errors import StationError
from station.metrology.events import Adjustment, CheckEnded, CheckStarted, Event, Fact, Result, of_kind
from station.operations import Operations

log = logging.getLogger(__name__)

LAST_WORDS_S = 25.0  # within the daemon's own limit


class BusyError(StationError):
    """Another check has the analyser or the calibrator."""


class Runs:
    def __init__(self, station: Station, planner: Planner) -> None:
        self._station, self._planner = station, planner
        self._tasks: dict[Run, asyncio.Task[None]] = {}
        self._flowing: list[Run] = []  # adopted, and not confirmed off
        self._ended: set[int] = set()  # CheckStarted events that were ours to end
        self._searched: list[Event[Fact]] | None = None
        self._stopping = False
        self.latest: dict[str, Run] = {}  # on each analyser, kept after its end for whoever waits

    @property
    def active(self) -> list[Run]:
        return [run for run in self._tasks if not run.over.is_set()]

    def on(self, analyser: str) -> list[Run]:
        return [run for run in self.active if analyser in run.supply.reaches]

    async def start(self, plan: Plan, by: str = "", scheduled: bool = False) -> NewRun:
        """Returns once the intent is on record. The check goes on even if the caller is cancelled."""
        self.end_leftovers()
        if self._stopping:
            raise StationError("the station is stopping. Start the check when it runs again.")
        for analyser in plan.supply.reaches:
            for other in self.on(analyser):
                cure = "Wait for it, or run `station check abort`."
                if other.progress.prompt:
                    cure = (
                        f"It is waiting for this: {other.progress.prompt} Then run `station check confirm`."
                    )
                raise BusyError(other.trouble or f"a check is running on {analyser}. {cure}")
        run = NewRun(self._station, plan, by, scheduled)
        self._launch(run)
        await run.admitted.wait()
        if run.refusal:
            raise StationError(f"the {plan.procedure.check} check cannot start: {run.refusal}")
        return run

    def take(self, live: Live, polled: Polled | None) -> None:
        for run in self._tasks:
            if live.id in run.supply.reaches:
                run.progress.show()
                if isinstance(run, NewRun) and run.owner == live.id and not run.result:
                    run.sequencer.take(live, polled)

    async def recover(self) -> None:
        """At the start, before the first poll."""
        handed_on = await self._hand_on()
        self.end_leftovers()
        if self._station.log_complete and handed_on:
            return
        taken = {(run.supply.name, run.supply.reaches) for run in self.active}
        valves = [
            self._planner.supply(live.id, VALVES)
            for live in self._station.analysers.values()
            if not live.session.cannot_switch()
        ]
        for supply in (*valves, *self._planner.calibrators.values()):
            if (supply.name, supply.reaches) not in taken:
                self._end(Run(self._station, supply))

    async def _hand_on(self) -> bool:
        """An analyser that is new since a check was left open may be that check's, under another name."""
        station, written = self._station, True
        for orphan in (e for e in open_checks(station.events) if e.analyser not in station.config.methods):
            older = {event.analyser for event in station.events if event.id < orphan.id}
            heirs = [name for name in station.analysers if name not in older]
            if not heirs:
                log.error(
                    "%s left the configuration during a check. See that its gas is off.", orphan.analyser
                )
                continue
            try:
                await station.write(functools.partial(_inherit, orphan, heirs))
            except StationError:
                written = False
        return written

    def end_leftovers(self) -> None:
        """Not only at the start: the log may become readable later."""
        station = self._station
        if (events := station.events) is self._searched or self._stopping:
            return
        left: dict[tuple[str, str | None], list[Event[CheckStarted]]] = defaultdict(list)
        for event in open_checks(events):
            if event.id not in self._ended and event.analyser in station.config.methods:
                left[event.fact.owner, event.fact.calibrator].append(event)
        self._searched = None if left else events
        for (owner, calibrator), intents in left.items():
            # A new check's intent reaches the log a moment before the check knows its number.
            if not any(isinstance(run, NewRun) for event in intents for run in self.on(event.analyser)):
                self._end(Run(station, self._supply(owner, calibrator, intents), intents))

    async def stop(self) -> None:
        self._stopping = True
        waits = [asyncio.create_task(run.over.wait()) for run in self.active]
        for run in self.active:
            run.stop()
        try:
            if waits:
                await asyncio.wait(waits, timeout=LAST_WORDS_S)
        finally:
            for wait in waits:
                wait.cancel()
            await self.close()

    async def close(self) -> None:
        """Moves no valve."""
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._planner.close()

    def _supply(self, owner: str, calibrator: str | None, intents: list[Event[CheckStarted]]) -> Supply:
        """What has left the configuration, only a person can turn off."""
        reaches = tuple(dict.fromkeys(event.analyser for event in intents))
        if calibrator is None and owner in self._station.analysers:
            return self._planner.supply(owner, VALVES)
        known = self._planner.calibrators.get(calibrator or "")
        return Supply(calibrator or owner, reaches, known.source if known else None)

    def _end(self, run: Run) -> None:
        station = self._station
        judged = {event.fact.started for event in of_kind(station.events, Result)}
        adjusted = {event.fact.started for event in of_kind(station.events, Adjustment)}
        for started in (event for event in run.intents if event.analyser == event.fact.owner):
            log.warning("%s: ending a %s check that was left open", started.analyser, started.fact.check)
            run.progress.started = started
            if started.id not in judged:
                analyser = station.config.analyser(started.analyser)
                result = no_verdict(started.fact, analyser, ["the station went down during the check"])
                if started.fact.reason == ADJUSTING and started.id not in adjusted:
                    adjusted.add(started.id)
                    gas = started.fact.gas_ppb or analyser._gas_range
                    station.record_later(analyser.id, Adjustment(started=started.id, gas=gas), started.at)
                run.conclude(result, adjusted=started.id in adjusted)
        run.progress.started = run.progress.started or next(iter(run.intents), None)
        self._adopt(run)
        self._launch(run)

    def _adopt(self, run: Run) -> None:
        """It takes the place of a check that is only purging."""
        self._ended |= {event.id for event in run.intents}
        for earlier in self._tasks:
            if earlier.over.is_set():
                earlier.progress.leave(run.supply.reaches)
        if run.intents:
            self.latest |= dict.fromkeys(run.supply.reaches, run)
        run.progress.show()
        self._flowing.append(run)
        run.on_change = functools.partial(self._mark, run.supply.reaches)
        run.on_change()

    def _mark(self, analysers: Sequence[str]) -> None:
        """After a restart two sources may be in doubt at once: one being off says nothing of the other."""
        self._flowing = [run for run in self._flowing if not run.off]
        for analyser in analysers:
            runs = [run for run in self._flowing if analyser in run.supply.reaches]
            if live := self._station.analysers.get(analyser):
                # Valves that are reset only as a precaution need no mark: the analyser tells of them.
                live.testing = any(run.intents or run.supply.name != VALVES for run in runs)
            standing = self._station.alarms.standing.get((analyser, GAS_ALARM))
            off = not runs and not (standing and standing.text.startswith(_NOT_BACK))
            if (trouble := next((run.trouble for run in runs if run.trouble), None)) or off:
                self._station.alarms.set(analyser, GAS_ALARM, trouble)

    def _launch(self, run: Run) -> None:
        self._tasks[run] = asyncio.create_task(self._live(run), name=f"check with {run.supply.name}")

    async def _live(self, run: Run) -> None:
        try:
            if isinstance(run, NewRun):
                if not await run.admit():
                    return
                self._adopt(run)
            await run.live()
        finally:
            del self._tasks[run]


def _inherit(orphan: Event[CheckStarted], heirs: list[str], ops: Operations) -> None:
    with ops.store.writing(durable=True):
        for heir in heirs:
            owner = heirs[0] if orphan.fact.calibrator else heir
            ops.record(heir, orphan.fact.model_copy(update={"owner": owner}), by=orphan.by)
        ops.record(orphan.analyser, CheckEnded(started=orphan.id, reason=f"taken over by {', '.join(heirs)}"))

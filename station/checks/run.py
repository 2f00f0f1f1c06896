"""The life of one check: the intent on record, the gas, a result, and the gas confirmed off.

Whatever ends the steps, the way out is the same, and so it is for a check that an earlier daemon left open.
"""

from __future__ import annotations

import asyncio
import itertools
import logging
from collections.abc import Callable, Sequence

from drivers.base import DriverError, Mode, RefusedError
from station._future import frontier
from station._steps.procedures import no_verdict
from station.checks.plans import Plan
from station.checks.progress import Progress
from station.checks.sequencer import Sequencer, unfit
from station.checks.supplies import RECONNECT, Supply
from station.config.checks import MANUAL, VALVES
from station.daemon.context import Station
from station.daemon.timekeeper import STEP_S
from station.errors import StationError
from station.metrology.events import CheckEnded, CheckStarted, Event, Result, Verdict
from station.metrology.flags import Flag
from station.metrology.units import MINUTE
from station.operations import Operations

log = logging.getLogger(__name__)

RETRY_S = (2.0, 5.0, 10.0, 30.0)
LAST_TRIES_S = (0.0, 0.2, 1.0)  # real seconds: when the daemon stops, a simulated clock may stand still
REMINDER_S = 15 * MINUTE
ADJUSTING = "to adjust the analyser"  # as an intent's reason, from releases that logged no Adjustment
ADJUSTED = {
    Verdict.NONE: "the analyser may have been adjusted, so it is uncalibrated: calibrate it again now"
}
_SEE_TO_IT = "Nothing can be read back. See on site that the test gas is off."


class Run:
    """Gas that may be on. `leftover` are the CheckStarted events that it must end."""

    def __init__(
        self, station: Station, supply: Supply, leftover: Sequence[Event[CheckStarted]] = ()
    ) -> None:
        self._station, self._clock, self.supply = station, station.clock, supply
        self.intents = list(leftover)
        self.progress = Progress(station, supply.reaches)
        self.progress.started = next((e for e in leftover if e.analyser == e.fact.owner), None)
        self.result: Result | None = None
        self.trouble: str | None = None  # why the gas is not confirmed off
        self.over = asyncio.Event()  # no gas is on, or the daemon is stopping and has tried its best
        self.off = False
        self.on_change: Callable[[], None] = lambda: None  # of `trouble` or `off`
        self._stopping = False
        self._wake = asyncio.Event()
        self._trying: asyncio.Task[bool] | None = None  # to turn the gas off

    async def live(self) -> None:
        try:
            await self._turn_off()
            if self.off and self.intents:
                self.over.set()
                methods = self._station.config.methods
                purge_s = max((methods[one.id].purge_s for one in self.progress.lives), default=0)
                self.progress.enter("purge", purge_s)
                await self._clock.sleep(purge_s)
        finally:
            self.over.set()
            self.progress.leave()
            self.progress.announce()

    def abort(self, reason: str) -> None:
        """Try again at once to turn the gas off."""
        self._wake.set()

    def confirm(self, by: str) -> None:
        """A person's answer to the prompt. Where that asked for the gas to be off, the trying ends."""
        self.progress.answer(by)
        if self._trying:
            self._trying.cancel()

    def stop(self) -> None:
        self._stopping = True
        self.abort("the station was stopped")
        self.progress.answered.set()

    def conclude(self, result: Result, detail: object = None, adjusted: bool = False) -> None:
        started = self.progress.started
        assert started
        if adjusted and (warning := ADJUSTED.get(result.verdict)):
            result = result.model_copy(update={"findings": (*result.findings, warning)})
        self.result = result.model_copy(update={"started": started.id})
        self._station.record_later(started.analyser, self.result, by=started.by, detail=detail)
        said = "; ".join((result.verdict.value, *result.findings))
        log.info("%s: verdict of the %s check: %s", started.analyser, result.check, said)

    async def _turn_off(self) -> None:
        if not await (self._standby() if self.supply.source else self._reconnect()):
            log.error("%s: stopping with test gas not confirmed off", ", ".join(self.supply.reaches))
            return
        self.off = True
        read_back = self._trying and not self._trying.cancelled()
        by, reason = ("", "") if read_back else (self.progress.answered_by, "on a person's word")
        for intent in self.intents:
            self._station.record_later(intent.analyser, CheckEnded(started=intent.id, reason=reason), by=by)
        self._alarm(None)

    async def _standby(self) -> bool:
        self.progress.enter("returning")
        self._trying = trying = asyncio.create_task(self._keep_trying())
        try:
            await asyncio.wait([trying])
        finally:
            trying.cancel()
        return trying.cancelled() or trying.result()

    async def _keep_trying(self) -> bool:
        last_tries = iter(LAST_TRIES_S)
        for pause_s in itertools.chain(RETRY_S, itertools.repeat(RETRY_S[-1])):
            self._wake.clear()
            if await self._try_standby():
                return True
            if not self._stopping:
                await self._clock.wait(self._wake, pause_s)
            elif (real_s := next(last_tries, None)) is not None:
                await asyncio.sleep(real_s)
            else:
                break
        return False

    async def _try_standby(self) -> bool:
        assert self.supply.source
        try:
            with self._clock.busy():
                await self.supply.source.standby()
        except Exception as error:  # even a fault of ours must not end the trying
            if not isinstance(error, DriverError):
                log.exception("turning the gas off failed")
            # A source that shows gas on is believed before any person.
            prompt = None if isinstance(error, RefusedError) else _SEE_TO_IT
            if prompt != self.progress.prompt:
                self.progress.enter("returning", prompt=prompt)
            then = ", and then run `station check confirm`" if prompt else ""
            self._alarm(
                f"test gas from '{self.supply.name}' is not confirmed off, and the station keeps trying. "
                f"Turn it off on site if this lasts{then}. {error}"
            )
            return False
        self.progress.prompt = None
        return True

    async def _reconnect(self) -> bool:
        """Only a person can say that this gas is off."""
        name = self.supply.name
        prompt = RECONNECT if name == MANUAL else f"The station can no longer reach '{name}'. {RECONNECT}"
        self.progress.enter("confirm", prompt=prompt)
        patience_s = REMINDER_S if self.progress.number else 0
        while self.progress.prompt and not self._stopping:
            if not await self._clock.wait(self.progress.answered, patience_s):
                self._alarm(
                    f"test gas may be on, so no value is valid. {prompt} Then run `station check confirm`."
                )
            patience_s = REMINDER_S
        return not self.progress.prompt

    def _alarm(self, text: str | None) -> None:
        self.trouble = text
        self.on_change()
        self.progress.announce()


class NewRun(Run):
    """A check from its start. `admitted` is set when the intent is on record, or `refusal` says why not."""

    def __init__(self, station: Station, plan: Plan, by: str, scheduled: bool) -> None:
        super().__init__(station, plan.supply)
        self.progress = Progress(station, plan.supply.reaches, plan.procedure.steps)
        self.owner = plan.analyser.id
        self.sequencer = Sequencer(station, plan, self.progress)
        self.admitted = asyncio.Event()
        self.refusal: str | None = "the station is stopping"
        self._plan, self._by = plan, by
        self._intent = CheckStarted(
            check=plan.procedure.check,
            owner=self.owner,
            calibrator=None if plan.supply.name == VALVES else plan.supply.name,
            scheduled=scheduled,
            gas_ppb=plan.procedure.gas_ppb,
        )
        self._steps: asyncio.Task[Result] | None = None
        self._aborted: str | None = None

    async def admit(self) -> bool:
        try:
            await self._admit()
        finally:
            self.admitted.set()
            if self.refusal:
                self.over.set()
        return not self.refusal

    async def live(self) -> None:
        try:
            await self._measure()
        except Exception:
            log.exception("%s: the check's result is lost", self.owner)
        await super().live()

    def abort(self, reason: str) -> None:
        self._aborted = self._aborted or reason
        if self._steps:
            self._steps.cancel()
        super().abort(reason)

    async def _admit(self) -> None:
        if hindrance := await self._silent_calibrator() or await self._hindrance():
            self.refusal = hindrance
            return
        try:
            self.intents = await self._station.write(self._record_intents)
        except StationError as error:
            self.refusal = f"no valve moves unless the logbook can say so first, and {error}"
            return
        self.refusal = None
        self.progress.started = next(event for event in self.intents if event.analyser == self.owner)
        log.info("%s: %s check started, with gas from '%s'", self.owner, self._intent.check, self.supply.name)

    def _record_intents(self, ops: Operations) -> list[Event[CheckStarted]]:
        if any(frontier(ops.store, analyser) > ops.now() + STEP_S for analyser in self.supply.reaches):
            raise StationError(
                "the clock is behind the store, so the check would be dated among finished values. "
                "Set the clock, or run `station clock accept`."
            )
        with ops.store.writing(durable=True):
            return [ops.record(analyser, self._intent, by=self._by) for analyser in self.supply.reaches]

    async def _silent_calibrator(self) -> str | None:
        """Once ordered, a calibrator that cannot say that its gas is off costs every value until it can."""
        if self.supply.source and self.supply.name != VALVES:
            try:
                with self._clock.busy():
                    await self.supply.source.in_standby()
            except DriverError as error:
                return (
                    f"calibrator '{self.supply.name}' does not answer. Check its power and its cable. {error}"
                )
        return None

    async def _hindrance(self) -> str | None:
        """The owner is asked afresh: somebody may have gone to its front panel since the last poll."""
        station, now = self._station, self._clock.now()
        owner = station.analysers[self.owner]
        try:
            if owner.error:
                raise DriverError(owner.error)
            with self._clock.busy():
                fresh = await owner.session.poll()
        except DriverError as error:
            return f"{self.owner} does not answer: {error}"
        if why := unfit(fresh):
            return f"{why}. Try again when that has ended."
        for live in self.progress.lives:
            reading = fresh if live is owner else None if live.error else live.reading
            mode = reading.mode if reading else Mode.UNKNOWN
            if self.supply.source and mode in (Mode.ZERO, Mode.SPAN, Mode.CHECK):
                return f"{live.id} is in {mode} mode, set at its front panel. Put it back to sample first."
            windows = station.histories[live.id].windows_in(now, now + 1)
            serviced = mode is Mode.SERVICE or any(window.flag is Flag.MAINTENANCE for window in windows)
            if self._intent.scheduled and serviced:
                return f"{live.id} is in maintenance. The check waits until that has ended."
        return None

    async def _measure(self) -> None:
        self._steps = steps = asyncio.create_task(self.sequencer.measure())
        if self._aborted:
            steps.cancel()
        try:
            await asyncio.wait([steps])
        finally:
            steps.cancel()
        result = self.sequencer.timed(self._outcome(steps))
        self.conclude(result, self.sequencer.detail(), self.sequencer.adjusting)

    def _outcome(self, steps: asyncio.Task[Result]) -> Result:
        if steps.cancelled():
            why = self._aborted or "it was stopped"
        elif (error := steps.exception()) is None:
            return steps.result()
        elif isinstance(error, StationError | DriverError):
            why = str(error)
        else:
            log.error("%s: the check broke down", self.owner, exc_info=error)
            why = f"the check broke down with {type(error).__name__}. Report the station's log"
        return no_verdict(self._intent, self._plan.analyser, [why])

"""Takes any procedure through its steps. Turning the gas off afterwards is `station.checks.run`'s job."""

from __future__ import annotations

import statistics
from typing import Any

from drivers.base import Gas, Mode, Reading
from station._steps.procedures import Measured, Step
from station._steps.readings import MOST_PPB as MOST_PPB
from station._steps.readings import Trace, Window, has_figures
from station.checks import _response
from station.checks._modes import Modes
from station.checks.plans import Plan
from station.checks.progress import Phase, Progress
from station.checks.supplies import instruction
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.errors import StationError
from station.metrology._facts import Figures, figures_of
from station.metrology._proof import tainted
from station.metrology.events import Adjustment, Calibration, CheckStarted, Event, Result, Verdict
from station.metrology.samples import State
from station.metrology.units import format_duration
from station.operations import Operations

_AIR_POLLS = 6
_FOLLOW_POLLS, _FOLLOW_S = 2, 10.0  # what the analyser's mode is given to follow an order


class Sequencer:
    def __init__(self, station: Station, plan: Plan, progress: Progress) -> None:
        self._station, self._clock, self._plan, self._progress = station, station.clock, plan, progress
        self._source = plan.supply.source
        self._windows: list[Window] = []
        self._finished: list[Window] = []
        self._channels = plan.analyser.kind.channels
        self._trace = Trace(self._channels)
        self._modes = Modes(self._source)
        self._live = station.analysers[plan.analyser.id]
        stages_s = sum(seconds for step in plan.procedure.steps for _, seconds in self._stages(step))
        self._left_s = self.planned_s = stages_s + sum(step.seconds for step in plan.procedure.steps)
        self.adjusting = False  # the technician has been asked to adjust the analyser

    async def measure(self) -> Result:
        """Raises StationError or DriverError at the first step that spoils the check."""
        air, steps, measured = self._air(), self._plan.procedure.steps, list[Measured]()
        started = self._progress.started
        assert started
        for self._progress.number, step in enumerate(steps, 1):
            caution = (
                await self._record_adjustment(started, measured) if step.prompt and not self.adjusting else ""
            )
            window = await self._step(step, caution)
            if step.measurements:
                measured.append(Measured(window.series, window.gas_ppb, air, started.id))
        return self._judge(measured)

    def timed(self, result: Result) -> Result:
        """With the response time that the steps showed, and a warning if the configured one is too short."""
        analyser = self._plan.analyser
        seconds = _response.response_s(self._finished, analyser.limits.least_span_ppb)
        configured_s = self._station.config.methods[analyser.id].response_s
        warning = _response.too_short(configured_s, seconds, analyser.poll_interval)
        findings = (*result.findings, f"warning: {warning}") if warning else result.findings
        return result.model_copy(update={"response_s": seconds, "findings": findings})

    def take(self, live: Live, polled: Polled | None) -> None:
        """Each poll of the analyser that is being checked."""
        now = self._clock.monotonic()
        if polled and live.reading:
            self._modes.see(live.reading.mode, now)
        if polled and not has_figures(polled, self._channels):
            polled = None
        if polled:
            self._trace.add(polled)
        if not self._windows:
            return
        window = self._windows[-1]
        if polled and now < window.opens + window.step.read_s:
            window.course.append(polled)
        if not window.holds(now):
            return
        if polled is None or live.reading is None:
            window.lose(live.error or "the analyser gave no figure")
        elif why := self._modes.unordered or unfit(live.reading):
            window.lose(why)
        else:
            window.polls.append(polled._replace(monotonic=max(polled.monotonic, window.opens)))

    def detail(self) -> dict[str, Any]:
        now = self._clock.monotonic()
        return {"steps": [window.record(now) for window in self._windows], "trace": self._trace.record()}

    def _judge(self, measured: list[Measured]) -> Result:
        history = self._station.histories[self._plan.analyser.id]
        return self._plan.procedure.judge(measured, history, self._clock.now())

    def _air(self) -> Figures | None:
        """What the analyser read just now, unless that may be test gas. A technician may have come early."""
        since = self._clock.monotonic() - 2 * self._station.config.methods[self._live.id].purge_s
        polls = [poll for poll in self._live.recent if poll.monotonic >= since]
        if not (self._source and polls) or any(poll.state & ~State.WARNING for poll in polls):
            return None
        if not (last := [poll for poll in polls[-_AIR_POLLS:] if has_figures(poll, self._channels)]):
            return None
        return figures_of({c: statistics.fmean(poll.ppb(c) for poll in last) for c in self._channels})

    async def _record_adjustment(self, started: Event[CheckStarted], measured: list[Measured]) -> str:
        """Nobody is asked to adjust until the log says so. Returns what they should know of the gas first."""
        found = self._judge(measured)
        assert isinstance(found, Calibration)
        if found.verdict == Verdict.NONE or not found.found:
            raise StationError("; ".join(found.findings))
        doubt = next(tainted(found.found, found.gas, found.air, self._plan.analyser.limits), None)
        fact = Adjustment(
            started=started.id, gas=found.gas, found=None if doubt else found.found, reason=doubt or ""
        )

        def record(ops: Operations) -> None:
            with ops.store.writing(durable=True):
                ops.record(started.analyser, fact, by=started.by)

        with self._clock.busy():
            await self._station.write(record)
        self.adjusting = True
        return f"Take care: {doubt}. " if doubt else ""

    async def _step(self, step: Step, caution: str) -> Window:
        clock, analyser = self._clock, self._plan.analyser
        self._modes.pause()
        for stage, seconds in self._stages(step):
            await self._deliver(stage)
            await self._pass("preparing", clock.monotonic() + seconds, seconds)
        # Neither a technician nor an ozone lamp changes the gas at a known instant.
        before = self._live.last if self._source and not (step.gas.o3_ppb or step.gas.is_ozone) else None
        await self._deliver(step.gas)
        window = Window(
            step,
            clock.now(),
            clock.monotonic() + step.settle_s,
            step.target_ppb,
            before=before,
            channels=self._channels,
        )
        self._windows.append(window)
        if step.measurements:
            follow_s = max(_FOLLOW_POLLS * analyser.poll_interval, _FOLLOW_S)
            self._modes.watch(step.gas, min(clock.monotonic() + follow_s, window.opens))
        await self._pass("settling", window.opens, step.settle_s)
        if self._modes.unordered:
            raise StationError(self._modes.unordered)
        if step.prompt:
            await self._ask(caution + step.prompt)
        if step.measurements:
            figures = [await self._verify(step.gas)]
            await self._pass("reading", window.opens + step.read_s, step.read_s)
            figures.append(await self._verify(step.gas))
            if not (window.lost or self._modes.unordered):
                self._finished.append(window)
            if doubt := window.doubt(analyser.limits, analyser.poll_interval) or self._modes.unordered:
                raise StationError(doubt)
            if told := [figure for figure in figures if figure]:
                window.gas_ppb = statistics.fmean(told)
        return window

    def _stages(self, step: Step) -> list[tuple[Gas, float]]:
        return self._source.preparation(step.gas) if self._source else []

    async def _pass(self, phase: Phase, until: float, planned_s: float) -> None:
        self._left_s = max(self._left_s - planned_s, 0)
        self._progress.enter(phase, seconds := until - self._clock.monotonic(), self._left_s)
        await self._clock.sleep(seconds)

    async def _deliver(self, gas: Gas) -> None:
        if self._source is None:
            await self._ask(instruction(gas))
            return
        self._progress.enter("preparing", later_s=self._left_s)
        with self._clock.busy():
            await self._source.deliver(gas)

    async def _verify(self, gas: Gas) -> float | None:
        with self._clock.busy():
            return await self._source.verify(gas) if self._source else None

    async def _ask(self, prompt: str) -> None:
        patience_s = self._plan.analyser.table(self._plan.procedure.check).confirm_within
        self._progress.enter("confirm", later_s=self._left_s, prompt=prompt)
        if not await self._clock.wait(self._progress.answered, patience_s):
            raise StationError(f"nobody confirmed this within {format_duration(patience_s)}: {prompt}")


def unfit(reading: Reading) -> str | None:
    """Why a reading cannot count in a check."""
    if reading.warming_up:
        return "the analyser is warming up"
    if reading.faults:
        return f"the analyser reports a fault ({', '.join(reading.faults)})"
    return "the analyser does not tell its status" if reading.mode is Mode.UNKNOWN else None

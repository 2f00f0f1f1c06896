"""Takes any procedure through its steps. Turning the gas off afterwards is `station.checks.run`'s job."""

from __future__ import annotations

import statistics
from typing import Any

from drivers.base import Gas, Mode, Reading
from station.checks.plans import Plan
from station.checks.procedures import Measured, Step
from station.checks.progress import Phase, Progress
from station.checks.readings import Trace, Window
from station.checks.supplies import Valves, instruction
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.errors import StationError
from station.metrology.events import Result
from station.metrology.units import format_duration

MOST_PPB = 1e5


class Sequencer:
    def __init__(self, station: Station, plan: Plan, progress: Progress) -> None:
        self._station, self._clock, self._plan, self._progress = station, station.clock, plan, progress
        self._source = plan.supply.source
        self._windows: list[Window] = []
        self._trace = Trace()
        stages_s = sum(seconds for step in plan.procedure.steps for _, seconds in self._stages(step))
        self._left_s = self.planned_s = stages_s + sum(step.seconds for step in plan.procedure.steps)
        self.adjusting = False  # the technician has been asked to adjust the analyser

    async def measure(self) -> Result:
        """Raises StationError or DriverError at the first step that spoils the check."""
        procedure, measured = self._plan.procedure, []
        for self._progress.number, step in enumerate(procedure.steps, 1):
            window = await self._step(step)
            if step.measurements:
                measured.append(Measured(window.series, window.gas_ppb))
        return procedure.judge(measured, self._station.histories[self._plan.analyser.id], self._clock.now())

    def take(self, live: Live, polled: Polled | None) -> None:
        """Each poll of the analyser that is being checked."""
        if polled and not (abs(polled.no_ppb) <= MOST_PPB and abs(polled.nox_ppb) <= MOST_PPB):
            polled = None
        if polled:
            self._trace.add(polled)
        if not self._windows or not (window := self._windows[-1]).holds(self._clock.monotonic()):
            return
        if polled is None:
            window.lose(live.error or "the analyser gave no figure")
        elif why := self._unusable(live, window.step.gas):
            window.lose(why)
        else:
            window.polls.append(polled._replace(monotonic=max(polled.monotonic, window.opens)))

    def detail(self) -> dict[str, Any]:
        now = self._clock.monotonic()
        return {"steps": [window.record(now) for window in self._windows], "trace": self._trace.record()}

    async def _step(self, step: Step) -> Window:
        clock, analyser = self._clock, self._plan.analyser
        for stage, seconds in self._stages(step):
            await self._deliver(stage)
            await self._pass("preparing", clock.monotonic() + seconds, seconds)
        await self._deliver(step.gas)
        window = Window(step, clock.now(), clock.monotonic() + step.settle_s, step.target_ppb)
        self._windows.append(window)
        await self._pass("settling", window.opens, step.settle_s)
        if step.prompt:
            self.adjusting = True
            await self._ask(step.prompt)
        if step.measurements:
            figures = [await self._verify(step.gas)]
            await self._pass("reading", window.opens + step.read_s, step.read_s)
            figures.append(await self._verify(step.gas))
            if doubt := window.doubt(analyser.limits, analyser.poll_interval):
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

    def _unusable(self, live: Live, gas: Gas) -> str | None:
        """Behind another source the mode is no guide: its gas may come in by any port."""
        assert live.reading
        mode = live.reading.mode
        if why := unfit(live.reading):
            return why
        if isinstance(self._source, Valves) and mode not in (Valves.mode_for(gas), Mode.CHECK):
            return f"the analyser was in {mode} mode"
        return None


def unfit(reading: Reading) -> str | None:
    """Why a reading cannot count in a check."""
    if reading.warming_up:
        return "the analyser is warming up"
    if reading.faults:
        return f"the analyser reports a fault ({', '.join(reading.faults)})"
    return "the analyser does not tell its status" if reading.mode is Mode.UNKNOWN else None

"""A calibration or a titration made by hand, read from the stored samples and judged as our own are."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from station._steps import procedures
from station._steps.procedures import Measured, Step
from station._steps.readings import Trace, Window, has_figures
from station.errors import InputError
from station.logbook import _surroundings
from station.logbook.entering import built, in_the_past
from station.logbook.results import Entry
from station.metrology import _proof
from station.metrology import events as ev
from station.metrology.flags import EXCLUSIONS
from station.metrology.samples import Polled, Samples, State
from station.metrology.spans import Span, difference, union
from station.metrology.units import HOUR, Pollutant
from station.times import iso, parse_time

MOST_S = 12 * HOUR
MODES = State.ZERO | State.SPAN
UNFIT = State.WARM_UP | State.FAULT | State.STATUS_UNKNOWN


def calibration(
    entry: Entry, times: Sequence[str], gas: float, gas_percent: float | None
) -> ev.Event[ev.Result]:
    if len(times) not in (2, 4):
        raise InputError(
            "give --step twice, for zero and then span; after an adjustment, twice more as left."
        )
    built(ev.Calibration, verdict=ev.Verdict.NONE, gas=gas, gas_percent=gas_percent)
    config = entry.ops.config
    analyser = config.analyser(entry.analyser)
    procedure = procedures.calibration(analyser, config.methods[analyser.id], gas, len(times) == 4)
    test = _Test(entry, procedure, [step for step in procedure.steps if step.measurements], times)
    fact = test.fact
    assert isinstance(fact, ev.Calibration) and fact.found
    # An entered calibration is applied at once, so nobody would be asked to accept a doubtful gas.
    doubts = list(_proof.odd(fact.left or fact.found, fact.found.channels, gas, analyser.limits))
    for state in filter(None, (fact.found, fact.left)):
        doubts += _proof.tainted(state, gas, fact.air, analyser.limits)
    if doubts:
        raise InputError(f"{doubts[0]}. Nothing was recorded. To apply it all the same, enter its figures.")
    return test.record(gas_percent=gas_percent or fact.gas_percent)


def converter(entry: Entry, times: Sequence[str]) -> ev.Event[ev.Result]:
    if len(times) not in (5, 6):
        raise InputError(
            "give --step five times: NO, low NO2, NO, high NO2, NO. Where zero gas came between the "
            "levels, give six, with the NO on each side of it."
        )
    config = entry.ops.config
    analyser = config.analyser(entry.analyser)
    table = analyser.converter.model_copy(update={"zero_time": float(len(times) == 6)})
    procedure = procedures.converter(
        analyser.model_copy(update={"converter": table}), config.methods[analyser.id]
    )
    return _Test(entry, procedure, [step for step in procedure.steps if step.measurements], times).record()


class _Test:
    """Raises InputError unless the samples of these times give a verdict."""

    def __init__(
        self, entry: Entry, procedure: procedures.Procedure, steps: list[Step], times: Sequence[str]
    ) -> None:
        self._entry, self._spans = entry, _spans(times)
        self._start, self._end = min(self._spans)[0], in_the_past(entry.ops, max(self._spans)[1], 0)
        self._history = entry.ops.history(entry.analyser)
        self._channels = self._history.kind.channels
        wide = (self._start - MOST_S, self._end + MOST_S)
        samples = entry.ops.store.samples.read(entry.analyser, *wide, self._history.imports)
        self._samples = samples[samples.state & State.DOUBLED.value == 0]
        self._windows = [self._window(*one) for one in zip(steps, self._spans, strict=True)]
        air = _surroundings.air(self._samples, (self._start, self._end), self._channels)
        measured = [Measured(window.series, window.gas_ppb, air) for window in self._windows]
        self.fact = procedure.judge(measured, self._history, self._end)
        if self.fact.verdict == ev.Verdict.NONE:
            raise _refusal("; ".join(self.fact.findings))

    def record(self, **fields: object) -> ev.Event[ev.Result]:
        """Test gas that passed for air is invalidated with it."""
        entry, trace = self._entry, Trace(self._channels)
        for poll in _polls(self._samples.between(self._start, self._end), self._channels):
            trace.add(poll)
        detail = {"steps": [window.record(math.inf) for window in self._windows], "trace": trace.record()}
        fact = built(type(self.fact), **self.fact.model_dump() | fields | {"reason": entry.reason})
        with entry.ops.store.writing():
            event = entry.ops.record(entry.analyser, fact, self._end, entry.by, detail)
            method = self._history.method_at(self._end)
            flows = [
                _surroundings.flowed(self._samples, span, window.series.mean, method)
                for span, window in zip(self._spans, self._windows, strict=True)
            ]
            if self._passed_for_air(flows):
                start, end = min(flows)[0], max(end for _, end in flows) + method.purge_s
                gas = ev.Invalidation(start=start, end=end, reason=f"the test gas of event {event.id}")
                entry.ops.record(entry.analyser, gas, by=entry.by)
        return event

    def _passed_for_air(self, flows: list[Span]) -> bool:
        windows = self._history.windows_in(min(flows)[0], max(end for _, end in flows))
        open_time = difference(union(flows), [(w.start, w.end) for w in windows if w.flag.value & EXCLUSIONS])
        marked = (MODES | State.CHECK | State.SERVICE).value
        return any((self._samples.between(*span).state & marked == 0).any() for span in open_time)

    def _window(self, planned: Step, span: Span) -> Window:
        """The step's end, and at most half of it. Too short for all its measurements, it gives one."""
        start, end = span
        if not len(samples := self._samples.between(start, end)):
            raise _refusal(
                f"no samples are stored for step '{planned.name}', from {iso(start)} to {iso(end)}"
            )
        poll_s = float(np.median(samples.step_ms)) / 1000
        wanted_s = max(planned.read_s, planned.measurements * poll_s)
        read_s = min(wanted_s, (end - start) / 2)
        count = planned.measurements if read_s == wanted_s else 1
        step = dataclasses.replace(planned, settle_s=end - start - read_s, read_s=read_s, measurements=count)
        window = Window(step, start, end - read_s, step.target_ppb, channels=self._channels)
        window.why_lost, polls = "they are missing or marked as faulty", _polls(samples, self._channels)
        window.polls = [poll for poll in polls if window.holds(poll.t) and not poll.state & UNFIT]
        if len({poll.state & MODES for poll in window.polls}) > 1:
            raise _refusal(f"the analyser's mode changed while step '{step.name}' was read")
        if doubt := window.doubt(self._entry.limits, poll_s):
            raise _refusal(doubt)
        return window


def _spans(times: Sequence[str]) -> list[Span]:
    spans = []
    for text in times:
        if text.count("/") != 1:
            raise InputError(
                "write each --step as its start and end, like 2026-03-01T10:00/2026-03-01T10:15."
            )
        start, end = (parse_time(part, "--step") for part in text.split("/"))
        if start >= end:
            raise InputError(f"the step from {iso(start)} to {iso(end)} must end after it starts.")
        spans.append((start, end))
    for (_, end), (start, _) in itertools.pairwise(sorted(spans)):
        if start < end:
            raise InputError(f"two steps overlap at {iso(start)}. Give each only the time of its own gas.")
    if max(spans)[1] - min(spans)[0] > MOST_S:
        raise InputError(f"the steps must lie within {MOST_S // HOUR} hours. Check their dates.")
    return spans


def _polls(samples: Samples, channels: Sequence[Pollutant]) -> list[Polled]:
    """Those with figures. Their stamps serve as the monotonic clock."""
    columns = (samples.t_ms / 1000, samples.state, *map(samples.ppb, channels))
    polls = (
        Polled.of(t, t, dict(zip(channels, ppb, strict=True)), state)
        for t, state, *ppb in zip(*(column.tolist() for column in columns), strict=True)
    )
    return [poll for poll in polls if has_figures(poll, channels)]


def _refusal(why: str) -> InputError:
    return InputError(
        f"{why}. Nothing was recorded. Check the times of the steps: they are UTC unless they say."
    )

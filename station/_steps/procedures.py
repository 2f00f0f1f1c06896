"""Each check as data: its steps, and how their readings become a result."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drivers.base import Gas, GasKind
from station.config import AnalyserConfig
from station.config.checks import MeasuredConfig
from station.errors import InputError
from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology._facts import Figures
from station.metrology.history import History
from station.metrology.rules import Method
from station.metrology.units import MINUTE
from station.metrology.verdicts import Points, Titration

ZERO = Gas("zero", GasKind.ZERO)
SETTLING_RESPONSE_TIMES = 4
READ_SHARE = 0.3  # of a phase of the zero and span check: the last 3 minutes of 10
LEAST_TITRATION_STEP_S = 12 * MINUTE  # EN 14211 8.4.14
LEAST_MEASUREMENT_S = 1.0


@dataclass(frozen=True)
class Step:
    name: str
    gas: Gas
    settle_s: float
    read_s: float = 0.0
    measurements: int = 0  # equal parts of `read_s`
    prompt: str | None = None  # what the technician is to do once the gas has settled

    @property
    def seconds(self) -> float:
        return self.settle_s + self.read_s

    @property
    def target_ppb(self) -> float | None:
        """None for a span gas whose concentration we are not told."""
        return 0.0 if self.gas.kind is GasKind.ZERO else self.gas.ppb or None


class Measured(NamedTuple):
    series: verdicts._Measurements
    gas_ppb: float | None  # the source's own figure, else the step's
    air: Figures | None = None  # what the analyser read before the check
    started: int | None = None  # the check's CheckStarted event


Judge = Callable[[Sequence[Measured], History, float], ev.Result]


@dataclass(frozen=True)
class Procedure:
    check: ev.Check
    steps: tuple[Step, ...]
    judge: Judge  # takes what the steps that read have measured, the history and the time

    @property
    def gas_ppb(self) -> float | None:
        return max(step.gas.ppb for step in self.steps) or None


def no_verdict(started: ev.CheckStarted, analyser: AnalyserConfig, findings: Sequence[str]) -> ev.Result:
    own: dict[str, dict[str, object]] = {
        "zero-span": {"span_gas": analyser._span_gas},
        "calibration": {"gas": started.gas_ppb or analyser._gas_range},
    }
    kind = ev.KINDS[started.check]
    assert issubclass(kind, ev.Result)
    texts = tuple(finding[: ev.MAX_TEXT] for finding in findings)
    return kind.model_validate({"verdict": ev.Verdict.NONE, "findings": texts, **own.get(started.check, {})})


def _gas(analyser: AnalyserConfig, name: str, kind: GasKind, ppb: float = 0.0) -> Gas:
    """The analyser's own gas. `kind` is what it would be for NO."""
    if (species := analyser.kind.channels[0]) == "no":
        return Gas(name, kind, ppb)
    return Gas(name, GasKind.SINGLE if kind is GasKind.NO else kind, species=species, species_ppb=ppb)


def _zero(analyser: AnalyserConfig) -> Gas:
    return _gas(analyser, ZERO.name, ZERO.kind)


def zero_span(analyser: AnalyserConfig, source: str) -> Procedure:
    table, poll_s = analyser.zero_span, analyser.poll_interval
    gas_id = f"{source}, {table.span_ppb:g} ppb" if table.span_ppb else source

    def phase(gas: Gas, seconds: float) -> Step:
        """Where polls are slow, more of it is read; it grows only if it would not hold one."""
        wanted = table.read_time or READ_SHARE * seconds
        read_s = max(wanted, min(max(3 * poll_s, LEAST_MEASUREMENT_S), seconds / 2), 1.1 * poll_s)
        return Step(gas.name, gas, max(seconds - read_s, min(seconds / 2, seconds - wanted)), read_s, 1)

    def judge(measured: Sequence[Measured], history: History, at: float) -> ev.Result:
        zero, span = measured
        fact = ev.ZeroSpan(
            verdict=ev.Verdict.NONE,
            span_gas=analyser._span_gas,
            source=gas_id,
            gas_ppb=span.gas_ppb if table.span_gas == "NO" else table.span_ppb,
            air=span.air,
            response=Points(zero.series, span.series).response,
        )
        return history.judged(fact, at, analyser.limits)

    span = _gas(analyser, "span", GasKind.SPAN, table.span_ppb or 0.0)
    steps = phase(_zero(analyser), table.zero_time), phase(span, table.span_time)
    return Procedure("zero-span", steps, judge)


def calibration(analyser: AnalyserConfig, method: Method, gas_ppb: float, adjust: bool) -> Procedure:
    """EN 14211 9.5.1. With `adjust`: as found, a pause on each gas for the technician, and as left."""
    table, span = analyser.calibration, _gas(analyser, "calibration", GasKind.NO, gas_ppb)
    settle_s, read_s = _timing(analyser, method, table, table.measurements)

    def points(suffix: str) -> list[Step]:
        gases = {"zero": _zero(analyser), "span": span}
        return [Step(name + suffix, gas, settle_s, read_s, table.measurements) for name, gas in gases.items()]

    def judge(measured: Sequence[Measured], history: History, at: float) -> ev.Result:
        found, *left = (
            Points(zero.series, high.series) for zero, high in zip(measured[::2], measured[1::2], strict=True)
        )
        gas = statistics.fmean(high.gas_ppb or gas_ppb for high in measured[1::2])
        fact = verdicts.calibration_readings(
            gas, found, left[0] if left else None, table.gas_percent, measured[0].air
        )
        # Its own adjustment must not hide the drift.
        return history.judged(fact.model_copy(update={"started": measured[0].started}), at, analyser.limits)

    if not adjust:
        return Procedure("calibration", tuple(points("")), judge)
    level = analyser.kind.gas.text(gas_ppb, "g")
    pauses = [
        Step(
            "adjust zero", _zero(analyser), settle_s, prompt="Adjust the zero at the analyser's front panel."
        ),
        Step("adjust span", span, settle_s, prompt=f"Adjust the span to {level} at the front panel."),
    ]
    return Procedure("calibration", (*points(" as found"), *pauses, *points(" as left")), judge)


def converter(analyser: AnalyserConfig, method: Method) -> Procedure:
    """EN 14211 8.4.14, with NO alone on both sides of each titration."""
    table = analyser.converter
    no_ppb = table.no_ppb or round(0.5 * analyser.range_no_ppb)
    levels = table.no2_ppb or (round(0.5 * analyser.range_no2_ppb), round(0.95 * analyser.range_no2_ppb))
    if max(levels) + analyser.limits.least_span_ppb > no_ppb:
        raise InputError(
            f"the converter test of {analyser.id} would make {max(levels):g} ppb of NO2 from {no_ppb:g} ppb "
            "of NO, which leaves too little. Lower converter.no2_ppb or raise converter.no_ppb."
        )
    settle_s, read_s = _timing(analyser, method, table, table.measurements)
    if table.settle_time is None:
        settle_s = max(settle_s, LEAST_TITRATION_STEP_S - read_s)

    def step(name: str, gas: str, o3_ppb: float = 0.0) -> Step:
        return Step(name, Gas(gas, GasKind.TITRATION, no_ppb, o3_ppb), settle_s, read_s, table.measurements)

    def judge(measured: Sequence[Measured], history: History, at: float) -> ev.Result:
        means = [one.series.mean for one in measured if isinstance(one.series, verdicts.Series)]
        epoch = history.epoch_at(at)
        titrations = [Titration(*means[:3]), Titration(*means[-3:])]
        read_as = [level * epoch.no.slope for level in levels]
        return verdicts.titration(titrations, analyser.limits, epoch.nox.slope / epoch.no.slope, read_as)

    steps = [step("NO before low", "gpt-no"), step("low NO2", "gpt-low", levels[0])]
    steps.append(step("NO after low", "gpt-no"))
    if table.zero_time:
        steps += [Step("zero", ZERO, table.zero_time), step("NO before high", "gpt-no")]
    steps += [step("high NO2", "gpt-high", levels[1]), step("NO after high", "gpt-no")]
    return Procedure("converter", tuple(steps), judge)


def lack_of_fit(analyser: AnalyserConfig, method: Method) -> Procedure:
    """EN 14211 9.6.2, or 8.4.6 with its six levels."""
    table = analyser.lack_of_fit
    settle_s, read_s = _timing(analyser, method, table, table.measurements)
    range_ppb = table.range_ppb or analyser._gas_range

    def step(percent: float) -> Step:
        level = _gas(analyser, f"level-{percent:g}", GasKind.NO, round(range_ppb * percent / 100, 3))
        return Step(
            f"{percent:g} %", level if percent else _zero(analyser), settle_s, read_s, table.measurements
        )

    def judge(measured: Sequence[Measured], history: History, at: float) -> ev.Result:
        return verdicts.lack_of_fit({one.gas_ppb or 0.0: one.series for one in measured}, analyser.limits)

    return Procedure("lack-of-fit", tuple(map(step, table.levels_percent)), judge)


def _timing(
    analyser: AnalyserConfig, method: Method, table: MeasuredConfig, count: int
) -> tuple[float, float]:
    """Seconds to settle and to read. An individual measurement is a response time, and two polls or more."""
    one_s = max(method.response_s, 2 * analyser.poll_interval, LEAST_MEASUREMENT_S)
    return table.settle_time or SETTLING_RESPONSE_TIMES * method.response_s, count * one_s

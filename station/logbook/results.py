"""Results of tests made by other means, judged as the station judges its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from station.errors import InputError
from station.logbook.entering import built, enter, in_the_past
from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology._measures import NOX, Measures, Substance
from station.metrology.events import Event, Verdict
from station.metrology.formulas import detection_limit
from station.operations import Operations

F = TypeVar("F", bound=ev.Fact)
R = TypeVar("R", bound=ev.Result)

MOST_EFFICIENCY_PERCENT = 200  # a titration that went wrong gives less; more is a slip of the pen
MOST_FIGURES = 1000


@dataclass(frozen=True)
class Entry:
    """Whose result it is, when it was measured, who says so and why."""

    ops: Operations
    analyser: str
    at: float
    by: str = ""
    reason: str = ""

    @classmethod
    def of(cls, ops: Operations, analyser: str | None, at: float | None, by: str, reason: str) -> Entry:
        return cls(ops, ops.config.analyser(analyser).id, in_the_past(ops, at), by, reason)

    @property
    def limits(self) -> verdicts.Limits:
        return self.ops.config.analyser(self.analyser).limits

    @property
    def _kind(self) -> Measures:
        return self.ops.config.analyser(self.analyser).kind

    def judged(self, fact: F) -> F:
        return self.ops.history(self.analyser).judged(fact, self.at, self.limits)

    def record(self, fact: F) -> Event[F]:
        fields = fact.model_dump() | {"reason": self.reason}
        return enter(self.ops, self.analyser, type(fact), self.at, self.by, **fields)


def response(no_zero: float, no_span: float, nox_zero: float, nox_span: float) -> ev.Response:
    return _response(NOX, (no_zero, no_span, nox_zero, nox_span))


def _response(kind: Measures, figures: Sequence[float]) -> ev.Response:
    """`figures` are the zero and the span of each channel in turn."""
    _within(figures, -1e5, 1e5, "each reading", kind.gas)
    ends = {
        end: dict(zip(kind.channels, figures[i::2], strict=True)) for i, end in enumerate(("zero", "span"))
    }
    return ev.Response.model_validate(ends)


def calibration(
    entry: Entry,
    gas: float,
    found: ev.Response,
    left: ev.Response | None = None,
    repeatability_zero: float | None = None,
    repeatability_span: float | None = None,
    gas_percent: float | None = None,
) -> Event[ev.Calibration]:
    """It is applied whatever its verdict, since entering it is a person's word."""
    if repeatability_span is not None and repeatability_zero is None:
        raise InputError("--repeatability-span needs --repeatability-zero too.")
    _within([gas], 0, 1e5, "the gas", entry._kind.gas)
    fact = built(
        ev.Calibration,
        verdict=Verdict.NONE,
        gas=gas,
        gas_percent=gas_percent,
        found=found,
        left=left,
        repeatability_zero=repeatability_zero,
        repeatability_span=repeatability_span,
    )

    return entry.record(_believable(entry.judged(fact)))


def converter(entry: Entry, levels_percent: Sequence[float]) -> Event[ev.Converter]:
    """A result above 102 % is kept as a test that failed to measure: it has no verdict."""
    _within(levels_percent, ev.EFFICIENCIES[0], MOST_EFFICIENCY_PERCENT, "the efficiency in %, such as 98.5,")
    return entry.record(verdicts.converter(levels_percent, entry.limits))


def zero_span(
    entry: Entry,
    readings: ev.Response,
    span_gas: str,
    source: str = "",
    gas: float | None = None,
) -> Event[ev.ZeroSpan]:
    if gas is not None:
        _within([gas], 1, 1e5, "the gas", entry._kind.gas)
    fields = {"span_gas": span_gas, "source": source, "gas_ppb": gas, "response": readings}
    return entry.record(_believable(entry.judged(built(ev.ZeroSpan, verdict=Verdict.NONE, **fields))))


def lack_of_fit(entry: Entry, points: Sequence[Sequence[float]]) -> Event[ev.LackOfFit]:
    """Each point is the gas, and what each channel read on it."""
    levels, kind = dict.fromkeys(point[0] for point in points), entry._kind
    if len(levels) < 4 or 0 not in levels:
        raise InputError(
            "lack of fit needs a point on zero gas and at three more levels, such as 20, 60 and 95 %."
        )
    _within([gas for gas in levels if gas], 0.1, 1e5, "each gas", kind.gas)
    _within([reading for point in points for reading in point[1:]], -1e5, 1e5, "each reading", kind.gas)
    readings = {
        level: verdicts._series(
            {c: [one[i] for one in points if one[0] == level] for i, c in enumerate(kind.channels, 1)}
        )
        for level in levels
    }
    return entry.record(_believable(verdicts.lack_of_fit(readings, entry.limits)))


def lack_of_fit_figures(entry: Entry, worst_percent: float, at_zero: float | None) -> Event[ev.LackOfFit]:
    _within([worst_percent], -100, 100, "the largest residual in %")
    _within([at_zero or 0], -1e4, 1e4, "the residual at zero", entry._kind.gas)
    return entry.record(verdicts.lack_of_fit_figures(worst_percent, at_zero, entry.limits, entry._kind.gas))


def table_6_test(
    entry: Entry, test: verdicts.Test, figures: Mapping[str, float | None]
) -> Event[ev.EnteredTest]:
    """`figures` are named as in `verdicts.TEST_RESULTS`, and None where they were not measured."""
    results = {name: figure for name, figure in figures.items() if figure is not None}
    if not results:
        raise InputError(f"give at least one result. `station record {test}-test --help` lists them.")
    for name, figure in results.items():
        low, high = {"response_percent": (10, 200), "zero_ppb": (-1e4, 1e4)}.get(name, (-100, 100))
        gas = entry._kind.gas if name.endswith("_ppb") else None
        _within(
            [figure],
            low,
            high,
            f"the {name.replace('_percent', ' in %').replace('_ppb', '').replace('_', ' ')}",
            gas,
        )
    history = entry.ops.history(entry.analyser)
    limit = history.epoch_at(entry.at).detection_limit
    if not history.settings and all(e.fact.repeatability_zero is None for e in history.calibrations):
        limit = detection_limit(entry.ops.config.methods[entry.analyser].figures.repeatability_zero)
    return entry.record(verdicts.entered_test(test, results, entry.limits, limit, entry._kind.gas))


def _within(
    figures: Sequence[float], low: float, high: float, what: str, gas: Substance | None = None
) -> None:
    """With `gas`, the figures are amounts of it."""
    per, what = (gas.per_gas_unit, f"{what} in {gas.gas_unit_in_full}") if gas else (1, what)
    if not 0 < len(figures) <= MOST_FIGURES:
        raise InputError(f"{what} should be given between 1 and {MOST_FIGURES} times.")
    for figure in figures:
        if not (math.isfinite(figure) and low <= figure <= high):
            raise InputError(
                f"{what} should be between {low / per:g} and {high / per:g}, and not {figure / per:g}."
            )


def _believable(result: R) -> R:
    if result.verdict == Verdict.NONE:
        raise InputError(f"{'; '.join(result.findings)}. Nothing was recorded.")
    return result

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
from station.metrology.events import Event, Verdict
from station.metrology.formulas import detection_limit
from station.operations import Operations
from station.text import validated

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

    def judged(self, fact: F) -> F:
        return self.ops.history(self.analyser).judged(fact, self.at, self.limits)

    def record(self, fact: F) -> Event[F]:
        fields = fact.model_dump() | {"reason": self.reason}
        return enter(self.ops, self.analyser, type(fact), self.at, self.by, **fields)


def response(no_zero: float, no_span: float, nox_zero: float, nox_span: float) -> ev.Response:
    readings = {"zero": {"no": no_zero, "nox": nox_zero}, "span": {"no": no_span, "nox": nox_span}}
    return validated(ev.Response, readings, "the readings, which are in nmol/mol (ppb)")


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
    span_gas: verdicts.SpanGas,
    source: str = "",
    gas: float | None = None,
) -> Event[ev.ZeroSpan]:
    if gas is not None:
        _within([gas], 1, 1e5, "the gas in nmol/mol (ppb)")
    fields = {"span_gas": span_gas, "source": source, "gas_ppb": gas, "response": readings}
    return entry.record(_believable(entry.judged(built(ev.ZeroSpan, verdict=Verdict.NONE, **fields))))


def lack_of_fit(entry: Entry, points: Sequence[tuple[float, float, float]]) -> Event[ev.LackOfFit]:
    """Each point is the gas, and what the NO and NOx channels read on it."""
    levels = dict.fromkeys(gas for gas, _, _ in points)
    if len(levels) < 4 or 0 not in levels:
        raise InputError(
            "lack of fit needs a point on zero gas and at three more levels, such as 20, 60 and 95 %."
        )
    _within([gas for gas in levels if gas], 0.1, 1e5, "each gas in nmol/mol (ppb)")
    _within(
        [reading for point in points for reading in point[1:]], -1e5, 1e5, "each reading in nmol/mol (ppb)"
    )
    readings = {
        level: verdicts.Series(*([point[i] for point in points if point[0] == level] for i in (1, 2)))
        for level in levels
    }
    return entry.record(_believable(verdicts.lack_of_fit(readings, entry.limits)))


def lack_of_fit_figures(entry: Entry, worst_percent: float, at_zero: float | None) -> Event[ev.LackOfFit]:
    _within([worst_percent], -100, 100, "the largest residual in %")
    _within([at_zero or 0], -1e4, 1e4, "the residual at zero in nmol/mol (ppb)")
    return entry.record(verdicts.lack_of_fit_figures(worst_percent, at_zero, entry.limits))


def table_6_test(
    entry: Entry, test: verdicts.Test, figures: Mapping[str, float | None]
) -> Event[ev.EnteredTest]:
    """`figures` are named as in `verdicts.TEST_RESULTS`, and None where they were not measured."""
    results = {name: figure for name, figure in figures.items() if figure is not None}
    if not results:
        raise InputError(f"give at least one result. `station record {test}-test --help` lists them.")
    for name, figure in results.items():
        low, high = {"response_percent": (10, 200), "zero_ppb": (-1e4, 1e4)}.get(name, (-100, 100))
        _within([figure], low, high, f"the {name.replace('_percent', ' in %').replace('_', ' ')}")
    history = entry.ops.history(entry.analyser)
    limit = history.epoch_at(entry.at).detection_limit
    if not history.settings and all(e.fact.repeatability_zero is None for e in history.calibrations):
        limit = detection_limit(entry.ops.config.methods[entry.analyser].figures.repeatability_zero)
    return entry.record(verdicts.entered_test(test, results, entry.limits, limit))


def _within(figures: Sequence[float], low: float, high: float, what: str) -> None:
    if not 0 < len(figures) <= MOST_FIGURES:
        raise InputError(f"{what} should be given between 1 and {MOST_FIGURES} times.")
    for figure in figures:
        if not (math.isfinite(figure) and low <= figure <= high):
            raise InputError(f"{what} should be between {low:g} and {high:g}, and not {figure:g}.")


def _believable(result: R) -> R:
    if result.verdict == Verdict.NONE:
        raise InputError(f"{'; '.join(result.findings)}. Nothing was recorded.")
    return result

"""The entries for results of tests that were made by other means."""

from __future__ import annotations

from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from station.errors import InputError
from station.logbook import results
from station.logbook._action import Dated, Figure, Key, Number
from station.metrology import verdicts
from station.metrology._measures import Measures
from station.metrology.events import Event, Fact, Name
from station.operations import Operations

_NoZero = Annotated[Figure, Key("NO on zero gas, ppb", converter=True)]
_NoSpan = Annotated[Figure, Key("NO on span gas, ppb", converter=True)]
_NoxZero = Annotated[Figure, Key("NOx on zero gas, ppb", converter=True)]
_NoxSpan = Annotated[Figure, Key("NOx on span gas, ppb", converter=True)]
_Steps = Annotated[
    list[Name] | None,
    Key("In place of figures: when a gas was on, as START/END", "texts", on_the_page=False),
]
_READINGS = ("no_zero", "no_span", "nox_zero", "nox_span")


class _Result(Dated):
    def readings(self, prefix: str = "") -> list[float]:
        return [figure for key in _READINGS if (figure := getattr(self, prefix + key)) is not None]

    def entry(self, ops: Operations) -> results.Entry:
        if self.at is not None and getattr(self, "step", None):
            raise InputError("a test is dated by the end of its last step. Leave --at out.")
        return super().entry(ops)


class _Calibration(_Result):
    """A calibration, with the readings as found, and as left if you adjusted it. It is always applied.

    With --step they come from the stored samples: zero, span, and after an adjustment both again.
    """

    name, title = "calibration", "Calibration"
    gas: Annotated[Number, Key("Calibration gas, {unit}", hint="As it reached the analyser.")]
    no_zero: _NoZero = None
    no_span: _NoSpan = None
    nox_zero: _NoxZero = None
    nox_span: _NoxSpan = None
    left_no_zero: Annotated[Figure, Key("As left, NO on zero", converter=True)] = None
    left_no_span: Annotated[Figure, Key("As left, NO on span", converter=True)] = None
    left_nox_zero: Annotated[Figure, Key("As left, NOx on zero", converter=True)] = None
    left_nox_span: Annotated[Figure, Key("As left, NOx on span", converter=True)] = None
    repeatability_zero: Annotated[Figure, Key("Standard deviation on zero, {unit}")] = None
    repeatability_span: Annotated[Figure, Key("Standard deviation on span, {unit}")] = None
    gas_uncertainty: Annotated[
        Figure, Key("Uncertainty of the gas, %", hint="Expanded, k = 2. Default: the cylinder's.")
    ] = None
    step: _Steps = None

    def enter(self, ops: Operations) -> Event[Fact]:
        entry, as_found, as_left = self.entry(ops), self.readings(), self.readings("left_")
        spread = (self.repeatability_zero, self.repeatability_span)
        if self.step and not (as_found or as_left or any(spread)):
            from station.logbook import _stored

            return _stored.calibration(entry, self.step, self.gas, self.gas_uncertainty)
        if self.step or len(as_found) < 4:
            raise InputError(
                "give either all of --no-zero, --no-span, --nox-zero and --nox-span, or only --step."
            )
        if 0 < len(as_left) < 4:
            raise InputError(
                "give all of --left-no-zero, --left-no-span, --left-nox-zero and --left-nox-span."
            )
        found, left = results.response(*as_found), results.response(*as_left) if as_left else None
        return results.calibration(entry, self.gas, found, left, *spread, self.gas_uncertainty)


class _ZeroSpan(_Result):
    """A zero and span check. It is judged for drift, and never adjusts a value."""

    name, title = "zero-span", "Zero and span"
    no_zero: _NoZero = None
    no_span: _NoSpan = None
    nox_zero: _NoxZero = None
    nox_span: _NoxSpan = None
    gas: Annotated[Figure, Key("Span gas, {unit}", hint="Where it is known.")] = None
    span_gas: Annotated[
        verdicts.SpanGas | None,
        Key("Span gas is", choices={"": "As configured", "NO": "NO", "NO2": "NO₂"}, converter=True),
    ] = None
    source: Annotated[Name, Key("Source", "text", "Checks on different gases are not compared.")] = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        if len(readings := self.readings()) < 4:
            raise InputError("give all of --no-zero, --no-span, --nox-zero and --nox-span.")
        span_gas = self.span_gas or ops.config.analyser(self.analyser).zero_span.span_gas
        return results.zero_span(
            self.entry(ops), results.response(*readings), span_gas, self.source, self.gas
        )


class _Converter(_Result):
    """A test of the converter's efficiency. Above 102 % it has no verdict and corrects nothing.

    With --step it comes from the stored samples: NO, low NO2, NO, high NO2, NO.
    """

    name, title = "converter", "Converter test"
    efficiency: Annotated[
        list[Number] | None, Key("Efficiency, %", "numbers", "One for each level; the lowest counts.")
    ] = None
    step: _Steps = None

    def enter(self, ops: Operations) -> Event[Fact]:
        if self.step and not self.efficiency:
            from station.logbook import _stored

            return _stored.converter(self.entry(ops), self.step)
        if self.step or not self.efficiency:
            raise InputError("give either --efficiency, or a --step for each gas of the titration.")
        return results.converter(self.entry(ops), self.efficiency)


def _cells(row: object) -> object:
    return row.split(":") if isinstance(row, str) else row


class _LackOfFit(_Result):
    """A test of linearity, from its points or from a laboratory's figures."""

    name, title = "lack-of-fit", "Lack of fit"
    point: Annotated[
        list[Annotated[list[Number], BeforeValidator(_cells)]] | None,
        Key("Points, {unit}", "rows", "The gas and what each channel read on it, like 480:478.2:479.5."),
    ] = None
    worst: Annotated[Figure, Key("Largest residual, %", hint="In place of points.")] = None
    at_zero: Annotated[Figure, Key("Residual at zero, {unit}", hint="With the largest residual.")] = None

    def enter(self, ops: Operations) -> Event[Fact]:
        if self.worst is not None and not self.point:
            return results.lack_of_fit_figures(self.entry(ops), self.worst, self.at_zero)
        rows = self.point or []
        if {len(row) for row in rows} != {3} or self.worst is not None or self.at_zero is not None:
            raise InputError(
                "give either --worst, or a --point like 480:478.2:479.5 (gas, NO, NOx) for each level."
            )
        return results.lack_of_fit(self.entry(ops), [(gas, no, nox) for gas, no, nox in rows])


class _Test(Dated):
    test: ClassVar[verdicts.Test]

    @classmethod
    def suits(cls, kind: Measures) -> bool:
        return kind.is_gas

    def enter(self, ops: Operations) -> Event[Fact]:
        names = verdicts.TEST_RESULTS[self.test]  # each is a key and then its unit
        figures = {name: getattr(self, name.rpartition("_")[0]) for name in names}
        return results.table_6_test(self.entry(ops), self.test, figures)


class _CheckGasesTest(_Test):
    """A test of the gases that zero and span checks use."""

    name, title, test = "check-gases-test", "Test of the check gases", "check-gases"
    zero: Annotated[Figure, Key("Zero gas, {unit}", hint="Against a certified one.")] = None
    span_change: Annotated[Figure, Key("Change of the span gas, %", hint="Since its last test.")] = None


class _FilterTest(_Test):
    """A test of the gas that passes the filter."""

    name, title, test = "filter-test", "Filter test", "filter"
    response: Annotated[Number, Key("Response, %", hint="With the filter, against without.")]


class _LineTest(_Test):
    """A test of the gas lost in the sample line."""

    name, title, test = "line-test", "Sample line test", "line"
    loss: Annotated[Figure, Key("Gas lost, %")] = None


class _ManifoldTest(_Test):
    """A test of the sampling manifold."""

    name, title, test = "manifold-test", "Manifold test", "manifold"
    pressure_effect: Annotated[Figure, Key("Effect of the pressure drop, %")] = None
    loss: Annotated[Figure, Key("Gas lost, %")] = None

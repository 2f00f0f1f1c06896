"""The entries for results of tests that were made by other means."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from station.errors import InputError
from station.logbook import _stored, results
from station.logbook._action import Dated, Figure, Key, Number
from station.metrology import verdicts
from station.metrology._measures import Measures
from station.metrology.events import CHECKS, Event, Fact, Name, Response
from station.operations import Operations

_SINGLE = "For an analyser of one gas."
_NoZero = Annotated[Figure, Key("NO on zero gas, ppb", converter=True)]
_NoSpan = Annotated[Figure, Key("NO on span gas, ppb", converter=True)]
_NoxZero = Annotated[Figure, Key("NOx on zero gas, ppb", converter=True)]
_NoxSpan = Annotated[Figure, Key("NOx on span gas, ppb", converter=True)]
_Zero = Annotated[Figure, Key("Reading on zero gas, {unit}", hint=_SINGLE, converter=False)]
_Span = Annotated[Figure, Key("Reading on span gas, {unit}", hint=_SINGLE, converter=False)]
_Steps = Annotated[
    list[Name] | None,
    Key("In place of figures: when a gas was on, as START/END", "texts", on_the_page=False),
]
_READINGS = {True: ("no_zero", "no_span", "nox_zero", "nox_span"), False: ("zero", "span")}  # by converter


class _Result(Dated):
    def enter(self, ops: Operations) -> Event[Fact]:
        analyser = ops.config.analyser(self.analyser)
        if self.name in CHECKS:
            analyser._require(self.name)
        elif not self.suits(analyser.kind):
            raise InputError(f"{analyser.id} measures no gas. Enter its tests with `station note`.")
        if self.at is not None and getattr(self, "step", None):
            raise InputError("a test is dated by the end of its last step. Leave --at out.")
        return self.in_ppb(ops).result(self.entry(ops), analyser.kind)

    @abstractmethod
    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]: ...

    def readings(self, kind: Measures, prefix: str = "") -> Response | None:
        """None where no reading is given."""
        given = [getattr(self, prefix + key) for key in _READINGS[kind.has_converter]]
        if any(getattr(self, prefix + key) is not None for key in _READINGS[not kind.has_converter]):
            raise InputError(f"this analyser measures {kind.label}. Give {_options(kind, prefix)} instead.")
        if None not in given:
            return results._response(kind, given)
        if any(figure is not None for figure in given):
            steps = ", or only --step" * (not prefix and hasattr(self, "step"))
            raise InputError(f"give all of {_options(kind, prefix)}{steps}.")
        return None


def _options(kind: Measures, prefix: str = "") -> str:
    *first, last = (f"--{prefix}{key}".replace("_", "-") for key in _READINGS[kind.has_converter])
    return f"{', '.join(first)} and {last}"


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
    zero: _Zero = None
    span: _Span = None
    left_zero: Annotated[Figure, Key("As left, on zero gas, {unit}", converter=False)] = None
    left_span: Annotated[Figure, Key("As left, on span gas, {unit}", converter=False)] = None

    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]:
        found, left = self.readings(kind), self.readings(kind, "left_")
        spread = (self.repeatability_zero, self.repeatability_span)
        if self.step and not (found or left or any(spread)):
            return _stored.calibration(entry, self.step, self.gas, self.gas_uncertainty)
        if self.step or not found:
            raise InputError(f"give either all of {_options(kind)}, or only --step.")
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
    zero: _Zero = None
    span: _Span = None

    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]:
        if not (response := self.readings(kind)):
            raise InputError(f"give all of {_options(kind)}.")
        if self.span_gas and not kind.has_converter:
            raise InputError(f"--span-gas is for NOx. Leave it out, since the span gas is {kind.label}.")
        span_gas = self.span_gas or entry.ops.config.analyser(entry.analyser)._span_gas
        return results.zero_span(entry, response, span_gas, self.source, self.gas)


class _Converter(_Result):
    """A test of the converter's efficiency. Above 102 % it has no verdict and corrects nothing.

    With --step it comes from the stored samples: NO, low NO2, NO, high NO2, NO.
    """

    name, title = "converter", "Converter test"
    efficiency: Annotated[
        list[Number] | None, Key("Efficiency, %", "numbers", "One for each level; the lowest counts.")
    ] = None
    step: _Steps = None

    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]:
        if self.step and not self.efficiency:
            return _stored.converter(entry, self.step)
        if self.step or not self.efficiency:
            raise InputError("give either --efficiency, or a --step for each gas of the titration.")
        return results.converter(entry, self.efficiency)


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

    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]:
        if self.worst is not None and not self.point:
            return results.lack_of_fit_figures(entry, self.worst, self.at_zero)
        rows = self.point or []
        if {len(row) for row in rows} != {1 + len(kind.channels)} or (self.worst, self.at_zero) != (
            None,
            None,
        ):
            like = "480:478.2:479.5 (gas, NO, NOx)" if kind.has_converter else "80:79.2 (gas, reading)"
            raise InputError(f"give either --worst, or a --point like {like} for each level.")
        return results.lack_of_fit(entry, rows)


class _Test(_Result):
    test: ClassVar[verdicts.Test]

    @classmethod
    def suits(cls, kind: Measures) -> bool:
        return kind.is_gas

    def result(self, entry: results.Entry, kind: Measures) -> Event[Fact]:
        names = verdicts.TEST_RESULTS[self.test]  # each is a key and then its unit
        figures = {name: getattr(self, name.rpartition("_")[0]) for name in names}
        return results.table_6_test(entry, self.test, figures)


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

"""`station record`: results and work that a technician enters."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from station import logbook
from station.cli import past
from station.cli.common import AnalyserOption, ByOption, ConfigOption, JsonOption
from station.cli.entering import (
    AtOption,
    EndOption,
    ReasonOption,
    StartOption,
    _DryRun,
    figure,
    moment,
    number,
    write,
)
from station.cli.logbook import maintenance, note
from station.errors import InputError
from station.logbook import results
from station.logbook.results import Entry
from station.metrology import events as ev
from station.metrology.events import Event, Fact
from station.times import HOW_WRITTEN, parse_range, parse_time

app = typer.Typer(no_args_is_help=True, help="Enter a result, or work done. Concentrations are in ppb.")

NoZero = Annotated[float, figure("NO reading on zero gas.")]
NoSpan = Annotated[float, figure("NO reading on span gas.")]
NoxZero = Annotated[float, figure("NOx reading on zero gas.")]
NoxSpan = Annotated[float, figure("NOx reading on span gas.")]
AsLeft = Annotated[float | None, figure("After adjusting the analyser: give all four, or none.")]
_Steps = Annotated[
    list[str] | None,
    typer.Option(
        metavar="START/END", help="In place of figures: when a gas was on. Repeat it for each step."
    ),
]
Loss = Annotated[float | None, figure("NO2 lost on the way.", unit="PERCENT")]


def _form(make: Callable[..., Event[Fact]]) -> Callable[..., Event[Fact]]:
    """Make a command of a function of an `Entry`, with the options that every form has after its own."""

    def command(
        at: AtOption = None,
        reason: ReasonOption = "",
        by: ByOption = None,
        analyser: AnalyserOption = None,
        config: ConfigOption = None,
        as_json: JsonOption = False,
        dry_run: _DryRun = False,
        **own: Any,
    ) -> None:
        if at and own.get("step"):
            raise InputError("a test is dated by the end of its last step. Leave --at out.")
        when = moment(at)
        write(
            config,
            by,
            as_json,
            lambda ops, who: make(Entry.of(ops, analyser, when, who, reason), **own),
            dry_run,
        )

    own, shared = (list(inspect.signature(f, eval_str=True).parameters.values()) for f in (make, command))
    parameters = own[1:] + shared[:-1]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(command)["__signature__"] = inspect.Signature(parameters)
    app.command(make.__name__.replace("_", "-"), help=make.__doc__)(command)
    return make


def _enter(entry: Entry, kind: type[Fact], **fields: Any) -> Event[Fact]:
    return logbook.enter(entry.ops, entry.analyser, kind, entry.at, entry.by, reason=entry.reason, **fields)


@_form
def calibration(
    entry: Entry,
    gas: Annotated[float, figure("NO in the calibration gas, as it reached the analyser.")],
    no_zero: Annotated[float | None, figure("NO reading on zero gas.")] = None,
    no_span: Annotated[float | None, figure("NO reading on span gas.")] = None,
    nox_zero: Annotated[float | None, figure("NOx reading on zero gas.")] = None,
    nox_span: Annotated[float | None, figure("NOx reading on span gas.")] = None,
    left_no_zero: AsLeft = None,
    left_no_span: AsLeft = None,
    left_nox_zero: AsLeft = None,
    left_nox_span: AsLeft = None,
    repeatability_zero: Annotated[float | None, figure("Standard deviation of the zero readings.")] = None,
    repeatability_span: Annotated[float | None, figure("Standard deviation of the span readings.")] = None,
    gas_uncertainty: Annotated[
        float | None, figure("Of the gas, expanded (k = 2). Default: the cylinder's.", unit="PERCENT")
    ] = None,
    step: _Steps = None,
) -> Event[Fact]:
    """A calibration, with the readings as found. It is always applied.

    With --step they come from the stored samples: zero, span, and after an adjustment both again.
    """
    given = [v for v in (left_no_zero, left_no_span, left_nox_zero, left_nox_span) if v is not None]
    as_found = [v for v in (no_zero, no_span, nox_zero, nox_span) if v is not None]
    if step and not (as_found or given or repeatability_zero or repeatability_span):
        from station.checks import _stored

        return _stored.calibration(entry, step, gas, gas_uncertainty)
    if step or len(as_found) < 4:
        raise InputError(
            "give either all of --no-zero, --no-span, --nox-zero and --nox-span, or only --step."
        )
    if 0 < len(given) < 4:
        raise InputError("give all of --left-no-zero, --left-no-span, --left-nox-zero and --left-nox-span.")
    found = results.response(*as_found)
    left = results.response(*given) if given else None
    return results.calibration(
        entry, gas, found, left, repeatability_zero, repeatability_span, gas_uncertainty
    )


@_form
def converter(
    entry: Entry,
    efficiency: Annotated[
        list[float] | None, figure("Repeat it for each level; the lowest counts.", unit="PERCENT")
    ] = None,
    step: _Steps = None,
) -> Event[Fact]:
    """A test of the converter's efficiency. Above 102 % it has no verdict and corrects nothing.

    With --step it comes from the stored samples: NO, low NO2, NO, high NO2, NO.
    """
    if step and not efficiency:
        from station.checks import _stored

        return _stored.converter(entry, step)
    if step or not efficiency:
        raise InputError("give either --efficiency, or a --step for each gas of the titration.")
    return results.converter(entry, efficiency)


@_form
def zero_span(
    entry: Entry,
    no_zero: NoZero,
    no_span: NoSpan,
    nox_zero: NoxZero,
    nox_span: NoxSpan,
    gas: Annotated[float | None, figure("The span gas, where it is known.")] = None,
    span_gas: Annotated[
        Literal["NO", "NO2"] | None, typer.Option(case_sensitive=False, help="Default: as configured.")
    ] = None,
    source: Annotated[str, typer.Option(help="Which gas: checks on different ones are not compared.")] = "",
) -> Event[Fact]:
    """A zero and span check. It is judged for drift, and never adjusts a value."""
    configured = entry.ops.config.analyser(entry.analyser).zero_span.span_gas
    readings = results.response(no_zero, no_span, nox_zero, nox_span)
    return results.zero_span(entry, readings, span_gas or configured, source, gas)


@_form
def lack_of_fit(
    entry: Entry,
    point: Annotated[
        list[str] | None, typer.Option(metavar="GAS:NO:NOX", help="A gas and its readings. Repeat it.")
    ] = None,
    worst: Annotated[
        float | None, figure("In place of points: the largest residual.", unit="PERCENT")
    ] = None,
    at_zero: Annotated[float | None, figure("With --worst: the residual at zero.")] = None,
) -> Event[Fact]:
    """A test of linearity, from its points or from a laboratory's figures."""
    if worst is not None and not point:
        return results.lack_of_fit_figures(entry, worst, at_zero)
    cells = [text.split(":") for text in point or ()]
    if not cells or any(len(row) != 3 for row in cells) or worst is not None or at_zero is not None:
        raise InputError(
            "give either --worst, or a --point like 480:478.2:479.5 (gas, NO, NOx) for each level."
        )
    return results.lack_of_fit(entry, [(number(gas), number(no), number(nox)) for gas, no, nox in cells])


@_form
def filter(entry: Entry) -> Event[Fact]:
    """A new sample filter. Readings are left out while it is conditioned."""
    return _enter(entry, ev.Change, part="filter")


@_form
def line(entry: Entry) -> Event[Fact]:
    """A new sample line. Readings are left out while it is conditioned."""
    return _enter(entry, ev.Change, part="line")


@_form
def repair(
    entry: Entry,
    converter_replaced: Annotated[
        bool, typer.Option("--converter-replaced", help="It has a new one.")
    ] = False,
) -> Event[Fact]:
    """A repair. No calibration is interpolated across it, and a new one falls due."""
    return _enter(entry, ev.Repair, converter_replaced=converter_replaced)


@_form
def swap(
    entry: Entry,
    model: Annotated[str, typer.Option(help="Of the new analyser.")] = "",
    serial: Annotated[str, typer.Option(help="Of the new analyser.")] = "",
) -> Event[Fact]:
    """Another analyser in this one's place. Earlier calibrations and tests stop applying."""
    return _enter(entry, ev.Swap, model=model, serial=serial)


@_form
def cylinder(
    entry: Entry,
    certificate: Annotated[str, typer.Option(help="Its number, or the cylinder's.")],
    gas: Annotated[float, figure("The certified concentration.")],
    uncertainty: Annotated[float | None, figure("Expanded (k = 2).", unit="PERCENT")] = None,
    expires: Annotated[
        str | None, typer.Option(metavar="DATE", help=f"When its certificate ends. {HOW_WRITTEN}")
    ] = None,
    use: Annotated[Literal["calibration", "span", "zero"], typer.Option(help="What for.")] = "calibration",
) -> Event[Fact]:
    """A gas cylinder taken into use."""
    if not certificate.strip():
        raise InputError("--certificate is empty. Give the number on the certificate or on the cylinder.")
    if gas == 0 and use != "zero":
        raise InputError("only a zero gas can have --gas 0. Give its concentration, or add --use zero.")
    until = None if expires is None else parse_time(expires, "--expires")
    fields = {"use": use, "certificate": certificate, "ppb": gas, "uncertainty_percent": uncertainty}
    return _enter(entry, ev.Cylinder, expires=until, **fields)


@_form
def check_gases_test(
    entry: Entry,
    zero: Annotated[float | None, figure("What the zero gas reads against a certified one.")] = None,
    span_change: Annotated[float | None, figure("Since its last test.", unit="PERCENT")] = None,
) -> Event[Fact]:
    """A test of the gases that zero and span checks use."""
    return results.table_6_test(entry, "check-gases", {"zero_ppb": zero, "span_change_percent": span_change})


@_form
def filter_test(
    entry: Entry, response: Annotated[float, figure("With the filter, against without.", unit="PERCENT")]
) -> Event[Fact]:
    """A test of the NO2 that passes the filter."""
    return results.table_6_test(entry, "filter", {"response_percent": response})


@_form
def line_test(entry: Entry, loss: Loss = None) -> Event[Fact]:
    """A test of the NO2 lost in the sample line."""
    return results.table_6_test(entry, "line", {"loss_percent": loss})


@_form
def manifold_test(
    entry: Entry,
    pressure_effect: Annotated[float | None, figure("Of the pump's pressure drop.", unit="PERCENT")] = None,
    loss: Loss = None,
) -> Event[Fact]:
    """A test of the sampling manifold."""
    figures = {"pressure_effect_percent": pressure_effect, "loss_percent": loss}
    return results.table_6_test(entry, "manifold", figures)


@_form
def clock_doubt(entry: Entry, start: StartOption, end: EndOption) -> Event[Fact]:
    """A time in which the stamps may be wrong. Its values are flagged, and stay valid."""
    return _enter(entry, ev.ClockDoubt, **logbook.span_of(entry.ops, *parse_range(start, end)))


# The entries that have a command of their own are forms too.
app.add_typer(maintenance, name="maintenance")
app.command("note")(note)
app.command("invalidation")(past.invalidate)
app.command("correction")(past.correct)
app.command("verification")(past.verify)

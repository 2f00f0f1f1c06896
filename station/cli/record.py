"""`station record`: results and work that a technician enters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated

import typer

from station.cli import _declared, past
from station.cli.entering import figure
from station.cli.logbook import maintenance, note
from station.metrology.events import Event, Fact

app = typer.Typer(
    no_args_is_help=True, help="Enter a result, or work done. Concentrations are in ppb, and for CO in ppm."
)

# For commands of users' own.
NoZero = Annotated[float, figure("NO reading on zero gas.")]
NoSpan = Annotated[float, figure("NO reading on span gas.")]
NoxZero = Annotated[float, figure("NOx reading on zero gas.")]
NoxSpan = Annotated[float, figure("NOx reading on span gas.")]
AsLeft = Annotated[float | None, figure("After adjusting the analyser: give all four, or none.")]
Loss = Annotated[float | None, figure("NO2 lost on the way.", unit="PERCENT")]


def _form(action: str) -> Callable[..., Event[Fact]]:
    app.command(action)(_declared.command(action))
    return _declared.form(action)


def _change(part: str) -> Callable[..., Event[Fact]]:
    text = f"A new sample {part}. Readings are left out while it is conditioned."
    app.command(part, help=text)(_declared.command("change", part=part))
    return _declared.form("change", part=part)


calibration = _form("calibration")
converter = _form("converter")
zero_span = _form("zero-span")
lack_of_fit = _form("lack-of-fit")
filter = _change("filter")
line = _change("line")
repair = _form("repair")
swap = _form("swap")
cylinder = _form("cylinder")
check_gases_test = _form("check-gases-test")
filter_test = _form("filter-test")
line_test = _form("line-test")
manifold_test = _form("manifold-test")
clock_doubt = _form("clock-doubt")

# The entries that have a command of their own are forms too.
app.add_typer(maintenance, name="maintenance")
app.command("note")(note)
app.command("invalidation")(past.invalidate)
app.command("correction")(past.correct)
app.command("verification")(past.verify)

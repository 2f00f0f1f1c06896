"""`station import`."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from station.cli.common import AnalyserOption, ByOption, ConfigOption, JsonOption, print_json, warn
from station.cli.opening import opened, person
from station.errors import InputError
from station.files.columns import ROLES
from station.files.intake import Intake, take_in
from station.files.marks import UNITS, unit_in
from station.files.scan import Options
from station.files.series import Understood, read_series
from station.files.stamps import DateOrder
from station.files.table import Hints, shown
from station.metrology.samples import Means
from station.metrology.units import HOUR, parse_duration
from station.text import nearest, printable
from station.times import iso

_LABELS = {"timezone": "time zone", "date_order": "date order"}


def import_file(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, space-padded text or xlsx.", readable=False)],
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    unit: Annotated[str | None, typer.Option(help="ppb, ppm or ug/m3, where the file does not say.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Of the file's clock: UTC, an offset like +01:00, or Europe/Rome.")
    ] = None,
    stamp: Annotated[
        Literal["start", "end"] | None, typer.Option(help="Which end of its period a row's time marks.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 05/01/26.")] = None,
    step: Annotated[str | None, typer.Option(help="What each row covers, such as 10s or 1h.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help=f"A column by name or number. Roles: {', '.join(ROLES)}."),
    ] = None,
    site: Annotated[str | None, typer.Option(help="The site to take, where the file has several.")] = None,
    good_status: Annotated[
        list[str] | None, typer.Option(help="A status that marks a sound measurement. May be repeated.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to take from a workbook.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what was understood.")] = False,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take in a logger's file. Options are needed only for what the file leaves open."""
    options = Options(
        unit=None if unit is None else _unit(unit),
        timezone=timezone,
        stamp=stamp,
        date_order=date_order,
        step_s=None if step is None else _step(step),
        columns=dict(map(_column, column or ())),
        site=site,
        good_status=good_status or (),
        hints=Hints(encoding, {"point": ".", "comma": ","}.get(decimal or ""), sheet),
    )
    with opened(config) as operations, _progress() as show:
        name = operations.config.analyser(analyser).id
        options = replace(options, station_offset_s=operations.config.methods[name].utc_offset_s)
        found = read_series(file, options, operations.now(), lambda share: show("Reading", share))
        show("Storing", None)
        intake = take_in(operations, name, file, found, person(by), dry_run)
        show("Computing values", None)
        operations.refresh(name)
    for warning in found.warnings:
        warn(printable(warning))
    summary = {"file": str(file), "analyser": name, "dry_run": dry_run, **_summary(found, intake)}
    if as_json:
        print_json(summary)
    else:
        _print(found, summary)


def _unit(text: str) -> str:
    if unit := unit_in(text):
        return unit
    raise InputError(f"--unit {shown(text)} is not known. Give one of {', '.join(UNITS)}.")


def _step(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0.01 <= (seconds := parse_duration(text)) <= HOUR:
            return seconds
    raise InputError("--step should be a duration from 10ms to 1h, with its unit: 10s, 1min, 15min or 1h.")


def _column(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"--column {shown(text)} needs a role. Write it like --column no=NO_1.")
    if (role := role.strip().lower()) not in ROLES:
        raise InputError(f"--column has no role {shown(role)}. {nearest(role[:80], ROLES)}")
    return role, name.strip()


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[str, float | None], None]]:
    """Gives a function that shows a stage and the share of it that is done, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:

        def show(stage: str, share: float | None) -> None:
            if not bar.tasks or bar.tasks[0].description != stage:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=None if share is None else 1)
            bar.update(bar.task_ids[0], completed=share)

        yield show


def _summary(found: Understood, intake: Intake) -> dict[str, Any]:
    kind = "samples"
    if isinstance(found.data, Means):
        kind = "hourly means" if found.data.seconds == HOUR else "quarter-hour means"
    return {
        "format": found.format,
        "columns": found.columns,
        **found.said,
        "start": iso(found.start),
        "end": iso(found.end),
        "rows": found.rows,
        "taken": found.taken,
        "left": [{"reason": why, "rows": n, "first_line": line} for why, (n, line) in found.left.items()],
        "flagged": found.flagged,
        "missing": found.missing,
        "kind": kind,
        "new": intake.count,
        "covered": intake.covered,
        "earlier_imports": intake.earlier,
        "event": intake.event,
        "warnings": found.warnings,
    }


def _print(found: Understood, summary: dict[str, Any]) -> None:
    kind, event = summary["kind"], summary["event"]
    lines = [
        ("file", f"{summary['file']}: {found.format}"),
        ("columns", "; ".join(f"{role} {name}" for role, name in found.columns.items())),
        *((_LABELS.get(key, key), text) for key, text in found.said.items()),
        ("span", f"{summary['start']} to {summary['end']}"),
        ("rows", f"{found.rows:,} read, {found.taken:,} taken"),
        *(("left", f"{n:,} with {why} (from line {line})") for why, (n, line) in found.left.items()),
        *(("flagged", f"{n:,} as {why}: kept, but in no value") for why, n in found.flagged.items()),
        *(
            ("missing", f"{n:,} cells {shown(word) if word else 'empty'}")
            for word, n in found.missing.items()
        ),
        *(("not new", f"{n:,} {kind} fall on {what}") for what, n in summary["covered"].items()),
    ]
    for label, text in lines:
        print(f"{label:<11} {printable(text)}")
    new = f"{summary['new']:,} {kind} for {summary['analyser']}"
    if summary["dry_run"]:
        print(f"Dry run: nothing was stored. An import would store {new}.")
    elif event is None:
        print("Nothing is new, so nothing was stored.")
    else:
        print(f"Stored {new} as event {event}. `station retract {event}` undoes it.")
    if earlier := summary["earlier_imports"]:
        print(f"To replace an earlier import, retract it first: event {', '.join(map(str, earlier))}.")

"""`station import`."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from station._review.preview import carry_out, preview
from station.cli.common import ByOption, ConfigOption, JsonOption, print_json, warn
from station.cli.entering import _print_preview
from station.cli.opening import opened, person
from station.errors import InputError
from station.files import _answers
from station.files._sharing import share_out
from station.files.columns import ROLES
from station.files.exports import _site
from station.files.intake import Intake, take_in
from station.files.series import Understood, _NoValues, read_series
from station.files.stamps import DateOrder
from station.files.table import shown
from station.metrology.rules import Method
from station.metrology.samples import Means
from station.metrology.units import HOUR
from station.operations import Operations
from station.text import printable
from station.times import iso

_Show = Callable[[str, float | None], None]

_LABELS = {
    **{"saved": "saved", "site": "site", "other_species": "not taken", "unit": "unit"},
    **{"date_order": "date order", "stamp": "stamp", "timezone": "time zone", "step": "step"},
}


def import_file(
    file: Annotated[
        list[Path],
        typer.Argument(help="One or more of CSV, TSV, padded text, xlsx or Parquet.", readable=False),
    ],
    config: ConfigOption = None,
    analyser: Annotated[
        str | None, typer.Option(help="Analyser id. Default: each gets what it alone measures.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(help="ppb, ppm or ug/m3, where the file does not say; or such as ppb,co=ppm."),
    ] = None,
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
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what was understood, and what would change.")
    ] = False,
    by: ByOption = None,
    as_json: JsonOption = False,
    ignore: Annotated[
        list[str] | None, typer.Option(help="A column to disregard, by name or number. May be repeated.")
    ] = None,
    save: Annotated[
        bool,
        typer.Option("--save", help="Keep these options for the analyser's later files with this header."),
    ] = False,
    forget: Annotated[bool, typer.Option("--forget", help="Drop the options saved for this header.")] = False,
) -> None:
    """Take in loggers' and networks' files. Options are needed only for what a file leaves open."""
    typed = {
        **{"unit": unit, "timezone": timezone, "stamp": stamp, "date-order": date_order, "step": step},
        **{"column": column or None, "site": site, "good-status": good_status or None, "decimal": decimal},
        **{"encoding": encoding, "sheet": sheet, "ignore": ignore or None},
    }
    given = {name: value for name, value in typed.items() if value is not None}
    _answers.options(given)  # a bad option is reported once, and before any work
    paths, who = [file] if isinstance(file, Path) else file, person(by)
    summaries: list[dict[str, Any]] = []
    shared = False  # among analysers of several kinds
    errors: list[str] = []

    def job(operations: Operations) -> None:
        nonlocal shared
        shared = analyser is None and len({one.measures for one in operations.config.analysers}) > 1
        name = None if shared else operations.config.analyser(analyser).id
        taking = _Taking(operations, given, show, who, dry_run, save, forget)
        for path in paths:
            try:
                summaries.extend(taking.take(path, name))
            except InputError as error:
                errors.append(str(error))
        show("Computing values", None)

    with opened(config) as operations, _progress() as show:
        outcome = preview(operations, job, lengthy=True) if dry_run else carry_out(operations, job)
    for caution in outcome.cautions:
        warn(printable(str(caution)))
    if dry_run and as_json:  # the effect is that of all the files together
        summaries = [summary | outcome.record() for summary in summaries]
    warned = set()
    for number, summary in enumerate(summaries):
        for warning in summary["warnings"]:
            if (text := f"{summary['file']}: {warning}" if len(paths) > 1 else warning) not in warned:
                warned.add(text)
                warn(printable(text))
        if not as_json:
            print(end="\n" * bool(number))
            _print(summary)
    if dry_run and summaries and not as_json:
        _print_preview(outcome)
    if as_json and summaries:
        print_json(summaries if len(paths) > 1 or shared else summaries[0])
    if errors:
        count = [f"{len(errors)} of {len(paths)} files were not imported."] * (len(paths) > 1)
        raise InputError("\n".join(count + errors))


@dataclass(frozen=True)
class _Taking:
    operations: Operations
    given: _answers.Answers
    show: _Show
    by: str
    dry_run: bool
    save: bool
    forget: bool

    def take(self, path: Path, analyser: str | None) -> list[dict[str, Any]]:
        """Store one file, for this analyser or all that it suits, or else for none. Gives the accounts."""
        methods = self.operations.config.methods
        saved = {name: self._saved(name, path) for name in ([analyser] if analyser else methods)}
        takers, warnings = list(saved), list[str]()
        if not analyser:
            answers = functools.reduce(_answers.merged, [*saved.values(), self.given])
            kinds = {name: method.kind for name, method in methods.items()}
            takers, warnings = share_out(path, _answers.options(answers), kinds)
        found: dict[str, Understood] = {}
        for name in takers:
            try:
                found[name] = self._read(name, path, saved[name], rehearse=len(takers) > 1)
            except _NoValues:
                if not found and name == takers[-1]:
                    raise
                warnings.append(f"it has no value for {name}.")
        for one in found.values():
            one.warnings += warnings
        return [self._store(name, path, one, saved[name]) for name, one in found.items()]

    def _saved(self, analyser: str, path: Path) -> _answers.Answers:
        return {} if self.forget else _answers.Saved(self.operations.store, analyser).recall(path, self.given)

    def _read(self, analyser: str, path: Path, saved: _answers.Answers, rehearse: bool) -> Understood:
        """To `rehearse` finds what would refuse it, before another analyser's part is stored."""
        operations, method = self.operations, self.operations.config.methods[analyser]
        options = _answers.options(_answers.merged(saved, self.given), method.utc_offset_s)
        known = operations.config.analyser(analyser).about.sampling_points.values()
        points = dict.fromkeys(known, _site(operations.config.station.id, analyser))
        options = replace(options, pollutants=method.kind.pollutants, points=points)
        reading = f"Reading {printable(path.name)}"
        with _naming(saved):
            found = read_series(path, options, operations.now(), lambda share: self.show(reading, share))
            if rehearse:
                take_in(operations, analyser, path, found, dry_run=True)
        found.warnings += _left_uncorrected(found, method, analyser)
        return found

    def _store(self, analyser: str, path: Path, found: Understood, saved: _answers.Answers) -> dict[str, Any]:
        self.show("Storing", None)
        with _naming(saved):
            intake = take_in(self.operations, analyser, path, found, self.by)
        if (self.save or self.forget) and not self.dry_run:
            saved = _answers.merged(saved, self.given) if self.save else {}
            _answers.Saved(self.operations.store, analyser).keep(found.header, saved)
        if saved:
            found.said["saved"] = _answers.typed(saved)
        if self.dry_run:
            intake.event = None
        return {"file": str(path), "analyser": analyser, "dry_run": self.dry_run, **_summary(found, intake)}


def _left_uncorrected(found: Understood, method: Method, analyser: str) -> Iterator[str]:
    """A network's means of particles have had their equivalence correction, and a monitor's own have not."""
    for size, means in (
        found.data.ppb.items() if isinstance(found.data, Means) and not method.kind.is_gas else ()
    ):
        test = method.of_particles(size)
        if (test.slope, test.offset) != (1, 0) and not np.isnan(means).all():
            yield (
                f"imported means are finished values, so the slope and offset of {size} are not applied. "
                f"If they are the monitor's own: station correct --analyser {analyser} --channel {size} "
                f"--factor {1 / test.slope:.5g} --offset {-test.offset / test.slope:z.5g} "
                "--reason equivalence, with --from and --to for each gap that they fill."
            )


@contextlib.contextmanager
def _naming(saved: _answers.Answers) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        used = f"\nThese saved answers were used, and --forget drops them: {_answers.typed(saved)}"
        raise type(error)(f"{error}{used * bool(saved)}") from None


@contextlib.contextmanager
def _progress() -> Iterator[_Show]:
    """Gives a function that shows a stage and the share of it that is done, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:

        def show(stage: str, share: float | None) -> None:
            if not bar.tasks or bar.tasks[0].description != escape(stage):
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(escape(stage), total=None if share is None else 1)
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


def _print(summary: dict[str, Any]) -> None:
    kind, event, columns = summary["kind"], summary["event"], dict(summary["columns"])
    ignored = columns.pop("ignored", None)
    lines = [
        ("file", f"{summary['file']}: {summary['format']}"),
        ("columns", "; ".join(f"{role} {name}" for role, name in columns.items())),
        *[("ignored", ignored)] * bool(ignored),
        *((label, summary[key]) for key, label in _LABELS.items() if key in summary),
        ("span", f"{summary['start']} to {summary['end']}"),
        ("rows", f"{summary['rows']:,} read, {summary['taken']:,} taken"),
        *(
            ("left", "{rows:,} with {reason} (from line {first_line})".format(**row))
            for row in summary["left"]
        ),
        *(("flagged", f"{n:,} as {why}: kept, but in no value") for why, n in summary["flagged"].items()),
        *(("missing", f"{n:,} cells {shown(w) if w else 'empty'}") for w, n in summary["missing"].items()),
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

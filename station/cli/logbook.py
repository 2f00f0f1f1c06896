"""`station maintenance`, `note` and `log`."""

from __future__ import annotations

from typing import Annotated

import typer

from station import logbook
from station.cli.common import (
    AnalyserOption,
    ByOption,
    ConfigOption,
    FromOption,
    JsonOption,
    ToOption,
    print_json,
    print_table,
)
from station.cli.entering import AtOption, ReasonOption, _DryRun, moment, write
from station.cli.opening import opened
from station.metrology.events import Event, Fact
from station.operations import Operations
from station.times import HOW_WRITTEN, parse_range

maintenance = typer.Typer(no_args_is_help=True, help="Leave readings out while you work on the analyser.")


@maintenance.command("start")
def start_maintenance(
    at: AtOption = None,
    until: Annotated[str | None, typer.Option(help=f"The end of a visit that is over. {HOW_WRITTEN}")] = None,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Leave readings out from now on, or from --at."""
    began = moment(at)

    def job(ops: Operations, who: str) -> Event[Fact]:
        if until is None:
            return logbook.maintenance(ops, analyser, True, reason, who, began)
        return logbook.visit(ops, analyser, began, moment(until, "--until"), reason, who)

    write(config, by, as_json, job, dry_run)


@maintenance.command("stop")
def stop_maintenance(
    at: AtOption = None,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Use the readings again."""
    when = moment(at)
    write(
        config,
        by,
        as_json,
        lambda ops, who: logbook.maintenance(ops, analyser, False, reason, who, when),
        dry_run,
    )


def note(
    text: Annotated[list[str], typer.Argument(help="What you saw or did.")],
    at: AtOption = None,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Write a note in the logbook. It changes no value."""
    when, words = moment(at), " ".join([*text, f"({reason})"] if reason else text)
    write(config, by, as_json, lambda ops, who: logbook.note(ops, analyser, words, who, when), dry_run)


def log(
    start: FromOption = None,
    end: ToOption = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Only this kind, such as calibration or alarm. May be repeated.")
    ] = None,
    last: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the newest N.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also the switching of test gas, and remote commands.")
    ] = False,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read the logbook: who did what, when and why."""
    span = parse_range(start, end)
    with opened(config) as ops:
        events = ops.store.events.judged()
        if all(event.analyser != analyser for event in events):  # one that has left keeps its log
            ops.config.chosen(analyser)
        entries = logbook.entries(events, analyser, *span, kind or (), last, everything)
    if as_json:
        print_json(entries)
    elif not entries:
        print("No entries.")
    else:
        rows = [
            (
                entry["id"],
                entry["at"],
                entry["analyser"] or "-",
                (entry["by"] or "station") + " (proven)" * entry["proven"],
                (f"[retracted by {entry['retracted_by']}] " if entry["retracted"] else "") + entry["text"],
            )
            for entry in entries
        ]
        print_table(("event", "when", "analyser", "who", "what and why"), rows, right=(0,))

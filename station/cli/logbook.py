"""`station maintenance`, `note` and `log`."""

from __future__ import annotations

from typing import Annotated

import typer

from station import logbook
from station.cli import _declared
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
from station.cli.entering import AtOption, ReasonOption, _DryRun
from station.cli.opening import opened
from station.times import parse_range

maintenance = typer.Typer(no_args_is_help=True, help="Leave readings out while you work on the analyser.")


start_maintenance = _declared.command("maintenance", on=True)
stop_maintenance = _declared.command("maintenance", on=False, until=None)
maintenance.command("start", help="Leave readings out from now on, or from --at.")(start_maintenance)
maintenance.command("stop", help="Use the readings again.")(stop_maintenance)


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
    shared = {"by": by, "analyser": analyser, "config": config, "as_json": as_json, "dry_run": dry_run}
    _declared.run("note", text=" ".join(text), at=at, reason=reason, **shared)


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
                entry["by"] or "station",
                "yes" if entry["proven"] else "-",  # in a column of its own, which no name can imitate
                (f"[retracted by {entry['retracted_by']}] " if entry["retracted"] else "") + entry["text"],
            )
            for entry in entries
        ]
        print_table(("event", "when", "analyser", "who", "proven", "what and why"), rows, right=(0,))

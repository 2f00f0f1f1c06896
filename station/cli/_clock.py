"""`station clock`."""

from __future__ import annotations

import time
from pathlib import Path

import typer

from station import _future, control
from station._review.preview import preview
from station.cli.common import ByOption, ConfigOption, JsonOption, print_json
from station.cli.entering import _DryRun, _print_preview
from station.cli.opening import opened, person
from station.config import load_config
from station.errors import InputError
from station.times import iso

app = typer.Typer(help="Settle a doubt about the computer's clock.", no_args_is_help=True)


@app.command()
def accept(
    config: ConfigOption = None, by: ByOption = None, as_json: JsonOption = False, dry_run: _DryRun = False
) -> None:
    """Say that the clock is right. Whatever the store has dated later is withdrawn."""
    if (now := time.time()) < _future.EARLIEST:
        raise InputError(f"the clock reads {iso(now)}, which is long past. Set it first.")
    if dry_run:
        _rehearse(config, person(by), as_json)
        return
    try:
        account = control.ask(load_config(config).station.data_dir, "clock-accept", 600, by=person(by))
    except control.NotRunningError:
        with opened(config) as ops:
            account = _future.accept(ops, ops.now(), person(by))
    if as_json:
        print_json({"time": iso(now), "account": account})
    else:
        print(f"The clock is taken to be right. {account}")


def _rehearse(config: Path | None, who: str, as_json: bool) -> None:
    with opened(config) as ops:
        try:
            since = control.ask(ops.config.station.data_dir, "clock-set-at", 600)
        except control.NotRunningError:
            since = ops.now()
        outcome = preview(ops, lambda stage: _future.accept(stage, since, who), lengthy=True)
    if as_json:
        print_json({"time": iso(ops.now()), "account": outcome.result} | outcome.record())
    else:
        print(f"Dry run. If the clock is taken to be right: {outcome.result}")
        _print_preview(outcome)

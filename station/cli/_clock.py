"""`station clock`."""

from __future__ import annotations

import time

import typer

from station import _future, control
from station.cli.common import ByOption, ConfigOption, JsonOption, print_json
from station.cli.opening import opened, person
from station.config import load_config
from station.errors import InputError
from station.times import iso

app = typer.Typer(help="Settle a doubt about the computer's clock.", no_args_is_help=True)


@app.command()
def accept(config: ConfigOption = None, by: ByOption = None, as_json: JsonOption = False) -> None:
    """Say that the clock is right. Whatever the store has dated later is withdrawn."""
    if (now := time.time()) < _future.EARLIEST:
        raise InputError(f"the clock reads {iso(now)}, which is long past. Set it first.")
    try:
        account = control.ask(load_config(config).station.data_dir, "clock-accept", 600, by=person(by))
    except control.NotRunningError:
        with opened(config) as ops:
            account = _future.accept(ops, ops.now(), person(by))
    if as_json:
        print_json({"time": iso(now), "account": account})
    else:
        print(f"The clock is taken to be right. {account}")

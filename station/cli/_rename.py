"""`station rename` and `station retire`."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from station import _renaming, control
from station.cli.common import ByOption, ConfigOption, JsonOption
from station.cli.entering import _DryRun, write
from station.config import load_config
from station.errors import InputError

OldArgument = Annotated[
    str, typer.Argument(help="The id that the store knows, and the configuration no longer.")
]


def rename(
    old: OldArgument,
    new: Annotated[str, typer.Argument(help="Its id in the configuration.")],
    config: ConfigOption = None,
    by: ByOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Carry an analyser's samples, logbook and values over to its new id, and clear its old MQTT topics."""
    _not_polled(config, old)
    write(config, by, as_json, lambda ops, who: _renaming.rename(ops, old, new, who), dry_run)


def retire(
    old: OldArgument,
    config: ConfigOption = None,
    by: ByOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Say that an analyser has gone, and clear its MQTT topics. Its history stays in the store."""
    _not_polled(config, old)
    write(config, by, as_json, lambda ops, who: _renaming.retire(ops, old, who), dry_run)


def _not_polled(path: Path | None, old: str) -> None:
    config = load_config(path)
    with contextlib.suppress(control.NotRunningError):
        running = {analyser["id"] for analyser in control.ask(config.station.data_dir, "status")["analysers"]}
        if old in running - set(config.methods):
            raise InputError(f"the daemon still runs with {old}. Restart it first.")

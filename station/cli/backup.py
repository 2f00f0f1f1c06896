"""`station backup`."""

from __future__ import annotations

import os
import re
import time
from pathlib import Path
from typing import Annotated

import typer

from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import load_config
from station.errors import InputError
from station.files.backup import back_up
from station.store import FILE, Store
from station.times import iso


def backup(
    target: Annotated[
        str, typer.Argument(help="A file, or a folder in which to make one named for the station and time.")
    ] = ".",
    config: ConfigOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Copy the store as it is at one moment, even while the station runs, and check the copy."""
    station, path = load_config(config).station, Path(target)
    if not (station.data_dir / FILE).exists():
        raise InputError(f"there is nothing to back up in {station.data_dir}. Is it the right configuration?")
    if path.is_dir() or target.endswith(os.sep):
        path /= f"{station.id}-{re.sub('[-:]', '', iso(time.time()))}.db"
    if path.exists() and not (force and path.is_file()):
        raise InputError(f"{path} exists already. Give another name, or --force to replace a file.")
    with Store(station.data_dir) as store:
        counts = back_up(store.db, path)
    size = path.stat().st_size
    if as_json:
        print_json({"file": str(path), "bytes": size, **counts})
    else:
        held = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        print(f"Wrote {path} ({size / 1e6:.1f} MB) and read it back: {held}.")

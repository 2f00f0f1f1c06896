"""Where the configuration and the data are. Checking a whole configuration takes far longer than this."""

from __future__ import annotations

import os
from pathlib import Path

from station.errors import InputError
from station.text import read_toml

DEFAULT_DATA_DIR = "data"


def config_path(path: Path | None = None) -> Path:
    return path or Path(os.environ.get("STATION_CONFIG") or "station.toml")


def plain_data_dir(config: Path | None) -> Path | None:
    """station.data_dir, or None where only loading the configuration can tell it, or say what is wrong."""
    path = config_path(config)
    if any(name.upper().startswith("STATION_STATION__") for name in os.environ):
        return None
    try:
        table = read_toml(path).get("station") if path.is_file() else None  # a pipe can be read only once
    except (InputError, OSError):
        return None
    folder = table.get("data_dir", DEFAULT_DATA_DIR) if isinstance(table, dict) else None
    return path.absolute().parent / folder if isinstance(folder, str) and folder.isprintable() else None

"""Opening the store for a command, whether or not the daemon runs."""

from __future__ import annotations

import contextlib
import getpass
import os
import time
from collections.abc import Iterator
from pathlib import Path

from station import control
from station.config import load_config
from station.errors import InputError, StationError
from station.operations import Operations
from station.store import Store
from station.text import printable

MAX_NAME = 200
_PATIENCE_S = 5


@contextlib.contextmanager
def opened(path: Path | None) -> Iterator[Operations]:
    """The values are up to date on entry, and again on leaving. A running daemon then publishes them."""
    # Once glibc has freed a block this large, it reuses memory instead of mapping it anew for each array.
    bytes(30_000_000)
    config = load_config(path)
    folder, running, ahead = config.station.data_dir, True, 0.0
    try:
        ahead = control.ask(folder, "now", _PATIENCE_S) - time.time()
    except StationError as error:
        running = not isinstance(error, control.NotRunningError)
    with Store(folder) as store:
        # The daemon's clock is the station's, and in a simulation it is not the system's.
        operations = Operations(config, store, lambda: time.time() + (ahead if abs(ahead) > 1 else 0))
        operations._refuse_other_kinds()
        if not running:
            operations.close()
        operations.refresh()
        yield operations
        operations.refresh()
        if running and store.db.sqlite.total_changes:
            with contextlib.suppress(StationError):
                control.ask(folder, "changed", _PATIENCE_S)


def person(by: str | None) -> str:
    """The name for the logbook: --by, else the login."""
    if by is None:
        with contextlib.suppress(OSError, KeyError):
            return os.environ.get("SUDO_USER") or getpass.getuser()
        return f"user {os.getuid()}"
    if not 0 < len(by.strip()) <= MAX_NAME:
        raise InputError(f"--by should be a name of up to {MAX_NAME} characters.")
    return printable(by.strip())

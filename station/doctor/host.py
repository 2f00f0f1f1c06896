"""The station's own computer: its disk and its clock."""

from __future__ import annotations

import ctypes
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator

from station import _renaming
from station._future import EARLIEST as EARLIEST
from station._outdated import Comparison, outdated_hours
from station.config import Config
from station.doctor.findings import Finding
from station.errors import StationError
from station.operations import Operations
from station.store import FILE, Store
from station.times import iso

LEAST_FREE_MB, AMPLE_FREE_MB = 50, 500
BEHIND_S = 60
_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_TIMEX_BYTES = 512  # more than the structure takes on any platform
_SYNCHRONISE = "Turn on time synchronisation (timedatectl set-ntp true), and fit a battery-backed clock."


def examine(config: Config, now: float) -> Iterator[tuple[str, Finding]]:
    yield "disk", _disk(config)
    newest = None
    if os.path.exists(config.station.data_dir / FILE):  # noqa: PTH110, as Path.exists raises for a locked folder
        try:
            with Store(config.station.data_dir) as store:
                store.check()
                newest = max(filter(None, map(store.samples.newest, config.methods)), default=None)
                outdated = list(_outdated(Operations(config, store)))
                strays = _renaming.strays(store.events.all(), config.methods)
            yield "disk", Finding("store", "ok", "it opens")
            for old in strays:
                yield "disk", Finding("analysers", "warning", _renaming.advice(old, config.methods))
            yield from (("disk", finding) for finding in outdated)
        except StationError as error:
            yield "disk", Finding("store", "fail", str(error))
    yield "disk", _sqlite(sqlite3.sqlite_version_info)
    yield "clock", clock(now, newest, synchronised())


def _outdated(ops: Operations) -> Iterator[Finding]:
    for comparison in map(Comparison, ops.config.methods):
        while comparison.advance(ops.store):
            pass
        name, found = comparison.analyser, comparison.found
        if not (found or comparison.done):  # some values wait to be computed
            found = outdated_hours(ops.store, name)
        if found:
            yield Finding(f"values of {name}", "warning", found)


def _disk(config: Config) -> Finding:
    """Makes no folder, which would belong to whoever ran the doctor."""
    folder = config.station.data_dir
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=existing) as file:
            file.write(bytes(4096))
            file.flush()
            os.fsync(file.fileno())
        free_mb = shutil.disk_usage(existing).free / 1e6
    except OSError as error:
        cure = "Run this as the station's user, or change station.data_dir."
        return Finding("writing", "fail", f"cannot write in {existing}: {error.strerror}. {cure}")
    text = f"{folder} can be written, with {free_mb:,.0f} MB free"
    if free_mb >= AMPLE_FREE_MB:
        return Finding("writing", "ok", text)
    cure = "Free some space, set station.keep_samples, or move station.data_dir."
    return Finding("writing", "fail" if free_mb < LEAST_FREE_MB else "warning", f"{text}. {cure}")


def _sqlite(version: tuple[int, int, int]) -> Finding:
    """sqlite.org/wal.html, "The WAL-Reset Bug": mended in 3.51.3, and in two earlier series."""
    name = ".".join(map(str, version))
    if version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45):
        return Finding("sqlite", "ok", f"version {name}")
    text = (
        f"SQLite {name} has the WAL-reset race, unless your distribution has mended it: very rarely, two "
        "programs that write at one instant damage the store. Keep backups, and upgrade to 3.51.3."
    )
    return Finding("sqlite", "warning", text)


def synchronised() -> bool | None:
    """What the kernel says; None where it will not. A structure of zeros only reads."""
    try:
        state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    except (OSError, AttributeError):
        return None
    return None if state < 0 else bool(state != _TIME_ERROR)


def clock(now: float, newest: float | None, in_step: bool | None) -> Finding:
    if now < EARLIEST:
        return Finding("time", "fail", f"it reads {iso(now)}, which is long past. {_SYNCHRONISE}")
    if newest is not None and now < newest - BEHIND_S:
        return Finding(
            "time", "fail", f"it reads {iso(now)}, before the last sample at {iso(newest)}. {_SYNCHRONISE}"
        )
    if in_step:
        return Finding("time", "ok", f"{iso(now)}, synchronised")
    return Finding(
        "time", "warning", f"it reads {iso(now)}, and is not known to be synchronised. {_SYNCHRONISE}"
    )

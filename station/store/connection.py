"""The SQLite file: opening it, its schema, transactions, and its errors in plain words."""

from __future__ import annotations

import contextlib
import itertools
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import StationError
from station.store import _files

FILE = "station.db"
BUSY_S = 60.0
_PAGE_BYTES = 2048  # each sample rewrites a page, and the SD card counts bytes

# Each entry takes the store from the version of its index to the next. Released entries never change.
MIGRATIONS = [
    """
    CREATE TABLE event (
        id INTEGER PRIMARY KEY, analyser TEXT NOT NULL, kind TEXT NOT NULL, at REAL NOT NULL,
        recorded REAL NOT NULL, author TEXT NOT NULL, fact TEXT NOT NULL);
    CREATE TABLE detail (event INTEGER PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE recent (
        analyser TEXT, t_ms INTEGER, n INTEGER, step_ms INTEGER, no REAL, nox REAL, no2 REAL,
        unit INTEGER, state INTEGER, status INTEGER, PRIMARY KEY (analyser, t_ms, n)) WITHOUT ROWID;
    CREATE TABLE chunk (
        analyser TEXT NOT NULL, day INTEGER NOT NULL, source INTEGER NOT NULL, count INTEGER NOT NULL,
        data BLOB NOT NULL, UNIQUE (analyser, day, source));
    CREATE TABLE mean (
        analyser TEXT, seconds INTEGER, start INTEGER, source INTEGER, no REAL, no2 REAL, nox REAL,
        PRIMARY KEY (analyser, seconds, start, source)) WITHOUT ROWID;
    CREATE TABLE value (
        seq INTEGER PRIMARY KEY, analyser TEXT NOT NULL, period INTEGER NOT NULL, pollutant INTEGER NOT NULL,
        start INTEGER NOT NULL, ppb REAL, u REAL, u_missing REAL, valid INTEGER NOT NULL,
        capture REAL NOT NULL, flags INTEGER NOT NULL, revision INTEGER NOT NULL, computed INTEGER NOT NULL,
        cause INTEGER);
    CREATE INDEX value_period ON value (analyser, period, start);
    CREATE TABLE coverage (analyser TEXT NOT NULL, seconds INTEGER NOT NULL, since REAL, until REAL);
    CREATE TABLE stale (
        analyser TEXT NOT NULL, stage INTEGER NOT NULL, since REAL, until REAL, cause INTEGER);
    CREATE TABLE mark (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
    CREATE TABLE rejected (id INTEGER PRIMARY KEY, output TEXT, at REAL, line TEXT, reason TEXT);
    """,
    """
    CREATE TABLE diagnostic (
        instrument TEXT NOT NULL, start INTEGER NOT NULL, data BLOB NOT NULL, UNIQUE (instrument, start));
    """,
]
_FIRST_TABLES = (
    "event",
    "detail",
    "recent",
    "chunk",
    "mean",
    "value",
    "coverage",
    "stale",
    "mark",
    "rejected",
)
TABLES = (*_FIRST_TABLES, "diagnostic")


class StoreError(StationError):
    """The store cannot be used just now."""


class DamagedError(StoreError):
    """The store's file is not what we wrote."""


class _MovedError(StoreError):
    """The files that we have open are no longer the ones that others would open."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} or its log was deleted or replaced while in use. Try again.")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or "decode" in str(error):
            raise damaged(path, error) from error
        cures = {
            sqlite3.SQLITE_FULL: "Free some space on its disk.",
            sqlite3.SQLITE_IOERR: "Check that its disk is sound and has room.",
            sqlite3.SQLITE_BUSY: "Another program is writing to it; try again.",
            sqlite3.SQLITE_READONLY: "Run this as the station's user, or as a member of its group.",
            sqlite3.SQLITE_CANTOPEN: "Check that the folder is writable by this user and its disk has room.",
        }
        if code not in cures:
            raise
        raise StoreError(f"cannot use {path}: {error}. {cures[code]}") from error


def damaged(path: Path, cause: object) -> DamagedError:
    return DamagedError(
        f"{path} is damaged ({cause}). Start `station run`, which sets it aside and recovers what can be "
        "read, or restore a backup."
    )


class Connection:
    """For one thread at a time. Any number of processes may have the file open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._opened: dict[Path, _files.Identity] = {}
        self._written: tuple[int, bytes | None] = (0, None)
        self._overwritten = False
        with _explained(path):
            self.sqlite = sqlite3.connect(path, timeout=BUSY_S, isolation_level=None, check_same_thread=False)
        try:
            self._migrate()
        except BaseException:
            self.sqlite.close()
            raise
        self._opened = {file: _files.identity(file) for file in _files.files(path)}

    def _still_ours(self) -> None:
        if self._overwritten or any(_files.identity(file) != ours for file, ours in self._opened.items()):
            raise _MovedError(self.path)

    def _watch(self) -> None:
        """Raise _MovedError also if the database was written by something other than a checkpoint."""
        self._still_ours()
        (then, salts), self._written = self._written, _files.last_written(self.path)
        if salts and self._written[0] != then and self._written[1] == salts:
            with self.writing(durable=False):  # after a checkpoint, any write starts the log again
                self.run("INSERT OR REPLACE INTO mark VALUES ('watched', ?)", self._written[0])
            self._overwritten = _files.last_written(self.path)[1] == salts
            self._still_ours()

    def _strange_files(self) -> list[Path]:
        changed = [file for file, ours in self._opened.items() if _files.identity(file) != ours]
        return [*changed, self.path] if self._overwritten else changed

    def _migrate(self) -> None:
        version = self.one("PRAGMA user_version")
        if version > len(MIGRATIONS):
            raise StoreError(f"{self.path} was written by a newer nox-station. Upgrade this installation.")
        self.run("PRAGMA journal_size_limit = 8000000")
        if version == len(MIGRATIONS):
            return
        self.run(f"PRAGMA page_size = {_PAGE_BYTES}")
        self._insist("PRAGMA journal_mode = WAL")
        with self.writing():
            for migration in MIGRATIONS[self.one("PRAGMA user_version") :]:
                for statement in migration.split(";"):
                    self.run(statement)
            self.run(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def run(self, sql: str, *parameters: object) -> list[Any]:
        with _explained(self.path):
            return self.sqlite.execute(sql, parameters).fetchall()

    def numbers(self, sql: str, *parameters: object) -> NDArray[np.float64]:
        """All rows as one table, with NaN for NULL. A year of them as tuples would take megabytes."""
        with _explained(self.path):
            rows = self.sqlite.execute(sql, parameters)
            return np.fromiter(itertools.chain.from_iterable(rows), np.float64).reshape(
                -1, len(rows.description)
            )

    def one(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.run(sql, *parameters)
        return rows[0][0] if rows else None

    def many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with _explained(self.path):
            self.sqlite.executemany(sql, rows)

    @contextlib.contextmanager
    def writing(self, durable: bool = True) -> Iterator[None]:
        """All or nothing. What is `durable` also survives a power cut, at the price of a sync."""
        if self.sqlite.in_transaction:
            yield
            return
        self._still_ours()
        self.run(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self._insist("BEGIN IMMEDIATE")
        with self._ending():
            yield
            self._still_ours()

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Several queries that see the same moment."""
        if self.sqlite.in_transaction:
            yield
            return
        self.run("BEGIN")
        with self._ending():
            yield

    @contextlib.contextmanager
    def _ending(self) -> Iterator[None]:
        try:
            yield
            self.run("COMMIT")
        finally:
            if self.sqlite.in_transaction:
                self.run("ROLLBACK")

    def _insist(self, sql: str) -> None:
        """SQLite's own wait for a lock grows to 100 ms, and would miss the gaps in another's long job."""
        deadline = time.monotonic() + BUSY_S
        self.run("PRAGMA busy_timeout = 0")
        try:
            with _explained(self.path):
                while True:
                    try:
                        self.sqlite.execute(sql).fetchall()
                        return
                    except sqlite3.OperationalError as error:
                        if (
                            error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY
                            or time.monotonic() > deadline
                        ):
                            raise
                    time.sleep(0.002)
        finally:
            self.run(f"PRAGMA busy_timeout = {round(BUSY_S * 1000)}")

    def copy_to(self, path: Path) -> None:
        """A consistent copy, whatever others are writing."""
        with _explained(path), contextlib.closing(sqlite3.connect(path)) as copy:
            self.sqlite.backup(copy)

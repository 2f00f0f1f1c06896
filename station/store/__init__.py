"""The station's memory: one SQLite file in WAL mode."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from station.store import _files
from station.store._diagnostics import DiagnosticStore
from station.store.connection import FILE, TABLES, Connection, StoreError, damaged
from station.store.events import EventLog
from station.store.progress import Progress
from station.store.samples import SampleStore
from station.store.values import ValueStore

__all__ = ["FILE", "Store", "StoreError"]


class Store:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(f"cannot make {folder}: {error.strerror}. Change station.data_dir.") from None
        _files.take_over(folder / FILE)
        _files.share(folder / FILE)
        self.db = Connection(folder / FILE)
        _files.share(folder / FILE)
        self.events = events = EventLog(self.db)
        self.samples = SampleStore(self.db, lambda analyser: events.history(analyser).kind.pollutants)
        self.values = ValueStore(self.db, lambda analyser: events.history(analyser).kind.pollutants)
        self.progress = Progress(self.db)
        self._diagnostics = DiagnosticStore(self.db)

    @contextlib.contextmanager
    def writing(self, durable: bool = True) -> Iterator[None]:
        """A transaction. Calls inside it are part of it."""
        committed = None
        try:
            with self.db.writing(durable):
                committed = self.db.one("SELECT max(id) FROM event") or 0
                yield
        except BaseException:
            if committed is not None:
                self.events.forget_after(committed)
            raise

    def check(self) -> None:
        """Raise DamagedError unless the ends of each table can be read. Quick, whatever the store's size."""
        for table in TABLES:
            self.db.run(f"SELECT * FROM {table} LIMIT 1")
        self.values.last_seq()
        self.events.all()

    def inspect(self) -> None:
        """Raise DamagedError unless every page is sound. It reads the whole file."""
        if (finding := self.db.one("PRAGMA quick_check(1)")) != "ok":
            raise damaged(self.db.path, finding.splitlines()[-1])

    def close(self) -> None:
        self.db.sqlite.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

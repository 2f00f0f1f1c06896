"""Setting a damaged store aside, and carrying what can be read of it into a new one."""

from __future__ import annotations

import contextlib
import math
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from station.metrology._measures import EVERY_POLLUTANT
from station.metrology.events import KINDS
from station.metrology.periods import PERIODS
from station.metrology.spans import difference
from station.metrology.units import DAY, HOUR, QUARTER
from station.store import FILE, Store, StoreError, _diagnostics, _files
from station.store.chunks import unpack
from station.store.connection import _FIRST_TABLES, _PAGE_BYTES, MIGRATIONS, TABLES

NEW = "recovering"
_FACTS = {
    "event": "events",
    "chunk": "samples",
    "recent": "the last hour's samples",
    "mean": "imported means",
}
_BY_KEY = ("recent", "mean", "mark")
_LAST_ROWID = 2**40
_UNREADABLE = (sqlite3.DatabaseError, UnicodeError, MemoryError)


def salvage(folder: Path, now: float) -> str:
    """Returns an account for the operator. The new store is built aside, so a kill loses nothing."""
    try:
        shutil.rmtree(folder / NEW, ignore_errors=True)
        source = _with_schema(folder / FILE, folder / NEW)
        with Store(folder / NEW) as new, new.writing():
            whole = _carry(source, new)
            lost = [name for table, name in _FACTS.items() if table not in whole]
            _reconcile(new, facts_whole=not lost)
        aside = _files.set_aside(_files.files(folder / FILE), "damaged", now)
        (folder / NEW / FILE).rename(folder / FILE)
        _files.sync(folder)
    except OSError as error:
        raise StoreError(
            f"cannot replace the damaged store: {error.strerror}. Free some space in {folder}."
        ) from None
    finally:
        shutil.rmtree(folder / NEW, ignore_errors=True)
    if not lost:
        return f"the store was damaged and is kept in {aside}. All the samples and events in it were read."
    return (
        f"the store was damaged and is kept in {aside}. What could be read is recovered, but some may be "
        f"lost of: {', '.join(lost)}. Compare `station log` with a backup, and enter again what it lacks."
    )


def _with_schema(path: Path, scratch: Path) -> Path:
    """The schema says where the tables begin. If it is lost, a copy gets its pages from an empty store.

    That finds the tables of the first format. Those of later ones begin wherever the file then ended.
    """
    if not path.exists() or not path.stat().st_size:
        return path
    with contextlib.suppress(*_UNREADABLE), contextlib.closing(_open(path)) as old:
        if {name for (name,) in old.execute("SELECT name FROM sqlite_master")} >= set(_FIRST_TABLES):
            return path
    scratch.mkdir()
    with contextlib.closing(sqlite3.connect(scratch / "empty.db")) as empty:
        empty.executescript(f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA journal_mode = WAL; {MIGRATIONS[0]}")
        tables = {(root - 1) * _PAGE_BYTES for (root,) in empty.execute("SELECT rootpage FROM sqlite_master")}
    pages = bytearray((scratch / "empty.db").read_bytes())
    pages[28:32] = bytes(4)  # the count of pages: with none, SQLite goes by the file's length
    copy = shutil.copyfile(path, scratch / "copy.db")
    with copy.open("r+b") as file:
        for offset in set(range(0, len(pages), _PAGE_BYTES)) - tables:
            file.seek(offset)
            file.write(pages[offset : offset + _PAGE_BYTES])
    return copy


def _carry(path: Path, new: Store) -> set[str]:
    """Copy every sound row. Returns the tables that lost none."""
    whole = set()
    with contextlib.suppress(sqlite3.Error), contextlib.closing(_open(path)) as old:
        for table in TABLES:
            width = len(new.db.run(f"PRAGMA table_info({table})"))
            sql = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})"
            rows = _from_both_ends(old, table) if table in _BY_KEY else _by_rowid(old, table)
            new.db.many(sql, (row for row in rows if len(row) == width and _sound(table, row)))
            count = f"SELECT count(*) FROM {table} NOT INDEXED"
            with contextlib.suppress(*_UNREADABLE):
                if old.execute(count).fetchone()[0] == new.db.one(count):
                    whole.add(table)
    return whole


def _open(path: Path) -> sqlite3.Connection:
    old = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    old.execute("PRAGMA writable_schema = ON")  # also lets SQLite read a file shorter than its header says
    return old


def _by_rowid(old: sqlite3.Connection, table: str) -> Iterator[Any]:
    """In order, seeking past each stretch that cannot be read."""
    position, stride = 0, 1
    while position < _LAST_ROWID:
        try:
            for number, *row in old.execute(f"SELECT rowid, * FROM {table} WHERE rowid > ?", (position,)):
                if number > position:
                    position, stride = number, 1
                    yield row
            return
        except _UNREADABLE:
            # The cursor reads a row ahead, so the last good one before the damage is asked for alone.
            with contextlib.suppress(*_UNREADABLE):
                yield from old.execute(f"SELECT * FROM {table} WHERE rowid = ?", (position + 1,)).fetchall()
            position += max(1, stride // 256)  # row by row at first, then ever faster
            stride += 1 + stride // 200


def _from_both_ends(old: sqlite3.Connection, table: str) -> Iterator[Any]:
    key = "1" if table == "mark" else "1 {0}, 2 {0}, 3"
    for order in ("ASC", "DESC"):
        with contextlib.suppress(*_UNREADABLE):
            yield from old.execute(f"SELECT * FROM {table} ORDER BY {key.format(order)} {order}")
            return


def _sound(table: str, row: Any) -> bool:
    """A row that SQLite can read may still hold noise, which would only be found damaged again."""
    try:
        if table == "event":
            KINDS[row[2]].model_validate_json(row[6])
            return math.isfinite(row[3] + row[4]) and isinstance(row[1], str)
        if table == "chunk":
            return int(unpack(row[4], row[3]).t_ms[0]) // (DAY * 1000) == int(row[1])
        if table == "value":
            return row[2] in range(len(PERIODS)) and row[3] in range(len(EVERY_POLLUTANT)) and not row[4] % 60
        if table == "diagnostic":
            return not _diagnostics.unpack(row[1], row[2]).start % QUARTER
        if table == "recent":
            return all(isinstance(cell, int) for cell in (*row[1:4], *row[7:]))
    except (KeyError, ValueError, TypeError, IndexError):
        return False
    return True


def _reconcile(new: Store, facts_whole: bool) -> None:
    """Compute everything again if no fact was lost. Otherwise the values that survived are better."""
    db = new.db
    for table in ("chunk", "mean"):  # the number of an import that was lost will be given out again
        db.run(
            f"DELETE FROM {table} WHERE source AND source NOT IN (SELECT id FROM event WHERE kind = 'import')"
        )
    db.run("DELETE FROM detail WHERE event NOT IN (SELECT id FROM event)")
    db.run("DELETE FROM mark WHERE name LIKE 'cursor:%'")  # so will those of values: outputs start over
    for analyser, first, last in db.run("SELECT analyser, min(day), max(day) FROM chunk GROUP BY 1"):
        if not db.one("SELECT count(*) FROM coverage WHERE analyser = ?", analyser):
            new.progress.cover(analyser, first * DAY, last * DAY + 1)
    for (analyser,) in db.run("SELECT DISTINCT analyser FROM coverage"):
        hours = db.run(
            "SELECT start / ?1 * ?1 FROM value WHERE analyser = ?2 AND period <= ?3 GROUP BY 1 "
            "HAVING count(DISTINCT period || pollutant || start) = ?4",
            HOUR,
            analyser,
            PERIODS.index("hour"),
            (1 + HOUR // QUARTER) * len(new.events.history(analyser).kind.pollutants),
        )
        kept = [(start, start + HOUR) for (start,) in hours]
        if kept and new.progress.closed(analyser) == -math.inf:
            new.progress.set(f"closed:{analyser}", kept[-1][1])
        for span in difference([(-math.inf, math.inf)], [] if facts_whole else kept):
            new.progress.mark_stale(analyser, *span, None)

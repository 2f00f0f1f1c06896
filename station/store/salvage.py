"""Setting a damaged store aside, and carrying what can be read of it into a new one."""

from __future__ import annotations

import contextlib
import math
import shutil
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from station.metrology.events import KINDS
from station.metrology.periods import PERIODS
from station.metrology.spans import difference
from station.metrology.units import DAY, HOUR, POLLUTANTS
from station.store import FILE, Store, StoreError
from station.store.chunks import unpack

NEW = "recovering"
_BY_ROWID = ("event", "detail", "chunk", "value", "coverage")
_BY_KEY = ("recent", "mean", "mark")
_LAST_ROWID = 2**40
_UNREADABLE = (sqlite3.DatabaseError, UnicodeError, MemoryError)


def salvage(folder: Path, now: float) -> str:
    """Returns an account for the operator. The new store is built aside, so a kill loses nothing."""
    aside = folder / f"damaged-{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}"
    while aside.exists():
        aside = aside.with_name(f"{aside.name}+")
    try:
        shutil.rmtree(folder / NEW, ignore_errors=True)
        with Store(folder / NEW) as new, new.writing():
            counts = _carry(folder / FILE, new)
            _reconcile(new)
        aside.mkdir()
        for suffix in ("-wal", "-shm"):
            with contextlib.suppress(FileNotFoundError):
                (folder / f"{FILE}{suffix}").rename(aside / f"{FILE}{suffix}")
        (folder / FILE).rename(aside / FILE)
        (folder / NEW / FILE).rename(folder / FILE)
    except OSError as error:
        raise StoreError(
            f"cannot replace the damaged store: {error.strerror}. Free some space in {folder}."
        ) from None
    finally:
        shutil.rmtree(folder / NEW, ignore_errors=True)
    return (
        f"the store was damaged and is kept in {aside}. Recovered: {counts['event']} events, "
        f"{counts['value']} values and {counts['chunk']} days of samples. Compare with a backup, and enter "
        "again any calibration that `station log` lacks."
    )


def _carry(path: Path, new: Store) -> dict[str, int]:
    counts = dict.fromkeys(_BY_ROWID, 0)
    with contextlib.suppress(sqlite3.Error), contextlib.closing(_open(path)) as old:
        for table in (*_BY_ROWID, *_BY_KEY):
            width = len(new.db.run(f"PRAGMA table_info({table})"))
            sql = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})"
            rows = _by_rowid(old, table) if table in _BY_ROWID else _from_both_ends(old, table)
            new.db.many(sql, (row for row in rows if len(row) == width and _sound(table, row)))
            counts[table] = new.db.one(f"SELECT count(*) FROM {table}")
    return counts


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
            return row[2] in range(len(PERIODS)) and row[3] in range(len(POLLUTANTS)) and not row[4] % 60
        if table == "recent":
            return all(isinstance(cell, int) for cell in (*row[1:4], *row[7:]))
    except (KeyError, ValueError, TypeError, IndexError):
        return False
    return True


def _reconcile(new: Store) -> None:
    """Values that survived stand, since their samples may not have. Lost ones are computed again."""
    db = new.db
    db.run("DELETE FROM chunk WHERE source AND source NOT IN (SELECT id FROM event WHERE kind = 'import')")
    db.run("DELETE FROM mean WHERE source NOT IN (SELECT id FROM event WHERE kind = 'import')")
    db.run(
        "DELETE FROM mark WHERE name LIKE 'cursor:%'"
    )  # numbers are given out again, so outputs start over
    for analyser, first, last in db.run("SELECT analyser, min(day), max(day) FROM chunk GROUP BY 1"):
        if not db.one("SELECT count(*) FROM coverage WHERE analyser = ?", analyser):
            new.progress.cover(analyser, first * DAY, last * DAY + 1)
    for (analyser,) in db.run("SELECT DISTINCT analyser FROM coverage"):
        whole = db.run(
            "SELECT start FROM value WHERE analyser = ? AND period = ? "
            "GROUP BY 1 HAVING count(DISTINCT pollutant) = 3",
            analyser,
            PERIODS.index("hour"),
        )
        kept = [(start, start + HOUR) for (start,) in whole]
        if kept and new.progress.closed(analyser) == -math.inf:
            new.progress.set(f"closed:{analyser}", kept[-1][1])
        for span in difference([(-math.inf, math.inf)], kept):
            new.progress.mark_stale(analyser, *span, None)

"""Giving back the room that a retracted import took."""

from __future__ import annotations

from collections.abc import Collection

from station.metrology.periods import PERIODS
from station.metrology.spans import Span, difference
from station.metrology.units import DAY, HOUR, QUARTER
from station.store.connection import Connection
from station.store.values import _RANGE

_WORTH_BYTES, _WORTH_SHARE = 500_000, 0.1  # less free room than either is left for new data to fill


def drop_import(db: Connection, source: int) -> None:
    for table in ("chunk", "mean"):
        db.run(f"DELETE FROM {table} WHERE source = ?", source)


def ever_published(db: Connection) -> bool:
    return bool(db.one("SELECT count(*) FROM mark WHERE name LIKE 'cursor:%'"))


def days_with_values(db: Connection, analyser: str) -> list[Span]:
    """The days of UTC in which some revision had a number."""
    sql = "SELECT DISTINCT start / ? FROM value WHERE analyser = ? AND period <= ? AND ppb IS NOT NULL"
    return [(day * DAY, (day + 1) * DAY) for (day,) in db.run(sql, DAY, analyser, PERIODS.index("hour"))]


def drop_records(db: Connection, analyser: str, spans: Collection[Span]) -> None:
    """Delete the records that lie within `spans`, which then get no new ones."""
    # The newest row stays, or its number would be given out again and the outputs would skip a value.
    newest = db.one("SELECT start FROM value ORDER BY seq DESC LIMIT 1")
    for start, end in spans:
        for number, period in enumerate(PERIODS):
            last = end - 365 * DAY if period == "year" else end
            db.run(f"DELETE FROM value WHERE {_RANGE} AND start != ?", analyser, number, start, last, newest)
    for seconds in (QUARTER, HOUR):
        where = "FROM coverage WHERE analyser = ? AND seconds = ?"
        kept = difference(
            db.run(f"SELECT since, until {where} ORDER BY since", analyser, seconds), list(spans)
        )
        db.run(f"DELETE {where}", analyser, seconds)
        db.many("INSERT INTO coverage VALUES (?, ?, ?, ?)", [(analyser, seconds, *span) for span in kept])


def shrink(db: Connection) -> None:
    """Rewrite the file without its free pages, if there are many. Others wait meanwhile, as for any write."""
    free, pages, size = (db.one(f"PRAGMA {name}") for name in ("freelist_count", "page_count", "page_size"))
    if free * size >= _WORTH_BYTES and free >= pages * _WORTH_SHARE:
        db.run("VACUUM")
        db.run("PRAGMA wal_checkpoint(TRUNCATE)")

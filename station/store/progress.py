"""Bookkeeping: which time has records, which must be computed again, and how far each output has got."""

from __future__ import annotations

import math
from collections.abc import Collection
from enum import IntEnum
from typing import Any, NamedTuple

from station.metrology.spans import Span, difference, union
from station.metrology.units import DAY, HOUR, QUARTER
from station.store.connection import Connection

# A shorter silence gets a record for every period. A longer one parts two eras, such as old files and live
# data, or a clock that was years out.
LONGEST_GAP_S = 366 * DAY
LONGEST_GAP_IN_FILES_S = 31 * DAY  # beside imported data, the same for quarter-hours, which take most room
MOST_REJECTED = 10_000


class Stage(IntEnum):
    HOURS = 0  # and their quarters
    DAYS = 1  # and their years


class Stale(NamedTuple):
    stage: Stage
    start: float
    end: float
    cause: int | None


class Progress:
    def __init__(self, db: Connection) -> None:
        self._db = db

    def get(self, name: str, default: Any = None) -> Any:
        """A named number or text, such as an output's cursor."""
        value = self._db.one("SELECT value FROM mark WHERE name = ?", name)
        return default if value is None else value

    def set(self, name: str, value: float | str, durable: bool = False) -> None:
        with self._db.writing(durable):
            self._db.run("INSERT OR REPLACE INTO mark VALUES (?, ?)", name, value)

    def closed(self, analyser: str) -> float:
        """Every period that ended by this time has been computed, or is marked stale."""
        return float(self.get(f"closed:{analyser}", -math.inf))

    def kept_from(self, analyser: str) -> float:
        """Samples before this time have been discarded, so its values are final."""
        return float(self.get(f"kept-from:{analyser}", -math.inf))

    def coverage(self, analyser: str, seconds: int) -> list[Span]:
        """The time that has records: of quarter-hours for QUARTER, and of all longer periods for HOUR."""
        sql = "SELECT since, until FROM coverage WHERE analyser = ? AND seconds = ? ORDER BY since"
        return self._db.run(sql, analyser, seconds)

    def cover(
        self, analyser: str, start: float, end: float, finest: int = QUARTER, cause: int | None = None
    ) -> None:
        for seconds in {finest, HOUR}:
            old = self.coverage(analyser, seconds)
            reach = LONGEST_GAP_IN_FILES_S if cause and seconds == QUARTER else LONGEST_GAP_S
            since = max((b for a, b in old if a <= start <= b + reach), default=start)
            until = min((a for a, b in old if a - reach <= end <= b), default=end)
            new = union([*old, (min(since, start), max(until, end))])
            if new != old:
                self._db.run("DELETE FROM coverage WHERE analyser = ? AND seconds = ?", analyser, seconds)
                self._db.many(
                    "INSERT INTO coverage VALUES (?, ?, ?, ?)", [(analyser, seconds, *s) for s in new]
                )
                for span in difference(new, old):
                    self.mark_stale(analyser, *span, cause)

    def uncover(self, analyser: str, start: float) -> None:
        """The time from `start` gets no records until it is covered again."""
        self._db.run("DELETE FROM coverage WHERE analyser = ? AND since >= ?", analyser, start)
        self._db.run("UPDATE coverage SET until = ?2 WHERE analyser = ?1 AND until > ?2", analyser, start)

    def mark_stale(
        self, analyser: str, start: float, end: float, cause: int | None, stage: Stage = Stage.HOURS
    ) -> None:
        """Time that is not closed yet needs no mark: closing it will compute it."""
        start, end = max(start, self.kept_from(analyser)), min(end, self.closed(analyser))
        if start < end:
            self._db.run("INSERT INTO stale VALUES (?, ?, ?, ?, ?)", analyser, stage, start, end, cause)

    def stale(self, analyser: str) -> list[Stale]:
        """In the order to work: days only once their hours are done, and new periods before revisions."""
        sql = "SELECT stage, since, until, cause FROM stale WHERE analyser = ? ORDER BY stage, cause, since"
        return [Stale(Stage(stage), *rest) for stage, *rest in self._db.run(sql, analyser)]

    def most_urgent(self, analysers: Collection[str]) -> str | None:
        """The one of `analysers` whose stale time should be worked first."""
        rows = self._db.run("SELECT analyser FROM stale ORDER BY cause IS NOT NULL, stage, since")
        return next((analyser for (analyser,) in rows if analyser in analysers), None)

    def mark_fresh(self, analyser: str, stage: Stage, start: float, end: float) -> None:
        where = "FROM stale WHERE analyser = ? AND stage = ? AND since < ? AND until > ?"
        rows = self._db.run(f"SELECT since, until, cause {where}", analyser, stage, end, start)
        self._db.run(f"DELETE {where}", analyser, stage, end, start)
        for since, until, cause in rows:
            for span in difference([(since, until)], [(start, end)]):
                self.mark_stale(analyser, *span, cause, stage)

    def reject(self, output: str, at: float, line: str, reason: str) -> None:
        """Set aside what an output will never accept. The value itself stays in the store."""
        with self._db.writing():
            self._db.run("INSERT INTO rejected VALUES (NULL, ?, ?, ?, ?)", output, at, line, reason)
            self._db.run("DELETE FROM rejected WHERE id <= last_insert_rowid() - ?", MOST_REJECTED)

    def rejected(self, limit: int = 100) -> list[tuple[str, float, str, str]]:
        """The output, time, line and reason of the last lines set aside, newest first."""
        return self._db.run("SELECT output, at, line, reason FROM rejected ORDER BY id DESC LIMIT ?", limit)

"""Diagnostics and weather: a row for each instrument and quarter-hour, as compressed JSON."""

from __future__ import annotations

import itertools
import json
import math
import zlib
from collections.abc import Iterator

from station.metrology._diagnostics import Figure, Spell, Summary, merged
from station.metrology.periods import floor_to
from station.metrology.units import QUARTER
from station.store.connection import Connection, damaged


class DiagnosticStore:
    def __init__(self, db: Connection) -> None:
        self._db = db

    def add(self, instrument: str, summary: Summary) -> None:
        """It joins what is stored of its quarter-hour."""
        with self._db.writing(durable=False):
            whole = merged(
                summary.start, [*self._quarters(instrument, summary.start, summary.start + 1), summary]
            )
            self._db.run(
                "INSERT OR REPLACE INTO diagnostic VALUES (?, ?, ?)", instrument, whole.start, _pack(whole)
            )

    def read(
        self,
        instrument: str,
        start: float = -math.inf,
        end: float = math.inf,
        seconds: int = QUARTER,
        utc_offset_s: int = 0,
    ) -> Iterator[Summary]:
        """The quarter-hours that begin in [start, end), joined to periods of `seconds`. None is empty."""
        for since, quarters in itertools.groupby(
            self._quarters(instrument, start, end),
            lambda quarter: floor_to(quarter.start + utc_offset_s, seconds) - utc_offset_s,
        ):
            yield merged(since, quarters)

    def instruments(self) -> list[str]:
        return [name for (name,) in self._db.run("SELECT DISTINCT instrument FROM diagnostic ORDER BY 1")]

    def rename(self, old: str, new: str) -> None:
        self._db.run("UPDATE OR IGNORE diagnostic SET instrument = ? WHERE instrument = ?", new, old)
        for summary in self._quarters(old, -math.inf, math.inf):
            self.add(new, summary)
        self._db.run("DELETE FROM diagnostic WHERE instrument = ?", old)

    def forget_after(self, t: float) -> None:
        """For a clock that was ahead: they would blend with the true figures of that time."""
        self._db.run("DELETE FROM diagnostic WHERE start > ?", t)

    def _quarters(self, instrument: str, start: float, end: float) -> Iterator[Summary]:
        sql = (
            "SELECT start, data FROM diagnostic WHERE instrument = ? AND start >= ? AND start < ? ORDER BY 1"
        )
        while rows := self._db.run(f"{sql} LIMIT 1000", instrument, start, end):
            for since, data in rows:
                try:
                    summary = unpack(since, data)
                except ValueError as error:
                    raise damaged(self._db.path, error) from error
                yield summary
            start = rows[-1][0] + 1


def _pack(summary: Summary) -> bytes:
    parts = {
        name: [part.polls, *(float(f"{x:.6g}") for x in part[1:])] for name, part in summary.parts.items()
    }
    return zlib.compress(json.dumps([parts, summary.faults], separators=(",", ":")).encode())


def unpack(start: int, data: bytes) -> Summary:
    try:
        parts, faults = json.loads(zlib.decompress(data))
    except (zlib.error, TypeError) as error:
        raise ValueError(f"diagnostics cannot be read: {error}") from None
    return Summary(
        start,
        {name: Figure(*part) for name, part in parts.items()},
        {name: Spell(*spell) for name, spell in faults.items()},
    )

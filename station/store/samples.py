"""Raw samples and imported means. The newest samples are rows; the rest are sealed into a chunk a day."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from station.metrology._measures import SUBSTANCES, Pollutant
from station.metrology.samples import Ints, Means, Sample, Samples, State
from station.metrology.units import DAY, POLLUTANTS
from station.store.chunks import pack, unpack
from station.store.connection import Connection, damaged

POLLED = 0  # the source of the station's own samples; an import's is the id of its event
_DAY_MS = DAY * 1000
_COLUMNS = ", ".join(Sample._fields)
_PollutantsOf = Callable[[str], Sequence[Pollutant]]  # by an analyser's id

Chunk = tuple[int, int, bytes]  # day since 1970, count, packed samples


def packed(samples: Samples) -> list[Chunk]:
    return [(day, len(part), pack(part)) for day, part in _by_day(samples)]


def _by_day(samples: Samples) -> Iterator[tuple[int, Samples]]:
    days = samples.t_ms // _DAY_MS
    cuts = [0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)] if len(days) else []
    return ((int(days[first]), samples[first:last]) for first, last in itertools.pairwise(cuts))


class SampleStore:
    def __init__(self, db: Connection, pollutants: _PollutantsOf = lambda _: POLLUTANTS) -> None:
        self._db, self._pollutants = db, pollutants

    def append(self, analyser: str, samples: Sequence[Sample]) -> None:
        """Add the station's own samples. One with the stamp of another is kept beside it."""
        self._db.many(
            f"INSERT INTO recent (analyser, n, {_COLUMNS}) VALUES "
            "(?1, (SELECT count(*) FROM recent WHERE analyser = ?1 AND t_ms = ?2), "
            "?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
            ((analyser, *sample) for sample in samples),
        )

    def add(self, analyser: str, source: int, samples: Samples) -> None:
        """Add samples in bulk, which must be in time order."""
        for day, part in _by_day(samples):
            key = (analyser, day, source)
            sealed = self._db.run(
                "SELECT data, count FROM chunk WHERE analyser = ? AND day = ? AND source = ?", *key
            )
            whole = Samples.join([*(self._unpack(*row) for row in sealed), part])
            self._db.run("INSERT OR REPLACE INTO chunk VALUES (?, ?, ?, ?, ?)", *key, len(whole), pack(whole))

    def add_packed(self, analyser: str, source: int, chunks: Iterable[Chunk]) -> None:
        """Add a new source's samples, packed beforehand so that the transaction is short."""
        rows = ((analyser, day, source, count, data) for day, count, data in chunks)
        self._db.many("INSERT INTO chunk VALUES (?, ?, ?, ?, ?)", rows)

    def days(self, analyser: str) -> list[int]:
        """The first second of each UTC day that has samples, of any source, in order."""
        sql = (
            "SELECT day FROM chunk WHERE analyser = ?1 UNION SELECT t_ms / ?2 FROM recent WHERE analyser = ?1"
        )
        return sorted(day * DAY for (day,) in self._db.run(sql, analyser, _DAY_MS))

    def most_in_a_day(self, analyser: str, start: float, end: float) -> int:
        """How many samples the largest chunk between two times holds."""
        sql = "SELECT max(count) FROM chunk WHERE analyser = ? AND day > ? AND day < ?"
        return int(self._db.one(sql, analyser, start / DAY - 1, end / DAY) or 0)

    def seal(self, analyser: str) -> None:
        with self._db.writing():
            self.add(analyser, POLLED, self._recent(analyser, -np.inf, np.inf))
            self._db.run("DELETE FROM recent WHERE analyser = ?", analyser)

    def read(self, analyser: str, start: float, end: float, imports: Collection[int]) -> Samples:
        """The samples stamped in [start, end), in order: the station's own and those of `imports`."""
        with self._db.reading():
            rows = self._db.run(
                "SELECT source, data, count FROM chunk "
                "WHERE analyser = ? AND day > ? AND day < ? ORDER BY day",
                analyser,
                start / DAY - 1,
                end / DAY,
            )
            recent = self._recent(analyser, start, end)
        sealed = (
            self._unpack(data, count) for source, data, count in rows if source == POLLED or source in imports
        )
        return Samples.join([*(part.between(start, end) for part in sealed), recent])

    def newest(self, analyser: str) -> float | None:
        """The stamp of the last sample that the station took itself, and that is not held back."""
        newest = self.newest_unsealed(analyser, np.inf)
        sql = "SELECT day FROM chunk WHERE analyser = ? AND source = ? AND day >= ? ORDER BY day DESC"
        for (day,) in self._db.run(sql, analyser, POLLED, (newest or 0) // DAY):
            samples = self.read(analyser, day * DAY, (day + 1) * DAY, ())
            if len(counted := samples.t_ms[(samples.state & State.DOUBLED.value) == 0]):
                return int(counted[-1]) / 1000
        return newest

    def newest_unsealed(self, analyser: str, before: float) -> float | None:
        sql = "SELECT t_ms FROM recent WHERE analyser = ? AND t_ms < ? AND NOT state & ?"
        stamp = self._db.one(f"{sql} ORDER BY 1 DESC LIMIT 1", analyser, before * 1000, State.DOUBLED.value)
        return None if stamp is None else float(stamp / 1000)

    def restate(self, analyser: str, start: float, states: Callable[[Samples], Ints]) -> None:
        """Give the station's own samples from `start` other states. Their readings never change."""
        self.seal(analyser)
        for day in (day for day in self.days(analyser) if day + DAY > start):
            samples = self.read(analyser, day, day + DAY, ())
            later = samples.between(start, np.inf)
            if not np.array_equal(new := states(later), later.state):
                key = (analyser, day // DAY, POLLED)
                self._db.run("DELETE FROM chunk WHERE analyser = ? AND day = ? AND source = ?", *key)
                self.add(
                    analyser, POLLED, Samples.join([samples.between(day, start), replace(later, state=new)])
                )

    def discard(self, analyser: str, before: int) -> None:
        """Delete the sealed samples of whole days before `before`."""
        self._db.run("DELETE FROM chunk WHERE analyser = ? AND day < ?", analyser, before // DAY)

    def add_means(self, analyser: str, source: int, means: Means) -> None:
        given = {SUBSTANCES[pollutant].column: ppb.tolist() for pollutant, ppb in means.ppb.items()}
        columns = [given.get(column, [None] * len(means.start)) for column in POLLUTANTS]
        rows = zip(means.start.tolist(), *columns, strict=True)
        self._db.many(
            "INSERT INTO mean VALUES (?, ?, ?, ?, ?, ?, ?)",
            ((analyser, means.seconds, start, source, *ppb) for start, *ppb in rows),
        )

    def means(self, analyser: str, seconds: int, start: float, end: float, imports: Collection[int]) -> Means:
        """The imported means of one length that begin in [start, end), several files' pollutants together."""
        pollutants = self._pollutants(analyser)
        rows = self._db.run(
            f"SELECT source, start, {', '.join(SUBSTANCES[p].column for p in pollutants)} FROM mean "
            "WHERE analyser = ? AND seconds = ? AND start >= ? AND start < ?",
            analyser,
            seconds,
            start,
            end,
        )
        table = np.array([row[1:] for row in rows if row[0] in imports], np.float64).reshape(
            -1, 1 + len(pollutants)
        )
        starts, place = np.unique(table[:, 0].astype(np.int64), return_inverse=True)
        ppb = {pollutant: np.full(len(starts), np.nan) for pollutant in pollutants}
        for column, merged in zip(table.T[1:], ppb.values(), strict=True):
            np.fmax.at(merged, place, column)  # at most one file has a number for each
        return Means(seconds, starts, ppb)

    def _recent(self, analyser: str, start: float, end: float) -> Samples:
        sql = f"SELECT {_COLUMNS} FROM recent WHERE analyser = ? AND t_ms >= ? AND t_ms < ? ORDER BY t_ms, n"
        return Samples.from_rows(self._db.run(sql, analyser, float(start) * 1000, float(end) * 1000))

    def _unpack(self, data: bytes, count: int) -> Samples:
        try:
            return unpack(data, count)
        except ValueError as error:
            raise damaged(self._db.path, error) from error

"""Published values. Every revision is a new row, and `seq` is the order in which outputs send them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from station.metrology._measures import EVERY_POLLUTANT
from station.metrology.events import Event, Verified
from station.metrology.flags import Flag
from station.metrology.periods import PERIODS, Period, Series, Values, end_of
from station.metrology.samples import Floats, Ints
from station.metrology.units import POLLUTANTS, Pollutant
from station.store.connection import Connection
from station.store.samples import _PollutantsOf

_SAME = 1e-7  # differences below this are arithmetic noise, far under the last published digit
_RANGE = "analyser = ? AND period = ? AND start >= ? AND start < ?"


class Value(NamedTuple):
    """One revision of one value, in nmol/mol."""

    seq: int
    analyser: str
    period: Period
    pollutant: Pollutant
    start: int
    ppb: float | None
    u: float | None  # combined standard uncertainty
    u_missing: float | None
    valid: bool
    capture: float
    flags: int
    revision: int
    computed: int
    cause: int | None  # the event that made it be computed; None for the passing of time or late samples

    @property
    def end(self) -> int:
        return end_of(self.period, self.start)


class Change(NamedTuple):
    """What some new revisions did to one pollutant's values of one period. Shifts are in nmol/mol."""

    period: Period
    pollutant: Pollutant
    values: int
    first: int
    last: int
    became_valid: int
    became_invalid: int
    largest_shift: float | None
    largest_shift_of_u: float | None


def _value(row: Any) -> Value:
    seq, analyser, period, pollutant, start, ppb, u, u_missing, valid, *rest = row
    return Value(
        seq,
        analyser,
        PERIODS[period],
        EVERY_POLLUTANT[pollutant],
        start,
        ppb,
        u,
        u_missing,
        valid == 1,
        *rest,
    )


class ValueStore:
    def __init__(self, db: Connection, pollutants: _PollutantsOf = lambda _: POLLUTANTS) -> None:
        self._db, self._pollutants = db, pollutants

    def latest(
        self, analyser: str, period: Period, start: float = -np.inf, end: float = np.inf
    ) -> list[Value]:
        """The last revision of each value that begins in [start, end), by time and then pollutant."""
        newest = {
            (value.start, value.pollutant): value for value in self.revisions(analyser, period, start, end)
        }
        return [newest[key] for key in sorted(newest) if not newest[key].flags & Flag.WITHDRAWN.value]

    def revisions(self, analyser: str, period: Period, start: float, end: float) -> list[Value]:
        sql = f"SELECT * FROM value WHERE {_RANGE} ORDER BY start, seq"
        return [
            _value(row)
            for row in self._db.run(sql, analyser, PERIODS.index(period), float(start), float(end))
        ]

    def series(self, analyser: str, period: Period, start: float = -np.inf, end: float = np.inf) -> Values:
        """The same as `latest`, as columns. An analyser's pollutants all have the same periods."""
        stored = self._stored(analyser, period, start, end)
        return {p: series[(series.flags & Flag.WITHDRAWN.value) == 0] for p, (series, _) in stored.items()}

    def extent(self, analyser: str, period: Period, before: float = np.inf) -> tuple[int, int] | None:
        """The starts of the first and the last period that have a record and begin before `before`."""
        sql = (
            f"SELECT start FROM value v WHERE {_RANGE} AND NOT (SELECT flags & {Flag.WITHDRAWN.value} "
            "FROM value WHERE (analyser, period, start) = (v.analyser, v.period, v.start) "
            "ORDER BY seq DESC LIMIT 1) ORDER BY start {} LIMIT 1"
        )
        where = (analyser, PERIODS.index(period), -np.inf, before)
        first, last = (self._db.one(sql.format(order), *where) for order in ("ASC", "DESC"))
        return None if first is None else (first, last)

    def newest(self, analyser: str, period: Period, now: float) -> list[Value]:
        """Each pollutant's value of the last period that began before `now`."""
        extent = self.extent(analyser, period, now)
        return self.latest(analyser, period, extent[1], extent[1] + 1) if extent else []

    def after(self, seq: int, limit: int) -> list[Value]:
        return [_value(row) for row in self._db.run("SELECT * FROM value WHERE seq > ? LIMIT ?", seq, limit)]

    def last_seq(self) -> int:
        return int(self._db.one("SELECT max(seq) FROM value") or 0)

    def count_after(self, analyser: str, seq: int) -> int:
        sql = "SELECT count(*) FROM value NOT INDEXED WHERE seq > ? AND analyser = ?"
        return int(self._db.one(sql, seq, analyser))

    def changes(self, analyser: str, seq: int) -> list[Change]:
        """Each value stored after `seq` against the revision before it."""
        rows = self._db.run(
            "SELECT new.period, new.pollutant, count(*), min(new.start), max(new.start), "
            "sum(new.valid > ifnull(old.valid, 0)), sum(new.valid < ifnull(old.valid, 0)), "
            "max(abs(new.ppb - old.ppb)), max(abs(new.u - old.u)) "
            "FROM value new NOT INDEXED LEFT JOIN value old ON (old.analyser, old.period, old.start) = "
            "(new.analyser, new.period, new.start) AND old.pollutant = new.pollutant "
            "AND old.revision = new.revision - 1 WHERE new.seq > ? AND new.analyser = ? GROUP BY 1, 2",
            seq,
            analyser,
        )
        return [
            Change(PERIODS[period], EVERY_POLLUTANT[pollutant], *rest) for period, pollutant, *rest in rows
        ]

    def hours_changed(self, analyser: str, start: float, end: float, mark: Event[Verified]) -> list[int]:
        """The hours with a revision that came after the mark. An older mark holds no `seq`, only its time."""
        later, than = ("computed", mark.recorded) if mark.fact.seq is None else ("seq", mark.fact.seq)
        sql = f"SELECT DISTINCT start FROM value WHERE {_RANGE} AND (+{later} > ? OR cause > ?)"
        rows = self._db.run(sql, analyser, PERIODS.index("hour"), float(start), float(end), than, mark.id)
        return [hour for (hour,) in rows]

    def first_difference(self, analyser: str, computed: Mapping[Period, Values]) -> int | None:
        """The start of the first stored value that `put` would revise."""
        starts = []
        for period, values in computed.items():
            if len(times := next(iter(values.values())).start):
                stored = self._stored(analyser, period, times[0], times[-1] + 1)
                for pollutant, new in values.items():
                    table = _changes(new, *stored[pollutant])
                    starts += table[table[:, -1] > 1, 0][:1].tolist()
        return int(min(starts)) if starts else None

    def put(self, analyser: str, computed: Mapping[Period, Values], now: float, cause: int | None) -> int:
        """Add a revision of each value that is new or has changed, oldest first. Returns how many."""
        tables = []
        for period, values in computed.items():
            starts = next(iter(values.values())).start
            if not len(starts):
                continue
            stored = self._stored(analyser, period, starts[0], starts[-1] + 1)
            for pollutant, new in values.items():
                table = _changes(new, *stored[pollutant])
                kind = np.broadcast_to(
                    [PERIODS.index(period), EVERY_POLLUTANT.index(pollutant)], (len(table), 2)
                )
                ends = table[:, :1] + (end_of(period, int(starts[0])) - starts[0])
                tables.append(np.hstack([ends, kind, table]))
        if not tables:
            return 0
        table = np.vstack(tables)
        table = table[np.lexsort(table.T[2::-1])][:, 1:]
        # SQLite stores NaN as NULL, and a whole number in an INTEGER column as an integer.
        self._db.many(
            "INSERT INTO value (analyser, computed, cause, period, pollutant, start, ppb, u, u_missing, "
            "valid, capture, flags, revision) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            zip(*map(itertools.repeat, (analyser, int(now), cause)), *table.T.tolist(), strict=False),
        )
        return len(table)

    def _stored(
        self, analyser: str, period: Period, start: float, end: float
    ) -> dict[Pollutant, tuple[Series, Ints]]:
        # Fetching costs by the column, so small whole numbers travel together.
        table = self._db.numbers(
            "SELECT start, ppb, u, u_missing, capture, flags * 2 + valid, revision * 64 + pollutant "
            f"FROM value WHERE {_RANGE} ORDER BY start, seq",
            analyser,
            PERIODS.index(period),
            float(start),
            float(end),
        )
        flags, valid = np.divmod(table[:, 5].astype(np.int64), 2)
        revisions, pollutants = np.divmod(table[:, 6].astype(np.int64), 64)
        stored = {}
        for pollutant in self._pollutants(analyser):
            own = np.flatnonzero(pollutants == EVERY_POLLUTANT.index(pollutant))
            last = own[np.diff(table[own, 0], append=np.inf) > 0]
            starts, ppb, u, missing, capture = table[last, :5].T
            series = Series(starts.astype(np.int64), ppb, u, missing, valid[last] > 0, capture, flags[last])
            stored[pollutant] = (series, revisions[last])
        return stored


def _changes(new: Series, old: Series, old_revision: Ints) -> Floats:
    """The rows of `new` that differ from `old`, each with its revision as a last column."""
    table = np.column_stack([*new.columns, np.ones(len(new))])
    changed = np.ones(len(new), np.bool_)
    if len(old):
        _, mine, theirs = np.intersect1d(new.start, old.start, assume_unique=True, return_indices=True)
        before, after = np.column_stack(old.columns)[theirs], table[mine, :-1]
        changed[mine] = ~((np.abs(before - after) <= _SAME) | (np.isnan(before) & np.isnan(after))).all(
            axis=1
        )
        table[mine, -1] = old_revision[theirs] + 1
    return table[changed]

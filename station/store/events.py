"""The event log. Only a rename changes what is in it, so what has been read once is kept in memory."""

from __future__ import annotations

import bisect
import functools
import json
import math
import sys
import threading
from array import array
from collections.abc import Iterable
from typing import Any
from weakref import WeakSet

from station.metrology._facts import Proven
from station.metrology._measures import Measured
from station.metrology.criteria import Limits
from station.metrology.events import KINDS, Alarm, Command, Event, Fact, Rejudged, Renamed, _Judged, of_kind
from station.metrology.history import History
from station.store.connection import Connection, damaged

# Events are frozen, so the daemon's connections share one copy of each.
_logs: WeakSet[EventLog] = WeakSet()
_logs_lock = threading.Lock()
_ASIDE = (Alarm, Command, Rejudged)  # they affect no value
_MOST_ADDED = 4  # events that are added to a history one by one. For more, it is read anew
_PROVEN = "\tproven"  # ends a stored name. No declared name has a control character


@functools.lru_cache(64)  # most checks start with the same words
def _parsed(kind: str, text: str) -> Fact:
    return KINDS[kind].model_validate_json(text)


class EventLog:
    def __init__(self, db: Connection) -> None:
        self._db = db
        self._events: list[Event[Fact]] = []
        self._hashes = array("q")  # of their rows, by which another connection knows them
        self._histories: dict[str, History] = {}
        self.limits: dict[str, Limits] = {}  # each analyser's, for results that were stored without their own
        self._measures: dict[str, Measured] = {}  # as configured, for one whose events do not tell yet
        with _logs_lock:
            _logs.add(self)

    def append(
        self, analyser: str, fact: Fact, at: float, recorded: float, by: str, detail: object = None
    ) -> Event[Fact]:
        """`detail` is bulk, such as a check's readings, that is read only on demand."""
        with self._db.writing():
            signed = by + _PROVEN * isinstance(by, Proven)
            row = (analyser, fact.kind, at, recorded, signed, fact.model_dump_json())
            self._db.run("INSERT INTO event VALUES (NULL, ?, ?, ?, ?, ?, ?)", *row)
            number = self._db.one("SELECT last_insert_rowid()")
            if detail is not None:
                self._db.run(
                    "INSERT INTO detail VALUES (?, ?)", number, json.dumps(detail, separators=(",", ":"))
                )
        return Event(number, analyser, at, recorded, by, fact)

    def all(self) -> list[Event[Fact]]:
        """Every analyser's events and the station's, retracted or not, in the order of their ids."""
        last = self._events[-1].id if self._events else 0
        if not (rows := self._db.run("SELECT * FROM event WHERE id > ?", last)):
            return self._events
        with _logs_lock:
            others, count = [log for log in _logs if log._db.path == self._db.path], len(self._events)
            known = {
                h: e for log in others for h, e in zip(log._hashes[count:], log._events[count:], strict=False)
            }
        for row in rows:
            event = known.get(hash(row)) or self._read(row)
            if last and type(event.fact) is Renamed:  # the one thing that changes earlier events
                self.forget_after(0)
                return self.all()
            self._events.append(event)
            self._hashes.append(hash(row))
            if self._histories and type(event.fact) not in _ASIDE:
                for name in [name for name in self._histories if event.analyser in (name, "")]:
                    before = self._histories.pop(name)
                    if len(rows) <= _MOST_ADDED and (history := before._followed_by(event)):
                        self._histories[name] = history
        return self._events

    def _read(self, row: tuple[Any, ...]) -> Event[Fact]:
        number, analyser, kind, at, recorded, by, text = row
        try:
            fact = _parsed(kind, text)
        except (KeyError, ValueError, TypeError) as error:
            raise damaged(self._db.path, f"event {number} cannot be read") from error
        name = Proven(by.removesuffix(_PROVEN)) if by.endswith(_PROVEN) else by
        return Event(number, sys.intern(analyser), at, recorded, name, fact)

    def after(self, number: int, limit: int) -> list[Event[Fact]]:
        events = self.all()
        first = bisect.bisect_right(events, number, key=lambda event: event.id)
        return events[first : first + limit]

    def get(self, number: int) -> Event[Fact] | None:
        """A result comes with the verdict that it now has."""
        return next(iter(self.judged(e for e in self.after(number - 1, 1) if e.id == number)), None)

    def judged(self, events: Iterable[Event[Fact]] | None = None) -> list[Event[Fact]]:
        """These events, or all, with the verdicts that they now have. A retracted result keeps its own."""
        events = list(self.all() if events is None else events)
        names = {event.analyser for event in of_kind(events, _Judged)}
        now = {name: self.history(name).by_id for name in names}
        return [now.get(event.analyser, {}).get(event.id, event) for event in events]

    def detail(self, number: int) -> Any:
        return json.loads(self._db.one("SELECT json FROM detail WHERE event = ?", number) or "null")

    def history(self, analyser: str) -> History:
        """The analyser's timeline."""
        self.all()
        if analyser not in self._histories:
            self._histories[analyser] = self.history_until(analyser, math.inf)
        return self._histories[analyser]

    def history_until(self, analyser: str, number: float) -> History:
        """The timeline as it was once that event had been recorded."""
        own = (e for e in self.all() if e.analyser in (analyser, "") and type(e.fact) not in _ASIDE)
        limits, measures = self.limits.get(analyser), self._measures.get(analyser, "nox")
        return History((event for event in own if event.id <= number), limits, measures)

    def forget_after(self, number: int) -> None:
        """Drop from memory what a transaction that was rolled back may have put there."""
        if self._events and self._events[-1].id > number:
            with _logs_lock:
                self._events = [event for event in self._events if event.id <= number]
                del self._hashes[len(self._events) :]
            self._histories = {}

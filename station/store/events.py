"""The event log. Only a rename changes what is in it, so what has been read once is kept in memory."""

from __future__ import annotations

import bisect
import json
import math
from collections.abc import Iterable
from typing import Any
from weakref import WeakValueDictionary

from station.metrology._facts import Proven
from station.metrology._measures import Measured
from station.metrology.criteria import Limits
from station.metrology.events import KINDS, Alarm, Command, Event, Fact, Rejudged, Renamed
from station.metrology.history import History
from station.store.connection import Connection, damaged

# Facts are frozen, so the daemon's connections share one copy of each.
_facts: WeakValueDictionary[tuple[str, str], Fact] = WeakValueDictionary()
_ASIDE = (Alarm, Command, Rejudged)  # they affect no value
_PROVEN = "\tproven"  # ends a stored name. No declared name has a control character


class EventLog:
    def __init__(self, db: Connection) -> None:
        self._db = db
        self._events: list[Event[Fact]] = []
        self._histories: dict[str, History] = {}
        self.limits: dict[str, Limits] = {}  # each analyser's, for results that were stored without their own
        self._measures: dict[str, Measured] = {}  # as configured, for one whose events do not tell yet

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
        for number, analyser, kind, at, recorded, by, text in self._db.run(
            "SELECT * FROM event WHERE id > ?", last
        ):
            try:
                fact = _facts.get((kind, text)) or KINDS[kind].model_validate_json(text)
            except (KeyError, ValueError, TypeError) as error:
                raise damaged(self._db.path, f"event {number} cannot be read") from error
            _facts[kind, text] = fact
            if last and isinstance(fact, Renamed):  # the one thing that changes earlier events
                self.forget_after(0)
                return self.all()
            name = Proven(by.removesuffix(_PROVEN)) if by.endswith(_PROVEN) else by
            self._events.append(Event(number, analyser, at, recorded, name, fact))
            if not isinstance(fact, _ASIDE):
                self._histories = {
                    name: h for name, h in self._histories.items() if analyser not in (name, "")
                }
        return self._events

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
        names = {event.analyser for event in events if hasattr(event.fact, "verdict")}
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
        own = (e for e in self.all() if e.analyser in (analyser, "") and not isinstance(e.fact, _ASIDE))
        limits, measures = self.limits.get(analyser), self._measures.get(analyser, "nox")
        return History((event for event in own if event.id <= number), limits, measures)

    def forget_after(self, number: int) -> None:
        """Drop from memory what a transaction that was rolled back may have put there."""
        if self._events and self._events[-1].id > number:
            self._events = [event for event in self._events if event.id <= number]
            self._histories = {}

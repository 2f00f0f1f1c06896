"""How far an output has got through the store, and what it has to send next."""

from __future__ import annotations

import contextlib
import json
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from station.metrology.events import Event, Fact
from station.metrology.periods import SECONDS, Period
from station.metrology.units import DAY
from station.operations import Operations
from station.store import Store
from station.store.values import Value

Kind = tuple[str, Period]  # an analyser's values of one length of period


class Cursor(NamedTuple):
    """The last value and event acknowledged.

    A recovered store gives out lost numbers again, so each number comes with a checksum of what it stood for.
    """

    seq: int = 0
    value_sum: int = 0
    event: int = 0
    event_sum: int = 0


class Batch(NamedTuple):
    start: Cursor
    end: Cursor
    values: list[Value]
    events: list[Event[Fact]]
    backlog: int  # values after `start`

    @property
    def waiting_since(self) -> float | None:
        return self.values[0].computed if self.values else None


def checksum(*parts: object) -> int:
    return zlib.crc32(repr(parts).encode())


def saved(store: Store, name: str) -> Cursor:
    with contextlib.suppress(ValueError, TypeError):
        return Cursor(*map(int, json.loads(store.progress.get(name, "[]"))))
    return Cursor()


def save(store: Store, name: str, cursor: Cursor) -> None:
    store.progress.set(name, json.dumps(cursor))


def batch_after(store: Store, cursor: Cursor, size: int) -> Batch:
    """What follows the cursor, or the store's beginning if the cursor does not belong to this store."""
    with store.db.reading():
        if [_value_sum(value) for value in store.values.after(cursor.seq - 1, 1)] != [cursor.value_sum]:
            cursor = cursor._replace(seq=0, value_sum=0)
        if [_event_sum(event) for event in store.events.after(cursor.event - 1, 1)] != [cursor.event_sum]:
            cursor = cursor._replace(event=0, event_sum=0)
        values, events = store.values.after(cursor.seq, size), store.events.after(cursor.event, size)
        end = cursor
        if values:
            end = end._replace(seq=values[-1].seq, value_sum=_value_sum(values[-1]))
        if events:
            end = end._replace(event=events[-1].id, event_sum=_event_sum(events[-1]))
        return Batch(cursor, end, values, events, store.values.last_seq() - cursor.seq)


def current(ops: Operations, kinds: Iterable[Kind]) -> list[Value]:
    """The last revisions of each kind's newest period that has ended and has not been withdrawn."""
    values, found = ops.store.values, []
    for analyser, period in kinds:
        now = max(ops.now(), ops.store.progress.closed(analyser))
        before: float = now - SECONDS.get(period, 365 * DAY) + 0.001
        while extent := values.extent(analyser, period, before):
            before = extent[1]
            if newest := values.latest(analyser, period, before, before + 1):
                found += newest
                break
    return sorted(found)


def _value_sum(value: Value) -> int:
    return checksum(*value)


def _event_sum(event: Event[Fact]) -> int:
    return checksum(event.id, event.analyser, event.fact.kind, event.at, event.recorded)

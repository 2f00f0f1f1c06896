"""What becomes of an import once it is retracted and its values are revised."""

from __future__ import annotations

import math
from collections.abc import Iterator

from station.metrology import events as ev
from station.metrology.periods import ceil_to, floor_to
from station.metrology.spans import Span, difference, union
from station.metrology.units import DAY, HOUR
from station.operations import Operations
from station.store import _space
from station.store.connection import StoreError
from station.store.progress import LONGEST_GAP_IN_FILES_S, LONGEST_GAP_S


def give_back(operations: Operations, retraction: ev.Retraction) -> Iterator[str]:
    """Delete its readings, which can never count again, and long runs of empty records. Yields warnings."""
    store = operations.store
    imported = store.events.get(retraction.event)
    if not imported or not isinstance(imported.fact, ev.Imported):
        return
    with store.writing():
        _space.drop_import(store.db, imported.id)
        if not store.progress.stale(imported.analyser):
            around = imported.fact.start - LONGEST_GAP_S, imported.fact.end + LONGEST_GAP_S
            _space.drop_records(store.db, imported.analyser, _unneeded(operations, imported.analyser, around))
    try:
        _space.shrink(store.db)
    except StoreError as error:
        yield f"the store's file keeps its size, and new data will fill the room: {error}"


def _unneeded(operations: Operations, analyser: str, span: Span) -> list[Span]:
    """Whole days far from all that stands. A value that was sent out keeps its revisions."""
    store, config, history = operations.store, operations.config, operations.history(analyser)
    needed = [(-math.inf, store.progress.kept_from(analyser))]
    needed += [(day, day + DAY) for day in store.samples.days(analyser)]
    needed += [(event.at, math.inf) for event in ev.of_kind(history.events, ev.PollingStarted)]
    for event in history.events:
        if isinstance(event.fact, ev.Imported | ev.Verified):
            needed.append((event.fact.start, event.fact.end))
    if config.mqtt or config.influxdb or _space.ever_published(store.db):
        needed += _space.days_with_values(store.db, analyser)
    covered = store.progress.coverage(analyser, HOUR)
    within = [(max(a, span[0]), min(b, span[1])) for a, b in covered if a < span[1] and b > span[0]]
    offset = history.utc_offset_s
    return [
        (ceil_to(start + offset, DAY) - offset, floor_to(end + offset, DAY) - offset)
        for start, end in difference(within, union(one for one in needed if one[0] < one[1]))
        if end - start > LONGEST_GAP_IN_FILES_S
    ]

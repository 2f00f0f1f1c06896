"""Periods that hold only a part of an imported mean, since that was longer or lay across their edge."""

from __future__ import annotations

import numpy as np

from station.metrology.events import Imported, of_kind
from station.metrology.history import History
from station.metrology.samples import Bools, Ints
from station.store import Store

GRID = "grid"  # in an import's detail: the length of its means and the start of one, in seconds


def blended(store: Store, history: History, starts: Ints, seconds: int) -> Bools:
    found, ends = np.zeros(len(starts), np.bool_), starts + seconds
    for event in of_kind(history.events, Imported):
        inside = (starts < event.fact.end) & (ends > event.fact.start)
        if inside.any() and (grid := (store.events.detail(event.id) or {}).get(GRID)):
            step, first = grid
            found |= inside & (((starts - first) % step > 0) | ((ends - first) % step > 0))
    return found

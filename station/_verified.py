"""Which hours a mark of `verify` still vouches for. Every export and report asks here."""

from __future__ import annotations

import math
from collections.abc import Iterator

from station.metrology.events import Event, Reviewed, Verified, of_kind
from station.metrology.periods import ceil_to, floor_to
from station.metrology.spans import Span, difference, union
from station.metrology.units import HOUR
from station.store import Store

_CODES = {"verified": 1, "preliminary": 2}  # the EEA's; all other time is 3


def verification(
    store: Store, analyser: str, start: float = -math.inf, end: float = math.inf
) -> list[tuple[int, float, float]]:
    """The spans that are verified (1), then at least preliminary (2), by the marks in [start, end)."""
    held: dict[int, list[Span]] = {code: [] for code in _CODES.values()}
    for mark, spans in vouched(store, analyser, start, end):
        held[_CODES[mark.fact.level]] += spans
    verified = union(held[1])
    return [(1, *span) for span in verified] + [(2, *span) for span in union(verified + held[2])]


def vouched(
    store: Store, analyser: str, start: float, end: float
) -> Iterator[tuple[Event[Verified], list[Span]]]:
    """Each mark, latest first, with the time on which it is the last word and that is as it was then."""
    later: list[Span] = []
    for mark in reversed(of_kind(store.events.history(analyser).events, Verified)):
        span = (mark.fact.start, mark.fact.end)
        if span[0] < end and span[1] > start:
            own = difference([span], later)
            yield mark, difference(own, _lapsed(store, analyser, mark) if own else [])
            later = union([*later, span])


def accepted(store: Store, analyser: str, start: float, end: float) -> list[Span]:
    """The time whose suspects a person has accepted, and that is as it was then."""
    return union(
        span
        for mark in of_kind(store.events.history(analyser).events, Reviewed)
        if mark.fact.start < end and mark.fact.end > start
        for span in difference([(mark.fact.start, mark.fact.end)], _lapsed(store, analyser, mark))
    )


def _lapsed(store: Store, analyser: str, mark: Event[Verified | Reviewed]) -> Iterator[Span]:
    """The hours that changed after the mark, and those put in doubt by a failure that it could not know."""
    start, end = mark.fact.start, mark.fact.end
    for hour in store.values.hours_changed(analyser, floor_to(start, HOUR), end, mark):  # type: ignore[arg-type]
        yield hour, hour + HOUR
    failures = [f for f in store.events.history(analyser).failures if f.since < end and f.end > start]
    if failures:
        then = store.events.history_until(analyser, mark.id).failures
        known = {(f.part, f.event.id): [(f.start, f.end)] for f in then}
        for failure in failures:
            doubted = (max(failure.since, start), min(failure.end, end))
            for a, b in difference([doubted], known.get((failure.part, failure.event.id), [])):
                yield floor_to(a, HOUR), ceil_to(b, HOUR)

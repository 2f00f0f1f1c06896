"""What deserves a look before a sign-off. It reads the stored hours and changes nothing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from station._verified import accepted, verification
from station.metrology._measures import Pollutant
from station.metrology._suspects import examine
from station.metrology._suspects.hours import Hours, Rule
from station.metrology.periods import ceil_to, edges, floor_to
from station.metrology.spans import Span, difference
from station.metrology.units import DAY, HOUR
from station.operations import Operations
from station.times import iso

# Each year is examined whole and with this much around it, so the time asked for does not sway the answer.
BEFORE_S, AFTER_S = 90 * DAY, 30 * DAY

State = Literal["open", "accepted", "verified"]


@dataclass(frozen=True)
class Suspect:
    analyser: str
    pollutants: tuple[Pollutant, ...]  # that show it. The reason speaks of the first
    start: float
    end: float
    rule: Rule
    reason: str
    state: State = "open"

    def record(self) -> dict[str, Any]:
        return {
            "analyser": self.analyser,
            "pollutant": self.pollutants[0],
            "pollutants": list(self.pollutants),
            "start": iso(self.start),
            "end": iso(self.end),
            "hours": round((self.end - self.start) / HOUR),
            "rule": self.rule,
            "reason": self.reason,
            "state": self.state,
        }


def suspects(
    ops: Operations,
    start: float = -math.inf,
    end: float = math.inf,
    analyser: str | None = None,
    settled: bool = False,
) -> list[Suspect]:
    """In time order, and cut to the hours of [start, end). `settled` adds those accepted or verified."""
    found: list[Suspect] = []
    for name in (one.id for one in ops.config.chosen(analyser)):
        if not (extent := ops.store.values.extent(name, "hour")):
            continue
        recorded = extent[0], extent[1] + HOUR
        since, until = max(start, recorded[0]), min(end, recorded[1])
        if since >= until:
            continue
        # At an offset such as +05:30 a month ends within a stored hour, and so does its sign-off.
        offset = ops.history(name).utc_offset_s
        since = floor_to(since, HOUR if (since + offset) % HOUR else 1)
        until = ceil_to(until, HOUR if (until + offset) % HOUR else 1)
        closed: dict[State, list[Span]] = {
            "verified": [(a, b) for code, a, b in verification(ops.store, name, since, until) if code == 1],
            "accepted": accepted(ops.store, name, since, until),
        }
        for a, b in itertools.pairwise(edges("year", since, until, offset).tolist()):
            a, b = floor_to(a, HOUR), floor_to(b, HOUR)
            for one in _examined(ops, name, max(a - BEFORE_S, recorded[0]), min(b + AFTER_S, recorded[1])):
                found += _by_state(one, (max(one.start, a, since), min(one.end, b, until)), closed)
    listed = (one for one in found if settled or one.state == "open")
    return sorted(listed, key=lambda one: (one.start, one.analyser, one.end, one.rule))


def _examined(ops: Operations, name: str, start: int, end: int) -> Iterator[Suspect]:
    kind = ops.config.analyser(name).kind
    hours = {
        one.id: {
            pollutant: Hours.of(pollutant, series, start, end)
            for pollutant, series in ops.store.values.series(one.id, "hour", start, end).items()
            if pollutant in kind.pollutants
        }
        for one in ops.config.analysers
        if one.kind is kind
    }
    own = hours.pop(name)
    for find in examine(kind, own, hours) if own else ():
        span = start + find.first * HOUR, start + find.last * HOUR
        yield Suspect(name, find.pollutants, *span, find.rule, find.reason)


def _by_state(suspect: Suspect, span: Span, closed: dict[State, list[Span]]) -> Iterator[Suspect]:
    left = difference([span], [])
    for state, spans in closed.items():
        whole, left = left, difference(left, spans)
        yield from (replace(suspect, start=a, end=b, state=state) for a, b in difference(whole, left))
    yield from (replace(suspect, start=a, end=b) for a, b in left)

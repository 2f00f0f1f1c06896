"""The log as people read it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

from station.errors import InputError
from station.logbook.wording import describe
from station.metrology import events as ev
from station.metrology.events import Event, Fact
from station.records import event_record
from station.text import nearest, printable

# The station's bookkeeping, which would bury the rest.
ROUTINE = frozenset({"check-started", "check-ended", "command", "rejudged"})


def entry(event: Event[Fact], retracted_by: int | None = None) -> dict[str, Any]:
    return event_record(event) | {
        "text": describe(event),
        "retracted": retracted_by is not None,
        "retracted_by": retracted_by,
    }


def entries(
    events: Sequence[Event[Fact]],
    analyser: str | None = None,
    start: float = -math.inf,
    end: float = math.inf,
    kinds: Collection[str] = (),
    last: int | None = None,
    everything: bool = False,
) -> list[dict[str, Any]]:
    """`events` is the whole log. Oldest first; a decision also matches by the time that it is about."""
    wanted = {kind for name in kinds for kind in _kinds(name)} or set(ev.KINDS) - (
        set() if everything else ROUTINE
    )
    retracted = {e.fact.event: e.id for e in ev.of_kind(ev.standing(events), ev.Retraction)}
    chosen = [
        event
        for event in events
        if event.fact.kind in wanted
        and (analyser is None or event.analyser in (analyser, ""))
        and (start <= event.at < end or _about(event.fact, start, end))
    ]
    chosen.sort(key=lambda event: event.place)
    return [entry(event, retracted.get(event.id)) for event in (chosen[-last:] if last else chosen)]


def _about(fact: Fact, start: float, end: float) -> bool:
    return isinstance(fact, ev.Span) and fact.start < end and fact.end > start


def _kinds(name: str) -> list[str]:
    """'maintenance' is both maintenance-started and maintenance-ended."""
    if found := [kind for kind in ev.KINDS if name in (kind, kind.partition("-")[0])]:
        return found
    raise InputError(f"there is no kind of event '{printable(name[:40])}'. {nearest(name[:40], ev.KINDS)}")

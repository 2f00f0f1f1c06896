"""Which entries of the log an output has to send, and as what."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from station.metrology.events import Event, Fact, Rejudged, Renamed, Result, Retraction, of_kind, standing


def needs_log(events: Sequence[Event[Fact]]) -> bool:
    return any(isinstance(event.fact, Result | Retraction | Rejudged | Renamed) for event in events)


def to_send(
    events: Sequence[Event[Fact]], log: Sequence[Event[Fact]]
) -> Iterator[tuple[int, Event[Fact], bool]]:
    """The number of the cause, the entry as `log` now judges it, and whether it is retracted.

    A retraction, or a new judgement, stands for the results that it is about. A new id stands for all
    earlier results, which the servers have under the old one.
    """
    by_id = {event.id: event for event in log}
    retracted = by_id.keys() - {event.id for event in standing(log)}
    for cause in events:
        if isinstance(cause.fact, Rejudged):
            subjects = [by_id[number] for number in cause.fact.events if number in by_id]
        elif isinstance(cause.fact, Renamed):
            subjects = [e for e in of_kind(log, Result) if e.analyser == cause.analyser and e.id < cause.id]
        else:
            subject = by_id.get(cause.id, cause)
            while isinstance(subject.fact, Retraction) and subject.fact.event in by_id:
                subject = by_id[subject.fact.event]
            subjects = [subject]
        yield from ((cause.id, event, event.id in retracted) for event in subjects)

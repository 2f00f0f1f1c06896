"""The checks that every entry of a person's passes."""

from __future__ import annotations

from typing import Any, TypeVar

from station.errors import InputError
from station.metrology.events import MAX_TEXT, Event, Fact, Note, Span
from station.metrology.units import QUARTER, format_duration
from station.operations import Operations
from station.text import validated
from station.times import iso

F = TypeVar("F", bound=Fact)

WATCH_ERROR_S = QUARTER  # less than any difference of time zones
_CLOCK_ERROR_S = 30.0


def enter(
    ops: Operations, analyser: str | None, kind: type[F], at: float | None, by: str, **fields: Any
) -> Event[F]:
    """Record a fact about the analyser named, or the only one. `at` is now if None."""
    name = ops.config.analyser(analyser).id
    if at is None and issubclass(kind, Note | Span):  # its date bears on no value, so any clock will do
        at = ops.now()
    return ops.record(name, built(kind, **fields), in_the_past(ops, at), by)


def built(kind: type[F], **fields: Any) -> F:
    texts = {key: storable(value) for key, value in fields.items() if isinstance(value, str)}
    return validated(kind, fields | texts, f"the {kind.kind.replace('-', ' ')}")


def storable(text: str) -> str:
    """Arguments that the locale could not decode arrive with surrogates, which no store or page takes."""
    if len(text) > MAX_TEXT:
        raise InputError(f"the text has {len(text):,} characters. Shorten it to {MAX_TEXT:,}, or split it.")
    try:
        raw = text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raw = text.encode(errors="replace")
    return raw.decode(errors="replace").strip()


def in_the_past(ops: Operations, at: float | None, ahead_s: float = WATCH_ERROR_S) -> float:
    """`at`, or the present if that is None."""
    now = ops.now()
    if at is None:
        _refuse_clock_behind(ops, now)
    elif at > now + ahead_s:
        raise InputError(
            f"{iso(at)} is {format_duration(at - now)} in the future; it is now {iso(now)}. Check the date. "
            "A time is UTC unless it has an offset, as in 2026-03-01T10:00+01:00."
        )
    return now if at is None else at


def _refuse_clock_behind(ops: Operations, now: float) -> None:
    finished = max(map(ops.store.progress.closed, ops.config.methods), default=now)
    if finished > now + _CLOCK_ERROR_S:
        raise InputError(
            f"the clock reads {iso(now)}, but values are finished up to {iso(finished)}, and an entry dated "
            "now would change them. Set the clock, or if it is right run `station clock accept`."
        )


def span_of(ops: Operations, start: float, end: float, ahead_s: float = WATCH_ERROR_S) -> dict[str, float]:
    """The fields of a span that has begun, and ends within `ahead_s` from now."""
    if start >= end:
        raise InputError(f"the span from {iso(start)} to {iso(end)} must end after it starts. Swap the two?")
    return {"start": in_the_past(ops, start), "end": in_the_past(ops, end, ahead_s)}

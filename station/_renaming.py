"""Analysers that the store knows and the configuration does not, and carrying one's history to a new id."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from station import derive
from station.errors import InputError
from station.metrology import events as ev
from station.metrology.events import Event, Fact
from station.metrology.periods import floor_to
from station.metrology.samples import Floats, State
from station.metrology.spans import overlapping
from station.metrology.units import DAY, HOUR, QUARTER
from station.operations import Operations
from station.store.samples import POLLED
from station.text import nearest, printable
from station.times import iso


def strays(events: Iterable[Event[Fact]], configured: Collection[str]) -> list[str]:
    """Those that nobody has accounted for. `events` are in the order of their ids."""
    known: set[str] = set()
    for event in events:
        if isinstance(event.fact, ev.Retired):
            known.discard(event.fact.old)
        elif event.fact.retractable or isinstance(event.fact, ev.Settings | ev.PollingStarted):
            known.add(event.analyser)
    return sorted(known - {"", *configured})


def advice(old: str, configured: Collection[str]) -> str:
    new = next(iter(configured)) if len(configured) == 1 else "NEW"
    return (
        f"the store has the history of {old}, which is not in the configuration, so its calibrations "
        f"apply to nothing. If its id was changed, run `station rename {old} {new}`. If it has gone, "
        f"run `station retire {old}`."
    )


def retire(ops: Operations, old: str, by: str) -> Event[Fact]:
    _must_have_left(ops, old)
    return ops.record("", ev.Retired(old=old), by=by)


def rename(ops: Operations, old: str, new: str, by: str) -> Event[Fact]:
    """What was recorded under the new id meanwhile joins the history, and is computed again with it."""
    store, db = ops.store, ops.store.db
    with store.writing():
        _must_have_left(ops, old)
        if new not in ops.config.methods:
            raise InputError(
                f"'{printable(new[:64])}' is not configured. {nearest(new[:64], ops.config.methods)}"
            )
        if (was := ops.history(old).kind) is not (kind := ops.config.methods[new].kind):
            raise InputError(
                f"{old} measured {was.label}, and {new} measures {kind.label}, so they cannot be one "
                f"analyser. Run `station retire {old}`."
            )
        _refuse_overlap(ops, old, new)
        _bound_later_settings(ops, old, new)
        _move_samples(ops, old, new)
        store._diagnostics.rename(old, new)
        spans = {seconds: store.progress.coverage(old, seconds) for seconds in (QUARTER, HOUR)}
        for name, value in db.run("SELECT name, value FROM mark WHERE name NOT LIKE 'cursor:%'"):
            if (mark := name.removesuffix(f":{old}")) != name:
                store.progress.set(f"{mark}:{new}", max(value, store.progress.get(f"{mark}:{new}", value)))
                db.run("DELETE FROM mark WHERE name = ?", name)
        db.run(
            "DELETE FROM value WHERE analyser = ? AND (period, start) IN "
            "(SELECT period, start FROM value WHERE analyser = ?)",
            old,
            new,
        )
        # With new numbers, the outputs send the values again under the new id.
        db.run(
            "UPDATE value SET analyser = ?, seq = seq + ? WHERE analyser = ?",
            new,
            store.values.last_seq(),
            old,
        )
        db.run("UPDATE event SET analyser = ? WHERE analyser = ? AND kind != 'alarm'", new, old)
        db.run(
            "UPDATE event SET fact = json_set(fact, '$.owner', ?) "
            "WHERE kind = 'check-started' AND json_extract(fact, '$.owner') = ?",
            new,
            old,
        )
        for table in ("coverage", "stale"):
            db.run(f"DELETE FROM {table} WHERE analyser = ?", old)
        event = ops.record(new, ev.Renamed(old=old), by=by)
        for seconds, covered in spans.items():
            for span in covered:
                store.progress.cover(new, *span, seconds, event.id)
        store.progress.mark_stale(new, -math.inf, math.inf, event.id)
        derive.withdraw_misplaced(store, new, ops.now(), event.id)
    return event


def _must_have_left(ops: Operations, old: str) -> None:
    if old in ops.config.methods:
        raise InputError(
            f"{old} is still in the configuration. Change it there first, and restart the daemon."
        )
    known = {event.analyser for event in ops.store.events.all() if not isinstance(event.fact, ev.Alarm)} - {
        ""
    }
    if old not in known:
        raise InputError(f"the store has no history of '{printable(old[:64])}'. {nearest(old[:64], known)}")


def _refuse_overlap(ops: Operations, old: str, new: str) -> None:
    """Two that measured at the same time are two analysers."""
    samples = ops.store.samples

    def measured(name: str, day: int) -> tuple[Floats, Floats]:
        found = samples.read(name, day, day + DAY, ops.history(name).imports)
        found = found[(found.state & State.DOUBLED.value) == 0]
        return found.t_ms / 1000, (found.t_ms + found.step_ms) / 1000

    shared = []
    for day in sorted(set(samples.days(old)) & set(samples.days(new))):
        starts, ends = measured(old, day)
        hit = overlapping(starts, ends, *measured(new, day))
        shared += starts[hit][1:2].tolist()  # one may be the last poll before a restart
    files = [[e.fact for e in ev.of_kind(ops.history(name).events, ev.Imported)] for name in (old, new)]
    shared += [
        max(a.start, b.start) for a in files[0] for b in files[1] if a.start < b.end and b.start < a.end
    ]
    if shared:
        raise InputError(
            f"{old} and {new} both have measurements at {iso(min(shared))}, so they cannot be one analyser. "
            f"Retract the import that repeats the other, or run `station retire {old}`."
        )


def _bound_later_settings(ops: Operations, old: str, new: str) -> None:
    """An id's first settings hold for all time, which must not come to mean the other id's time too."""
    db = ops.store.db
    sql = "SELECT analyser FROM event WHERE kind = 'settings' AND analyser IN (?, ?) GROUP BY 1"
    for (later,) in db.run(f"{sql} ORDER BY min(id)", old, new)[1:]:
        covered = ops.store.progress.coverage(later, HOUR)
        db.run(
            "UPDATE event SET fact = json_set(fact, '$.start', ?) "
            "WHERE kind = 'settings' AND analyser = ? AND json_extract(fact, '$.start') IS NULL",
            floor_to(covered[-1][0] if covered else ops.now(), QUARTER),
            later,
        )


def _move_samples(ops: Operations, old: str, new: str) -> None:
    samples, db = ops.store.samples, ops.store.db
    samples.seal(old)
    for table in ("chunk", "mean"):
        db.run(f"UPDATE OR IGNORE {table} SET analyser = ? WHERE analyser = ?", new, old)
    for day in samples.days(old):  # those on which both ids polled
        samples.add(new, POLLED, samples.read(old, day, day + DAY, ()))
    db.run("DELETE FROM chunk WHERE analyser = ?", old)

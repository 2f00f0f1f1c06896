"""What a change does, or would do. A preview runs the very job that makes the change, and keeps nothing."""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from station import derive
from station._review import effects
from station._review.cautions import Caution, Standing, cautions
from station._verified import verification
from station.limits import load_limits
from station.metrology.events import Event
from station.metrology.spans import Span, difference, overlapping
from station.metrology.units import HOUR
from station.operations import Operations
from station.store import FILE, Store

T = TypeVar("T")

# A preview holds the store's lock, and rolls back. One that takes longer than this moves to a copy.
MOST_HELD_S = 1.0


@dataclass(frozen=True)
class Outcome(Generic[T]):
    result: T  # what the job returned
    values_changed: int  # of every period and pollutant
    cautions: list[Caution]
    # Only a preview has these. The hours are those that lose their sign-off.
    effects: tuple[effects.Effect, ...] = ()
    verified_hours: int = 0
    preliminary_hours: int = 0

    def record(self) -> dict[str, Any]:
        """A preview, for JSON."""
        return {
            "dry_run": True,
            "values_changed": self.values_changed,
            "verified_hours": self.verified_hours,
            "preliminary_hours": self.preliminary_hours,
            "effects": [effect.record() for effect in self.effects],
        }


def carry_out(ops: Operations, job: Callable[[Operations], T]) -> Outcome[T]:
    """Make the change, and bring the values up to date."""
    return _run(ops, job, math.inf)


def preview(ops: Operations, job: Callable[[Operations], T], lengthy: bool = False) -> Outcome[T]:
    """What `carry_out` would do. The job may run twice, unless it is `lengthy` and so starts on a copy."""
    directives = load_limits(ops.config.station.limits)
    ops.refresh()

    def rehearse(stage: Operations, deadline: float) -> _Rehearsal[T]:
        seq = stage.store.values.last_seq()
        signed = {name: verification(stage.store, name) for name in stage.config.methods}
        outcome = _run(stage, job, deadline)
        scopes = [scope for name in signed for scope in effects.scopes(stage, name, seq)]
        verified, either = (sum(_unsigned(stage, n, signed[n], code) for n in signed) for code in (1, 2))
        outcome = replace(outcome, verified_hours=verified, preliminary_hours=max(either - verified, 0))
        return outcome, {scope: effects.figures(stage.store, scope, directives) for scope in scopes}

    quick = None if lengthy else _rolled_back(ops, rehearse)
    outcome, after = quick or _on_a_copy(ops, rehearse)
    found = (effects.Effect(s, effects.figures(ops.store, s, directives), new) for s, new in after.items())
    return replace(outcome, effects=tuple(found))


_Rehearsal = tuple[Outcome[T], dict[effects.Scope, effects.Figures]]


class _RollBack(Exception):
    pass


def _rolled_back(ops: Operations, rehearse: Callable[[Operations, float], T]) -> T | None:
    """None if it would keep the daemon from the store for too long."""
    done = None
    try:
        with ops.store.writing(durable=False):
            done = rehearse(ops, time.monotonic() + MOST_HELD_S)
            raise _RollBack
    except _RollBack:
        return done


def _on_a_copy(ops: Operations, rehearse: Callable[[Operations, float], T]) -> T:
    with tempfile.TemporaryDirectory(prefix="station-") as folder:
        ops.store.db.copy_to(Path(folder) / FILE)
        with Store(Path(folder)) as copy:
            return rehearse(Operations(ops.config, copy, ops.now), math.inf)


def _run(ops: Operations, job: Callable[[Operations], T], deadline: float) -> Outcome[T]:
    seq, before = ops.store.values.last_seq(), Standing.of(ops)
    result = job(ops)
    for name in ops.config.methods if math.isfinite(deadline) else ():
        while derive.step(ops.store, name, ops.now()) is not None:
            if time.monotonic() > deadline:
                raise _RollBack
    ops.refresh()
    event = result if isinstance(result, Event) else None
    touched = [event.analyser] if event and event.analyser else ops.config.methods
    changed = sum(ops.store.values.count_after(name, seq) for name in touched)
    return Outcome(result, changed, list(cautions(ops, event, before)))


def _unsigned(ops: Operations, analyser: str, before: list[tuple[int, float, float]], code: int) -> int:
    """How many hours that have a record had this code of verification, and have it no longer."""
    had, has = (
        [(a, b) for c, a, b in one if c == code] for one in (before, verification(ops.store, analyser))
    )
    lost: list[Span] = difference(had, has)
    if not lost:
        return 0
    recorded = derive._recorded_hours(ops.store, analyser, lost[0][0] - HOUR, lost[-1][1] + HOUR)
    hours = next(iter(recorded.values())).start
    return int(overlapping(hours, hours + HOUR, *zip(*lost, strict=True)).sum())

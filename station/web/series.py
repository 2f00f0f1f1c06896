"""Concentrations as columns for a chart, in their published unit, with the time that was left out of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.daemon.live import Polled
from station.derive import usable_samples
from station.errors import InputError
from station.metrology._measures import NOX, SUBSTANCES, Measures
from station.metrology.adjust import adjust
from station.metrology.flags import EXCLUSIONS, Flag, flag_names
from station.metrology.history import History
from station.metrology.periods import SECONDS, Period, ceil_to, floor_to
from station.metrology.samples import Ints
from station.metrology.spans import overlapping, union
from station.metrology.units import COVERAGE_FACTOR, DAY, MINUTE
from station.operations import Operations

Step = Literal["minute", "quarter", "hour", "day", "day-8h"]
STEPS: tuple[Step, ...] = ("minute", "quarter", "hour", "day", "day-8h")
MOST_POINTS = 10_000
LONGEST_MINUTES_S = 2 * DAY
_BLOCK_POINTS = 240


class _Block(NamedTuple):
    start: Ints
    lost: Ints  # the flags of each period that has no valid value, else 0
    table: NDArray[np.float64]  # by pollutant, then value, uncertainty, validity and flags, then period


def series(ops: Operations, analyser: str, step: Step, start: float, end: float) -> dict[str, Any]:
    """Every period that overlaps [start, end). They are read in blocks, which keeps the daemon small."""
    kind = ops.config.analyser(analyser).kind
    if step == "day-8h" and step not in SUBSTANCES[kind.main].statistics:
        raise InputError(f"an analyser of {kind.label} has no 8-hour means. Choose another period.")
    step_s = MINUTE if step == "minute" else SECONDS[step]
    if end - start > (longest_s := LONGEST_MINUTES_S if step == "minute" else MOST_POINTS * step_s):
        raise InputError(
            f"a chart by the {step} covers at most {longest_s // DAY:,} days. Choose a longer period."
        )
    if step == "minute":
        spans = _cut(floor_to(start, MINUTE), ceil_to(end, MINUTE), step_s)
        blocks = [_minutes(ops, analyser, kind, *span) for span in spans]
    else:
        spans = _cut(math.floor(start) - step_s + 1, math.ceil(end), step_s)
        blocks = [_stored(ops, analyser, kind, step, *span) for span in spans]
    starts, lost, table = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    columns: dict[str, Any] = {
        pollutant: {"value": value, "uncertainty": u, "valid": valid.astype(int), "flags": flags.astype(int)}
        for pollutant, (value, u, valid, flags) in zip(kind.pollutants, table, strict=True)
    }
    return {
        "analyser": analyser,
        "period": step,
        "step_s": step_s,
        "unit": SUBSTANCES[kind.main].unit,
        "start": starts,
        **columns,
        "excluded": _excluded(ops.history(analyser), start, min(end, ops.now()), starts, step_s, lost),
    }


def trace(recent: Iterable[Polled], kind: Measures = NOX) -> dict[str, Any]:
    """The last polls as the analyser gave them, which is what a check judges."""
    table = np.array(list(recent), np.float64).reshape(-1, len(Polled._fields))
    columns = dict(zip(Polled._fields, table.T, strict=True))
    names = {name: f"{name}_ppb" if kind.is_gas else name for name in kind.channels}
    return {"time": columns["t"]} | {key: columns[f"{SUBSTANCES[p].column}_ppb"] for p, key in names.items()}


def _cut(start: int, end: int, step_s: int) -> list[tuple[int, int]]:
    length = _BLOCK_POINTS * step_s
    return [(since, min(since + length, end)) for since in range(start, end, length)]


def _stored(ops: Operations, analyser: str, kind: Measures, period: Period, start: int, end: int) -> _Block:
    values = ops.store.values.series(analyser, period, start, end)
    table = [
        (own.ppb * factor, own.u * factor * COVERAGE_FACTOR, own.valid, own.flags)
        for factor, own in ((SUBSTANCES[p].factor, values[p]) for p in kind.pollutants)
    ]
    measured = np.any([own.valid for own in values.values()], axis=0)
    return _Block(values[kind.main].start, np.where(measured, 0, values[kind.main].flags), np.array(table))


def _minutes(ops: Operations, analyser: str, kind: Measures, start: int, end: int) -> _Block:
    """Plain means of the adjusted ambient readings. They are not published, and have no uncertainty."""
    history = ops.history(analyser)
    adjusted = adjust(usable_samples(ops.store, analyser, history, start, end), history)
    shown = (adjusted.t >= start) & (adjusted.t < end)
    minutes, place = np.unique(adjusted.t[shown] // MINUTE, return_inverse=True)
    flags = np.zeros(len(minutes), np.int64)
    np.bitwise_or.at(flags, place, adjusted.flags[shown])
    table, measured = [], np.zeros(len(minutes), np.bool_)
    for pollutant in kind.pollutants:
        ppb = adjusted.ppb[pollutant]
        used = (adjusted.ambient & np.isfinite(ppb))[shown]
        count = np.bincount(place[used], minlength=len(minutes))
        total = np.bincount(place[used], ppb[shown][used], minlength=len(minutes))
        mean = total / np.where(count, count, np.nan) * SUBSTANCES[pollutant].factor
        table.append((mean, np.full(len(minutes), np.nan), count > 0, flags))
        measured |= count > 0
    return _Block(minutes.astype(np.int64) * MINUTE, np.where(measured, 0, flags), np.array(table))


def _excluded(
    history: History, start: float, end: float, starts: Ints, step_s: int, lost: Ints
) -> list[dict[str, Any]]:
    """Exact where an event says when; else the whole of each period that was lost for that reason."""
    windows, found = history.windows_in(start, end), []
    for flag in Flag(EXCLUSIONS):
        exact = union((window.start, window.end) for window in windows if window.flag == flag)
        own = starts[(lost & flag.value) != 0]
        own = own[~overlapping(own, own + step_s, [span[0] for span in exact], [span[1] for span in exact])]
        spans = union([*exact, *((t, t + step_s) for t in own.tolist())])
        found += [(max(since, start), min(until, end), flag_names(flag.value)[0]) for since, until in spans]
    return [{"start": a, "end": b, "reason": reason} for a, b, reason in sorted(found) if a < b]

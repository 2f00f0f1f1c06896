"""Concentrations as columns for a chart, in ug/m3, with the time that was left out of them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from station.daemon.live import Polled
from station.derive import usable_samples
from station.errors import InputError
from station.metrology.adjust import adjust
from station.metrology.flags import EXCLUSIONS, Flag, flag_names
from station.metrology.history import History
from station.metrology.periods import SECONDS, ceil_to, floor_to
from station.metrology.samples import Floats, Ints
from station.metrology.spans import overlapping, union
from station.metrology.units import COVERAGE_FACTOR, DAY, MINUTE, UG_PER_PPB
from station.operations import Operations

Step = Literal["minute", "quarter", "hour", "day"]
STEPS: tuple[Step, ...] = ("minute", "quarter", "hour", "day")
MOST_POINTS = 10_000
LONGEST_MINUTES_S = 2 * DAY


def series(ops: Operations, analyser: str, step: Step, start: float, end: float) -> dict[str, Any]:
    """Every period that overlaps [start, end)."""
    step_s = MINUTE if step == "minute" else SECONDS[step]
    if end - start > (longest_s := LONGEST_MINUTES_S if step == "minute" else MOST_POINTS * step_s):
        raise InputError(
            f"a chart by the {step} covers at most {longest_s // DAY:,} days. Choose a longer period."
        )
    history = ops.history(analyser)
    columns: dict[str, Any]
    if step == "minute":
        starts, lost, columns = _minutes(ops, analyser, floor_to(start, MINUTE), ceil_to(end, MINUTE))
    else:
        values = ops.store.values.series(analyser, step, start - step_s + 1, end)
        starts = values["no2"].start
        lost = np.where(
            values["no2"].valid | values["nox"].valid | values["no"].valid, 0, values["no2"].flags
        )
        columns = {
            pollutant: {
                "value": _column(own.ppb * UG_PER_PPB[pollutant]),
                "uncertainty": _column(own.u * UG_PER_PPB[pollutant] * COVERAGE_FACTOR),
                "valid": own.valid.astype(int).tolist(),
                "flags": own.flags.tolist(),
            }
            for pollutant, own in values.items()
        }
    return {
        "analyser": analyser,
        "period": step,
        "step_s": step_s,
        "unit": "ug/m3",
        "start": starts.tolist(),
        **columns,
        "excluded": _excluded(history, start, min(end, ops.now()), starts, step_s, lost),
    }


def trace(recent: Iterable[Polled]) -> dict[str, Any]:
    """The last polls as the analyser gave them, which is what a check judges."""
    table = np.array(list(recent), np.float64).reshape(-1, len(Polled._fields))
    columns = dict(zip(Polled._fields, table.T, strict=True))
    return {"time": _column(columns["t"]), **{key: _column(columns[key]) for key in ("no_ppb", "nox_ppb")}}


def _column(numbers: Floats) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in np.round(numbers, 3).tolist()]


def _minutes(ops: Operations, analyser: str, start: int, end: int) -> tuple[Ints, Ints, dict[str, Any]]:
    """Plain means of the adjusted ambient readings. They are not published, and have no uncertainty."""
    history = ops.history(analyser)
    adjusted = adjust(usable_samples(ops.store, analyser, history, start, end), history)
    shown = adjusted.t >= start
    minutes, place = np.unique(adjusted.t[shown] // MINUTE, return_inverse=True)
    flags = np.zeros(len(minutes), np.int64)
    np.bitwise_or.at(flags, place, adjusted.flags[shown])
    columns: dict[str, Any] = {}
    measured = np.zeros(len(minutes), np.bool_)
    for pollutant, ppb in adjusted.ppb.items():
        used = (adjusted.ambient & np.isfinite(ppb))[shown]
        count = np.bincount(place[used], minlength=len(minutes))
        total = np.bincount(place[used], ppb[shown][used], minlength=len(minutes))
        measured |= count > 0
        columns[pollutant] = {
            "value": _column(total / np.where(count, count, np.nan) * UG_PER_PPB[pollutant]),
            "uncertainty": [None] * len(minutes),
            "valid": (count > 0).astype(int).tolist(),
            "flags": flags.tolist(),
        }
    return minutes.astype(np.int64) * MINUTE, np.where(measured, 0, flags), columns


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

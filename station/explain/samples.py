"""Which samples a value holds, which it leaves out, and why."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from station.derive import block_s, usable_samples
from station.explain.subject import Subject
from station.metrology.adjust import Adjusted, adjust, along
from station.metrology.flags import EXCLUSIONS, MEANINGS, Flag, flag_names
from station.metrology.history import Epoch
from station.metrology.samples import Bools, Floats, Ints, Samples, State
from station.metrology.units import HOUR, QUARTER
from station.times import iso

MOST_SPANS = 200
_USED = -1
# A sample is counted once, under the first of these that applies to it.
_REASONS = {
    **{name: MEANINGS[name] for name in flag_names(EXCLUSIONS)},
    "no_reading": "the analyser gave no figure for this pollutant",
    "imported_mean": "an imported mean stands for this time",
    "invalid_quarter": "they are sound, but their quarter-hour is not valid",
    "invalid_hour": "they are sound, but their hour is not valid",
    "doubled": "the clock went back, and this time already had its samples",
}
_NAMES = list(_REASONS)


@dataclass
class Account:
    counts: Counter[int] = field(default_factory=Counter)
    spans: list[dict[str, Any]] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)
    calibrations: set[int] = field(default_factory=set)  # the events that were applied to a sample in use
    converter_tests: set[int] = field(default_factory=set)

    @property
    def total(self) -> int:
        return self.counts.total()

    def record(self, readings: bool) -> dict[str, Any]:
        return {
            "total": self.total,
            "used": self.counts[_USED],
            "left_out": [
                {"reason": _NAMES[reason], "meaning": _REASONS[_NAMES[reason]], "count": count}
                for reason, count in self.counts.most_common()
                if reason != _USED and count
            ],
            "spans": self.spans,
            **({"readings": self.readings} if readings else {}),
        }


def account(subject: Subject) -> Account:
    result, history, value = Account(), subject.history, subject.value
    store = subject.ops.store.samples
    end = subject.start
    while (start := end) < subject.end:
        end = min(start + block_s(subject.ops.store, value.analyser, start), subject.end)
        own = store.read(value.analyser, start, end, history.imports)
        if not len(own):
            continue
        result.counts[_NAMES.index("doubled")] += int(np.count_nonzero(own.state & State.DOUBLED.value))
        samples = usable_samples(subject.ops.store, value.analyser, history, start, end)
        adjusted = adjust(samples, history)
        inside = slice(*np.searchsorted(adjusted.t, [start, end]).tolist())
        reasons = _reasons(subject, adjusted, inside)
        result.counts.update(
            dict(zip(*(c.tolist() for c in np.unique(reasons, return_counts=True)), strict=True))
        )
        result.spans += _spans(adjusted.t[inside], reasons, MOST_SPANS - len(result.spans))
        used = np.flatnonzero(reasons == _USED) + inside.start
        for epoch in history.epochs_in(start, end):
            part = used[slice(*np.searchsorted(adjusted.t[used], [epoch.start, epoch.end]))]
            calibrations, converter_tests = _applied(subject, epoch, adjusted, part)
            result.calibrations.update(calibrations)
            result.converter_tests.update(converter_tests)
        if value.period in ("quarter", "hour"):
            result.steps = _steps(subject, samples, adjusted, used)
            result.readings = _readings(
                subject, samples[inside], adjusted.ppb[value.pollutant][inside], reasons
            )
    return result


def imported(subject: Subject) -> int:
    """How many finished means from a file lie in the period."""
    return sum(int(subject.delivered(seconds, means.start).sum()) for seconds, means in subject.means.items())


def _reasons(subject: Subject, adjusted: Adjusted, inside: slice) -> Ints:
    pollutant, period = subject.value.pollutant, subject.value.period
    flags, elapsed = adjusted.flags[inside], adjusted.t[inside] - subject.start
    applies: dict[str, Bools] = {
        name: flags & Flag[name.upper()].value != 0 for name in flag_names(EXCLUSIONS)
    }
    applies["no_reading"] = np.isnan(adjusted.ppb[pollutant][inside])
    quarters, quarter = subject.quarters[pollutant], (elapsed // QUARTER).astype(np.int64)
    applies["imported_mean"] = subject.delivered(QUARTER, quarters.start)[quarter]
    if period != "quarter":
        hours = subject.hours[pollutant]
        applies["imported_mean"] |= subject.delivered(HOUR, hours.start)[quarter // 4]
        applies["invalid_quarter"] = ~quarters.valid[quarter]
        if period != "hour":
            applies["invalid_hour"] = ~hours.valid[quarter // 4]
    return np.select(list(applies.values()), [_NAMES.index(name) for name in applies], _USED)


def _applied(subject: Subject, epoch: Epoch, adjusted: Adjusted, part: Ints) -> tuple[list[int], list[int]]:
    """The calibrations and converter tests that bear on these samples. NO2 that came alone has neither."""
    if not subject.history.kind.has_converter:
        return list(epoch.calibrations) if len(part) else [], []
    no, nox = ~np.isnan(adjusted.no_channel[part]), ~np.isnan(adjusted.nox_channel[part])
    pollutant = subject.value.pollutant
    calibrated = {"no": no, "no2": no & nox, "nox": nox}[pollutant].any()
    converted = pollutant != "no" and (no & nox).any()
    return list(epoch.calibrations) if calibrated else [], list(epoch.converter_tests) if converted else []


def _spans(t: Floats, reasons: Ints, most: int) -> list[dict[str, Any]]:
    cuts = [0, *(np.flatnonzero(np.diff(reasons)) + 1).tolist(), len(t)] if len(t) else []
    runs = ((first, last) for first, last in itertools.pairwise(cuts) if reasons[first] != _USED)
    return [
        {"reason": _NAMES[reasons[a]], "first": iso(t[a]), "last": iso(t[b - 1]), "count": b - a}
        for a, b in itertools.islice(runs, most)
    ]


def _steps(subject: Subject, samples: Samples, adjusted: Adjusted, used: Ints) -> list[dict[str, Any]]:
    """The means of each run of samples to which the same calibrations and corrections apply.

    Samples are weighted by their time, and so that each quarter-hour counts the same, as it does in an hour.
    """
    history, t = subject.history, adjusted.t[used]
    quarters, quarter = np.unique(t // QUARTER, return_inverse=True)
    cover_s = adjusted.cover_s[used]
    weights = cover_s / np.bincount(quarter, cover_s)[quarter] / max(len(quarters), 1)
    corrections = subject.corrections
    cuts = {epoch.start for epoch in history.epochs_in(subject.start, subject.end)}
    cuts |= {edge for event in corrections for edge in (event.fact.start, event.fact.end)}
    steps = []
    for first, last in itertools.pairwise(sorted({*np.searchsorted(t, [*cuts, -np.inf, np.inf]).tolist()})):
        part, weight, epoch = used[first:last], weights[first:last], history.epoch_at(t[first])

        def mean(column: Floats, weight: Floats = weight) -> float | None:
            return _number(np.average(column, weights=weight))

        calibrations, converter_tests = _applied(subject, epoch, adjusted, part)
        step: dict[str, Any] = {
            "first": iso(t[first]),
            "last": iso(t[last - 1]),
            "samples": last - first,
            "weight": float(weight.sum()),
            "calibrations": calibrations,
            "converter_tests": converter_tests,
            "efficiency": epoch.efficiency,
            "corrections": [e.id for e in corrections if e.fact.start <= t[first] < e.fact.end],
            "ppb": mean(adjusted.ppb[subject.value.pollutant][part]),
        }
        for name in history.kind.channels:
            line, corrected = epoch.line(name), adjusted.channel(name)
            raw, elapsed = samples[part].ppb(name), t[first:last] - line.since
            step[name] = {
                "raw": mean(raw),
                "zero": mean(line.zero + line.zero_rate * elapsed),
                "slope": mean(line.slope + line.slope_rate * elapsed),
                "adjusted": mean(along(line, t[first:last], raw)),
                "corrected": mean(corrected[part]),
            }
        steps.append(step)
    return steps


def _readings(subject: Subject, samples: Samples, ppb: Floats, reasons: Ints) -> list[dict[str, Any]]:
    kind = subject.history.kind
    keys = [*(f"raw_{channel}{'_ppb' * kind.is_gas}" for channel in kind.channels), "ppb"]
    columns = (samples.t_ms / 1000, reasons, *map(samples.ppb, kind.channels), ppb)
    return [
        {
            "time": iso(t),
            **dict(zip(keys, map(_number, figures), strict=True)),
            "left_out": None if reason == _USED else _NAMES[reason],
        }
        for t, reason, *figures in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

"""A file's rows once they are placed in time: merged, sifted, and made into samples or means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files.marks import Mark
from station.files.scan import Tally
from station.metrology._measures import SUBSTANCES
from station.metrology._screening.pair import telling_no2
from station.metrology.samples import Floats, Means, Samples, State
from station.metrology.units import HOUR, MINUTE, POLLUTANTS, QUARTER, UNITS

_STATES = {Mark.ALARM: State.FAULT, Mark.CALIBRATION: State.CHECK, Mark.MAINTENANCE: State.SERVICE}

Marks = NDArray[np.uint8]


@dataclass
class _Rows:
    start: Floats
    lines: NDArray[np.int32]
    ppb: dict[Any, Floats]  # by key of SPECIES
    marks: dict[Any, Marks]

    def keep(self, index: NDArray[np.bool_] | NDArray[np.intp]) -> None:
        self.start, self.lines = self.start[index], self.lines[index]
        for pollutant in self.ppb:
            self.ppb[pollutant] = self.ppb[pollutant][index]
            self.marks[pollutant] = self.marks[pollutant][index]

    @property
    def measured(self) -> NDArray[np.bool_]:
        return np.any([~np.isnan(values) for values in self.ppb.values()], axis=0)  # type: ignore[no-any-return]

    @property
    def marked(self) -> Marks:
        marks: Marks = np.bitwise_or.reduce(list(self.marks.values()))
        return marks


def _merge_repeats(rows: _Rows, left: Tally) -> None:
    """Sort, and make one row of those with the same time, as in a long table, unless they contradict."""
    rows.keep(np.argsort(rows.start, kind="stable"))
    is_first = np.append(True, np.diff(rows.start) > 0)
    if is_first.all():
        return
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first, dtype=np.int32) - 1
    clash = np.zeros(len(firsts), np.bool_)
    news = np.zeros(len(group), np.bool_)
    for pollutant, values in rows.ppb.items():
        measured = np.flatnonzero(~np.isnan(values))
        news[measured[np.diff(group[measured], prepend=-1) > 0]] = True
        highest = np.fmax.reduceat(values, firsts)
        clash |= highest > np.fmin.reduceat(values, firsts)
        values[firsts] = highest
        rows.marks[pollutant][firsts] = np.bitwise_or.reduceat(rows.marks[pollutant], firsts)
    news[firsts[~np.logical_or.reduceat(news, firsts)]] = True
    clashing = rows.lines[clash[group]]
    if clash.mean() > 0.5:
        raise InputError(
            f"most of its times come more than once with different values, as on lines {clashing[0]} and "
            f"{clashing[1]}. If it holds several sites, give --column site=NAME. If a spreadsheet "
            "dropped the seconds, import the original file."
        )
    left.add("the same time as a row with other values", clashing)
    left.add("a copy on an earlier line", rows.lines[~news & ~clash[group]])
    rows.keep(firsts[~clash])


def _drop_marked_means(rows: _Rows, left: Tally) -> None:
    for pollutant, values in rows.ppb.items():
        values[rows.marks[pollutant] > 0] = np.nan
    measured = rows.measured
    left.add("a mark of alarm, calibration, maintenance or invalid", rows.lines[~measured])
    rows.keep(measured)


def _drop_unusable_samples(rows: _Rows, left: Tally) -> None:
    """NO, NO2 and NOx are worked out from each other, so one invalid reading spoils its row."""
    if rows.ppb.keys().isdisjoint(POLLUTANTS):
        invalid = rows.marked == Mark.INVALID.value
        for pollutant, values in rows.ppb.items():
            values[invalid & (rows.marks[pollutant] > 0)] = np.nan
        left.add("a mark of invalid", rows.lines[empty := invalid & ~rows.measured])
        rows.keep(~empty)
        return
    spoilt = np.any(
        [(rows.marks[p] & Mark.INVALID.value > 0) & ~np.isnan(values) for p, values in rows.ppb.items()],
        axis=0,
    )
    spoilt &= rows.marked == Mark.INVALID.value
    if spoilt.any():
        left.add("a mark of invalid", rows.lines[spoilt])
        rows.keep(~spoilt)
    if rows.ppb.keys() >= set(POLLUTANTS):
        lone = np.isnan(rows.ppb["no"]) & np.isnan(rows.ppb["nox"]) & (rows.marked == 0)
        if lone.any():
            left.add("NO2 alone, where the others give it as NOx - NO", rows.lines[lone])
            rows.keep(~lone)


def _means(rows: _Rows, step: float) -> Means:
    ppb, start = dict(rows.ppb), rows.start.astype(np.int64)
    if "no" in ppb and "nox" in ppb and "no2" not in ppb:
        ppb["no2"] = ppb["nox"] - ppb["no"]
    if step == QUARTER or (step == HOUR and not start[0] % HOUR):
        return Means(int(step), start, ppb)
    quarters = np.arange(0, int(step), QUARTER)
    start, first = np.unique(np.add.outer(start, quarters), return_index=True)
    return Means(
        QUARTER, start, {pollutant: values[first // len(quarters)] for pollutant, values in ppb.items()}
    )


def _samples(rows: _Rows, step: float) -> Samples:
    ppb = rows.ppb
    if "no2" in ppb and len(ppb) == 2:
        # The analyser measured two channels, and the file's two pollutants give them back.
        ppb = (
            {"no": ppb["no"], "nox": ppb["no"] + ppb["no2"]}
            if "no" in ppb
            else {"no": ppb["nox"] - ppb["no2"], "nox": ppb["nox"]}
        )
    elif len(ppb) == 3:
        ppb = ppb | {"no2": telling_no2(*(ppb[pollutant] for pollutant in POLLUTANTS))}
    marked = rows.marked
    states = np.array([sum(s.value for m, s in _STATES.items() if bits & m) for bits in range(16)])
    step_ms = round(step * 1000)
    samples = Samples.of_pollutants(
        np.round(rows.start * 1000),
        step_ms,
        ppb,
        unit=UNITS.index("ppb" if SUBSTANCES[next(iter(ppb))].is_gas else "ug/m3"),
        state=states[marked] if marked.any() else 0,
    )
    return _cut_at_quarters(samples, step_ms) if step > MINUTE else samples


def _cut_at_quarters(samples: Samples, step_ms: int) -> Samples:
    """Cut long samples into equal parts, each within a quarter-hour, since a mean weighs samples alike."""
    part = int(np.gcd.reduce(np.append(samples.t_ms, [step_ms, QUARTER * 1000])))
    if part < MINUTE * 1000:  # not on whole minutes, so the nearest minute must do
        part = MINUTE * 1000 if step_ms % (MINUTE * 1000) == 0 else step_ms
    offsets = np.arange(0, step_ms, part)
    if len(offsets) == 1:
        return samples
    times = np.add.outer(samples.t_ms, offsets)
    kept = times < np.append(samples.t_ms[1:], np.iinfo(np.int64).max)[:, None]
    parts = samples[np.nonzero(kept)[0]]
    return Samples.of(times[kept], part, *parts.columns[2:])

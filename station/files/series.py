"""A logger's file as samples or finished means, with an account of what was understood."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from station.errors import InputError
from station.files._questions import asking, column_name
from station.files._readings import (
    _STATES,
    _drop_marked_means,
    _drop_unusable_samples,
    _means,
    _merge_repeats,
    _Rows,
    _samples,
)
from station.files._species import SPECIES
from station.files.columns import LABELS, header_score
from station.files.dialects import _without_header
from station.files.marks import Mark
from station.files.numbers import is_number
from station.files.scan import _ABOVE, MISSHAPEN, UNDATED, Options, Scan, Tally
from station.files.table import Stream, open_table, shown
from station.files.timeline import place
from station.metrology._measures import SUBSTANCES, measures_of
from station.metrology.samples import Means, Samples
from station.metrology.units import HOUR, POLLUTANTS, QUARTER

MAX_BYTES = 1_000_000_000
_DOUBTFUL_PPB = -20


class _NoValues(InputError):
    """The file has no number of the pollutants that were asked for."""


@dataclass
class Understood:
    data: Samples | Means
    start: float
    end: float
    format: str
    columns: dict[str, str]
    said: dict[str, str]  # unit, time zone, date order, stamp and step, each with its ground
    rows: int
    taken: int
    left: Tally
    flagged: dict[str, int]  # of those taken, how many are kept out of the values, by reason
    missing: dict[str, int]  # what stood in place of numbers, and how often
    warnings: list[str]
    header: list[str] = field(default_factory=list)
    site: tuple[str, ...] = ()  # what the file calls it, in lower case
    site_chosen: bool = False
    step_s: float = 0  # what a row covers


def read_series(
    path: Path, options: Options, now: float, progress: Callable[[float], None] = lambda share: None
) -> Understood:
    """Read a whole file. Rows dated more than a day after `now` are left out."""
    with _opened(path, options) as stream:
        try:
            with asking() as ask:
                scan = Scan(stream, options, ask)
                with _without_collection():
                    scan.run(progress)
                found = _understand(scan, now)
        except InputError as error:
            if str(error).startswith(stream.name):
                raise
            raise type(error)(f"{stream.name}: {error}") from None
    return found


def _opened(path: Path, options: Options) -> contextlib.AbstractContextManager[Stream]:
    def score(row: list[str]) -> int:
        return header_score(row, options.columns)

    return open_table(path, score, MAX_BYTES, options.hints, _without_header)


def _header_of(path: Path, options: Options) -> list[str]:
    with _opened(path, options) as stream:
        return stream.header


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Rows make no cycles, and searching millions of them for some takes a quarter of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _understand(scan: Scan, now: float) -> Understood:
    left, lines = scan.left, scan.take("line")
    if sum(left[reason][0] for reason in (MISSHAPEN, UNDATED) if reason in left) * 2 > scan.rows:
        raise InputError(
            f"most rows cannot be read: {left}. Each needs a date, a time and a cell per column."
        )
    present = [p for p in scan.options.pollutants if scan.units.get(p)]
    if not present:
        raise _no_values(scan)
    rows = _Rows(
        np.empty(0), lines, {p: scan.take(p) for p in present}, {p: scan.take(f"{p} marks") for p in present}
    )
    used = rows.measured | (rows.marked & ~np.uint8(Mark.INVALID) > 0)
    left.add("no value", lines[~used])
    timeline = place(scan, lines, used, now, used & (rows.marked == 0))
    rows.start, timeline.start = timeline.start, np.empty(0)
    step = timeline.step_s
    if not (used := used & ~np.isnan(rows.start)).all():
        rows.keep(used)
    del lines, used
    if (np.diff(rows.start) <= 0).any():
        _merge_repeats(rows, left)
    if step >= QUARTER:
        _drop_marked_means(rows, left)
    else:
        _drop_unusable_samples(rows, left)
    if not len(rows.start):
        raise InputError(f"no row can be taken: {left}. Is it the right file?")

    warnings = [*scan.warnings, *timeline.warnings, *_doubts(scan, rows, step)]
    marked = rows.marked
    flagged = {m.name.lower(): n for m in _STATES if m.name and (n := np.count_nonzero(marked & m.value))}
    units = ", ".join(sorted(set().union(*scan.units.values())))
    said = {"unit": f"{units}, from {scan._concentrations.source}", **timeline.said}
    if scan.sites.taken:
        said["site"] = scan.sites.taken
    if others := _other_species(scan):
        said["other_species"] = others
    return Understood(
        start=float(rows.start[0]),
        end=float(rows.start[-1]) + step,
        data=_means(rows, step) if step >= QUARTER else _samples(rows, step),
        format=f"{scan.dialect.name}; {scan.stream.describe()}",
        columns=scan.described(),
        said=said,
        rows=scan.rows,
        taken=scan.rows - sum(count for count, _ in left.values()),
        left=left,
        flagged={name: int(count) for name, count in flagged.items()},
        missing=dict(scan.words.most_common(10)),
        warnings=warnings,
        header=scan.stream.header,
        site=scan.sites.identity,
        site_chosen=scan.options.site is not None,
        step_s=step,
    )


def _other_species(scan: Scan) -> str:
    return ", ".join(map(shown, sorted(scan.other_species)[:20]))


def _no_values(scan: Scan) -> InputError:
    *first, last = (SPECIES[key].label for key in scan.options.pollutants)
    wanted, cure = f"{', '.join(first)}{' or ' * bool(first)}{last}", "Is it the right file?"
    if scan.other_species and "another site" not in scan.left:
        value = column_name(scan.header, scan.columns.values["value"])
        cure = f"Its species are {_other_species(scan)}. Write them as {wanted}"
        key = "no2" if "no2" in scan.options.pollutants else scan.options.pollutants[0]
        alone = f", or if that is {SPECIES[key].label}, give --column {key}={value}"
        cure += f"{alone * (len(scan.other_species) == 1)}."
    return _NoValues(f"no row has a value of {wanted}{f': {scan.left}' if scan.left else ''}. {cure}")


def _doubts(scan: Scan, rows: _Rows, step: float) -> list[str]:
    doubts = [f"{scan.numbers.doubt} If that is wrong, give --decimal comma."] if scan.numbers.doubt else []
    if rows.ppb.keys() >= set(POLLUTANTS):
        some = slice(None, None, len(rows.start) // 100_000 + 1)
        no, no2, nox = (rows.ppb[p][some] for p in POLLUTANTS)
        if (whole := ~np.isnan(no + no2 + nox)).any():
            own, derived = no2[whole], (nox - no)[whole]
            if np.median(np.abs(own - derived) - 0.05 * np.abs(derived)) > 1:
                name = scan.described().get("NO2", "its NO2")
                doubts.append(
                    f"{name} disagrees with NOx - NO: "
                    f"their means are {own.mean():.1f} and {derived.mean():.1f} ppb. "
                    + (
                        "Both are kept as they are; check the unit."
                        if step >= QUARTER
                        else "NO2 is taken from NOx - NO."
                    )
                )
    if "no" in rows.ppb and "nox" in rows.ppb:
        excess = rows.ppb["no"] - rows.ppb["nox"]
        if np.count_nonzero(excess > 2) * 2 > np.count_nonzero(~np.isnan(excess)):
            doubts.append("NO is above NOx in most rows. Are the columns swapped, or in different units?")
    for pollutant, values in rows.ppb.items():
        kind, substance = measures_of(pollutant), SUBSTANCES[pollutant]
        high, least = 5000 * kind.scale, _DOUBTFUL_PPB * kind.scale
        if np.count_nonzero(values > high) * 2 > np.count_nonzero(~np.isnan(values)):
            doubts.append(
                f"most of {LABELS[pollutant]} is above {substance.text(high, ',g')}. Check the unit."
            )
        if step >= QUARTER and (low := values < least).any():
            doubts.append(
                f"{np.count_nonzero(low):,} means of {LABELS[pollutant]} are below "
                f"{substance.text(least, 'g')}, as on line {rows.lines[low][0]}, and count as valid. "
                "If they are codes, empty those cells."
            )
    if step > QUARTER and rows.start[0] % step:
        doubts.append(
            "its means lie across the hours of UTC, so each published hour mixes them, hides peaks and is "
            "flagged as blended. Reports are exact if the station's utc_offset is the file's."
        )
    if scan.stream.cut_short() and scan.last_line in rows.lines:
        doubts.append(
            f"line {scan.last_line}, the last, is short and has no end. If it is cut off, remove it."
        )
    if odd := [shown(w) for w in scan.words if any(map(str.isdigit, w)) and not is_number(w)]:
        doubts.append(f"cells such as {', '.join(odd[:3])} are not plain numbers, and were taken as missing.")
    if _ABOVE in scan.left:
        doubts.append(
            f"{scan.left[_ABOVE][0]:,} rows of data stand above the header, and were left. If it names their "
            "columns too, move it to the top and import the file again."
        )
    if step == HOUR and rows.start[0] % HOUR:
        doubts.append(
            "its hours do not begin on those of UTC, so each is stored as four quarter-hours. Days at that "
            "utc_offset are exact, but each published hour is one of UTC, and mixes two of the file's."
        )
    if "a date in the future" in scan.left:
        count, line = scan.left["a date in the future"]
        doubts.append(f"{count:,} rows dated in the future were refused, the first on line {line}.")
    return doubts

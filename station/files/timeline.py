"""Placing a file's rows in time: date order, time zone, step, and which end of its period a stamp is."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files.dialects import TABLE
from station.files.scan import Scan
from station.files.stamps import DAY
from station.files.zones import parse_zone, summer_time_sign, to_utc, wall
from station.metrology.samples import Floats
from station.metrology.units import HOUR, MINUTE, QUARTER, format_duration

_EARLIEST = 365 * DAY  # a clock that has lost its time starts from 1970
_STEADY = ((20, 0), (2, 5 * MINUTE))  # so many repeats of a gap of at least so long
_GIVE_ZONE = (
    "Give --timezone: a name such as Europe/Rome if the clock followed summer time, "
    "or UTC or an offset such as +01:00 if it did not."
)


@dataclass
class Timeline:
    start: Floats  # of each row's period, UTC; NaN for a row that was left out
    step_s: float
    said: dict[str, str] = field(default_factory=dict)  # each decision, with its ground
    warnings: list[str] = field(default_factory=list)


def place(scan: Scan, lines: NDArray[np.int32], used: NDArray[np.bool_], now: float) -> Timeline:
    """Rows that are not `used` hold nothing. They help to show the step, and their faults do not matter."""
    options, dialect = scan.options, scan.dialect
    timeline = Timeline(np.empty(0), 0)
    dates, clocks, offsets = (scan.take(name) for name in ("date", "clock", "offset"))
    species = scan.take("species") if scan.columns.species is not None else None

    if not scan.stamps.has_years and not dialect.written:
        raise InputError("its dates have no year. Add the year to each.")
    order = scan.stamps.order(options.date_order or dialect.date_order)
    if order:
        ground = "--date-order" if options.date_order else "the format" if dialect.date_order else "the dates"
        timeline.said["date_order"] = f"{order}, from {ground}"
    has_24 = bool((clocks == DAY).any())
    times = scan.stamps.midnights(order, dialect.written)[dates] + clocks
    del dates, clocks

    def leave(reason: str, rows: NDArray[np.bool_]) -> None:
        scan.left.add(reason, lines[rows & used])
        times[rows] = np.nan

    leave("an impossible date", ~(times >= _EARLIEST))
    leave("a date in the future", times > now + 2 * DAY)
    side = options.stamp or dialect.stamp
    if options.stamp and dialect.stamp not in (None, side):
        timeline.warnings.append(
            f"the file's stamps should mark the {dialect.stamp}, but --stamp says {side}."
        )
    if has_24 and not side:
        raise InputError(
            "it has the time 24:00, so its stamps probably mark the end of each period. "
            "Give --stamp end, or --stamp start if they do not."
        )
    ground = "from --stamp" if options.stamp else "from the file" if side else "assumed; see --stamp"
    timeline.said["stamp"] = f"{side or 'start'} of each period, {ground}"

    naive = np.isnan(offsets) & ~np.isnan(times)
    zone = _zone(scan, timeline, naive.any(), not np.isnan(offsets).all())
    groups = [naive] if species is None else [naive & (species == each) for each in np.unique(species)]
    for group in groups:
        utc, skipped = to_utc(times[group], zone or dt.UTC, side == "end")
        if len(skipped):
            rows = np.flatnonzero(group)[skipped]
            if len(wrong := rows[used[rows]]):
                raise InputError(
                    f"line {lines[wrong[0]]} is at {wall(times[wrong[0]])}, which {zone} skips for summer "
                    "time. The clock probably kept one offset all year: give it, as in --timezone +01:00."
                )
            utc[skipped] = np.nan
        times[group] = utc
    scan.left.add("a time that summer time repeats", lines[naive & used & np.isnan(times)])
    np.subtract(times, offsets, out=times, where=~np.isnan(offsets))
    leave("a date in the future", times > now + DAY)
    if np.isnan(times[used]).all():
        raise InputError(f"no row can be taken: {scan.left}. Check the clock, and --date-order.")

    known = ~np.isnan(times)
    stamps = np.sort(times[known if species is None else known & (species == species[known][0])])
    timeline.step_s = options.step_s or _step(stamps, timeline)
    timeline.said["step"] = f"{timeline.step_s:g} s, from {'--step' if options.step_s else 'the stamps'}"
    if zone is None and naive.any() and (sign := summer_time_sign(stamps, timeline.step_s)):
        raise InputError(f"its times {sign}, so they may not be UTC. {_GIVE_ZONE}")
    del stamps
    if side == "end":
        times -= timeline.step_s
    if timeline.step_s >= QUARTER:
        leave("a time between those of the means", _onto_grid(times, lines, used, timeline.step_s, side))
    timeline.start = times
    return timeline


def _zone(scan: Scan, timeline: Timeline, any_naive: bool, any_offset: bool) -> dt.tzinfo | None:
    """The zone of the stamps that have no offset; None where UTC is only assumed."""
    option, stated = scan.options.timezone, scan.dialect.zone
    zone = parse_zone(option) if option else None
    local = scan.dialect.local or (scan.options.station_offset_s and scan.dialect.name != TABLE)
    if not any_naive:
        timeline.said["timezone"] = "from the offset in each stamp"
    elif zone:
        timeline.said["timezone"] = f"{zone}, from --timezone"
        if stated and parse_zone(stated) != zone:
            timeline.warnings.append(f"the file says {stated.upper()}, but --timezone says {zone}.")
    elif stated:
        zone = parse_zone(stated)
        timeline.said["timezone"] = f"{zone}, from the file"
    elif scan.stamps.year_first and not local and not any_offset:
        timeline.said["timezone"] = "UTC, assumed for ISO times without an offset; see --timezone"
        if scan.options.station_offset_s:
            timeline.warnings.append(
                "its times are taken as UTC, not as the station's utc_offset. If that is wrong, retract "
                "the import and give --timezone."
            )
    else:
        raise InputError(
            f"it does not say which time zone {'all ' * any_offset}its times are in. {_GIVE_ZONE}"
        )
    return zone


def _step(stamps: Floats, timeline: Timeline) -> float:
    gaps = np.round(np.diff(stamps), 3)
    ends = stamps[1:][gaps > 0]
    gaps = gaps[gaps > 0]
    if not len(gaps):
        raise InputError("one time does not show how long a row stands for. Give --step, such as 1min or 1h.")
    step = float(np.quantile(gaps, 0.5, method="lower"))
    # In a sparse file most gaps are long, but they are all whole numbers of the shortest.
    least = float(gaps.min())
    if least * 2 <= step and (gaps == least).mean() >= 0.1 and not (gaps % least).any():
        step = least
    # Stamps that wander by a moment must not turn a minute into 59.9 s.
    for usual in (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, QUARTER, 2 * QUARTER, HOUR):
        if abs(step - usual) <= usual * 0.03:
            step = usual
    other = (np.abs(gaps - step) > step * 0.4) & (gaps <= HOUR)
    runs = np.cumsum(np.append(False, other[1:] & (gaps[1:] == gaps[:-1])), dtype=np.int32)
    # A few lost samples in a row are no new step. With long rows, a few are hours of data.
    steady = [np.flatnonzero((runs[n:] - runs[:-n] == n) & (gaps[:-n] >= least)) for n, least in _STEADY]
    if len(begins := np.concatenate(steady)):
        first = begins.min()
        timeline.warnings.append(
            f"from about {wall(ends[first]):%Y-%m-%d %H:%M} the rows are {format_duration(gaps[first])} "
            f"apart, but each is taken to cover at most {format_duration(step)}. If the logger's step "
            "changed, split the file there and import each part."
        )
    return step


def _onto_grid(
    starts: Floats, lines: NDArray[np.int32], used: NDArray[np.bool_], step: float, side: str | None
) -> NDArray[np.bool_]:
    """Returns the odd rows that stand between the means, such as a logger writes at a restart."""
    if step not in (QUARTER, 2 * QUARTER, HOUR):
        raise InputError(
            f"its rows are {format_duration(step)} apart. Samples must be under 15 min apart, and means must "
            "be of 15, 30 or 60 min. If rows are missing, say what each one covers with --step."
        )
    grid = HOUR if step == HOUR else QUARTER
    nearest = np.round(starts / grid) * grid
    off = used & (np.abs(starts - nearest) > 60)
    if off.sum() * 10 > used.sum() or (off[1:] & off[:-1]).any():
        raise InputError(
            f"its rows are means of {format_duration(step)}, but that on line {lines[off][0]} begins at "
            f"{wall(starts[off][0]):%H:%M:%S} UTC, which is not the start of "
            f"{'an hour' if grid == HOUR else 'a quarter-hour'} of UTC. Check --timezone; "
            "if the rows are samples, say what each one covers with --step."
        )
    if not side and np.nanquantile((starts - nearest)[used], 0.9) < 0:
        raise InputError(
            "its times fall just before the full period, as 00:59 does, so they probably mark its end. "
            "Give --stamp end, or --stamp start if they do not."
        )
    starts[:] = nearest
    return off

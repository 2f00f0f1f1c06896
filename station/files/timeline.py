"""Placing a file's rows in time: date order, time zone, step, and which end of its period a stamp is."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files import _steps
from station.files.dialects import TABLE
from station.files.scan import Scan
from station.files.stamps import DAY, DateOrder
from station.files.zones import _offsets, parse_zone, summer_time_sign, to_utc, wall
from station.metrology.samples import Bools, Floats
from station.metrology.units import HOUR, MINUTE, QUARTER, format_duration

_EARLIEST = 365 * DAY  # a clock that has lost its time starts from 1970
_GIVE_ZONE = (
    "Give --timezone: a name, as in --timezone Europe/Rome, if the clock followed summer time; "
    "--timezone UTC or an offset, as in --timezone +01:00, if it did not."
)


@dataclass
class Timeline:
    start: Floats  # of each row's period, UTC; NaN for a row that was left out
    step_s: float
    said: dict[str, str] = field(default_factory=dict)  # each decision, with its ground
    warnings: list[str] = field(default_factory=list)


def place(
    scan: Scan, lines: NDArray[np.int32], used: Bools, now: float, sound: Bools | None = None
) -> Timeline:
    """Rows that are not `used` hold nothing. They help to show the step, and their faults do not matter.

    Only a row that is `sound`, and not a filler marked invalid, proves that its time existed.
    """
    options, timeline = scan.options, Timeline(np.empty(0), 0)
    species = scan.take("species") if scan.columns.species is not None else None
    times, offsets, lengths, sign = _wall_times(scan, timeline)

    def leave(reason: str, rows: Bools) -> None:
        scan.left.add(reason, lines[rows & used & ~np.isnan(times)])
        times[rows] = np.nan

    def of_one_species() -> Floats:
        known = ~np.isnan(times)
        return np.sort(
            times[known if species is None else known & (species == np.bincount(species).argmax())]
        )

    scan.left.add("an impossible date", lines[used & np.isnan(times)])
    leave("an impossible date", times < _EARLIEST)
    leave("a date in the future", times > now + 2 * DAY)
    stated = None if lengths is None else _steps.from_lengths(lengths[used])
    side = _side(scan, timeline, sign, stated is not None)
    naive = np.isnan(offsets) & ~np.isnan(times)
    zone = _zone(scan, timeline, bool(naive.any()), not np.isnan(offsets).all())
    if stated and lengths is not None:
        leave("another length than most rows", _of_other_length(times, lengths, stated, zone, naive))
        naive &= ~np.isnan(times)
    for group in [naive] if species is None else [naive & (species == each) for each in np.unique(species)]:
        utc, skipped = to_utc(times[group], zone or dt.UTC, side == "end")
        rows = np.flatnonzero(group)[skipped] if len(skipped) else skipped
        if zone and len(wrong := rows[(used if sound is None else sound)[rows]]):
            winter = dt.timezone(dt.timedelta(seconds=_offsets(times[wrong[0]], zone)[0]))
            scan.ask(
                "zone",
                f"line {lines[wrong[0]]} is at {wall(times[wrong[0]])}, which {zone} skips for summer time. "
                "The clock probably kept one offset all year: give it, as in "
                f"--timezone {str(winter)[3:] or 'UTC'}.",
            )
        utc[skipped] = np.nan
        scan.left.add("a time that summer time skips", lines[rows[used[rows]]])
        times[group] = utc
        naive[rows] = False
    scan.left.add("a time that summer time repeats", lines[naive & used & np.isnan(times)])
    np.subtract(times, offsets, out=times, where=~np.isnan(offsets))
    leave("a date in the future", times > now + DAY)
    if np.isnan(times[used]).all():
        raise InputError(f"no row can be taken: {scan.left}. Check the clock, and --date-order.")

    stamps = of_one_species()
    step = timeline.step_s = _step(scan, timeline, stamps, stated)
    if zone is None and naive.any() and (change := summer_time_sign(stamps, step)):
        scan.ask("zone", f"its times {change}, so they may not be UTC. {_GIVE_ZONE}")
    for first, last in _steps.strays(stamps if species is None else np.unique(times[~np.isnan(times)]), step):
        if (rows_ := used & (times >= first) & (times <= last)).any():
            leave("a time far from the rest", rows_)
            timeline.warnings.append(
                f"{np.count_nonzero(rows_):,} rows from line {lines[rows_][0]}, "
                f"dated {wall(first):%Y-%m-%d}, lie far from the rest and were left. If their clock was "
                "right, import them as a file of their own."
            )
    if side == "end":
        times -= step
    if step >= QUARTER:
        own = [_offsets(stamps[-1], zone)[0]] if zone else []
        clocks = [*own, *np.unique(offsets[~np.isnan(offsets)]).tolist(), options.station_offset_s]
        placed = used & ~np.isnan(times)
        off = _steps.onto_grid(times, lines, placed, step, clocks, None if side else scan.ask)
        leave("a time between those of the means", off)
    timeline.start = times
    return timeline


def _wall_times(scan: Scan, timeline: Timeline) -> tuple[Floats, Floats, Floats | None, str]:
    """Each row's time as written, its offset if it has one, its length if it has an end; and any sign
    that the stamps are ends.
    """
    options, dialect = scan.options, scan.dialect
    if not scan.stamps.has_years and not dialect.written:
        raise InputError("its dates have no year. Add the year to each.")
    try:
        order = scan.stamps.order(options.date_order or dialect.date_order)
    except InputError as error:
        scan.ask("date order", str(error))
        order = DateOrder.DMY
    if order:
        ground = "--date-order" if options.date_order else "the format" if dialect.date_order else "the dates"
        timeline.said["date_order"] = f"{order}, from {ground}"
    midnights = scan.stamps.midnights(order, dialect.written)
    dates, clocks, offsets = (scan.take(name) for name in ("date", "clock", "offset"))
    if offsets[0] < 0 and np.ptp(offsets) > 0 and np.ptp(clocks + offsets) in (0, DAY):
        raise InputError("its times are ranges, as 10:00-11:00 is. Put the start and the end in two columns.")
    times, lengths = midnights[dates] + clocks, None
    if end := scan.columns.end:
        lengths = midnights[scan.take("end date")] + scan.take("end clock") - times
        lengths -= np.nan_to_num(scan.take("end offset") - offsets)
        if end[0] == scan.columns.stamp[0]:  # one date serves both
            lengths[lengths < 0] += DAY
    first, last = np.fmin.reduce(times), np.fmax.reduce(times)
    sign = "it has the time 24:00" * bool((clocks == DAY).any())
    if np.isnan(offsets[0]) and first % DAY in _steps.MEANS and last % DAY == 0:
        sign = sign or f"it runs from {wall(first):%H:%M} on its first day to midnight on its last"
    return times, offsets, lengths, sign


def _side(scan: Scan, timeline: Timeline, sign: str, both_ends: bool) -> str | None:
    option, stated = scan.options.stamp, scan.dialect.stamp
    if both_ends:
        if option == "end":
            timeline.warnings.append("it gives each period's start and end, so --stamp end was not used.")
        timeline.said["stamp"] = "start of each period, from the file"
        return "start"
    side = option or stated
    if option and stated not in (None, side):
        timeline.warnings.append(f"the file's stamps should mark the {stated}, but --stamp says {side}.")
    if not side and (sign := sign or scan.dialect.either_stamp * f"its layout is '{scan.dialect.name}'"):
        scan.ask(
            "stamp",
            f"{sign}, so its stamps probably mark the end of each period. "
            "Give --stamp end, or --stamp start if they do not.",
        )
        side = "end"
    ground = "from --stamp" if option else "from the file" if side else "assumed; see --stamp"
    timeline.said["stamp"] = f"{side or 'start'} of each period, {ground}"
    return side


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
            timeline.warnings.append(
                f"the file's times should be {stated.upper()}, but --timezone says {zone}."
            )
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
        scan.ask(
            "zone", f"it does not say which time zone {'all ' * any_offset}its times are in. {_GIVE_ZONE}"
        )
    return zone


def _of_other_length(
    times: Floats, lengths: Floats, step: float, zone: dt.tzinfo | None, naive: Bools
) -> Bools:
    """On a wall clock, the period that holds a change of summer time seems an hour longer or shorter."""
    excess = np.abs(lengths - step)
    other: Bools = excess > (MINUTE if step >= QUARTER else step / 2)
    for row in np.flatnonzero(naive & (np.abs(excess - HOUR) <= MINUTE)).tolist() if zone else ():
        around = (times[row] - HOUR, times[row] + step + HOUR)
        other[row] = len({offset for t in around for offset in _offsets(t, zone or dt.UTC)}) == 1
    return other


def _step(scan: Scan, timeline: Timeline, stamps: Floats, stated: float | None) -> float:
    """`stated` is the length from start to end, where the file gives both."""
    option = scan.options.step_s
    apart = _steps.from_stamps(stamps, [] if stated or option else timeline.warnings)
    if stated and apart and apart < min(stated * 0.9, HOUR):
        if stated >= QUARTER:
            raise InputError(
                f"its rows cover {format_duration(stated)} each but are {format_duration(apart)} apart, so "
                "they are running means. Import the means or samples that they were made from."
            )
        stated = apart
    step, ground = (
        stated or option or apart,
        "start and end" if stated else "--step" if option else "the stamps",
    )
    if stated and option and option != stated:
        timeline.warnings.append("it gives each period's start and end, so --step was not used.")
    if "another site" in scan.left and not scan.options.site:
        return step or HOUR  # these are the rows of a site that was only guessed
    if step is None:
        scan.ask(
            "step",
            "one time does not show how long a row stands for. Give --step 1min, --step 1h or the like.",
        )
    elif step >= QUARTER and step not in _steps.MEANS:
        cure = "Download it again as hourly values" if stated or step >= DAY else ""
        cure += (
            "" if stated else f"{'. ' * bool(cure)}If rows are missing, say what each covers, as in --step 1h"
        )
        scan.ask(
            "step",
            f"its rows are {format_duration(step)} {'long' if stated else 'apart'}. Samples must be "
            f"under 15 min apart, and means must be of 15, 30 or 60 min. {cure}.",
        )
    timeline.said["step"] = f"{step or 0:g} s, from {ground}"
    return step or HOUR

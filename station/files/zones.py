"""From a logger's wall clock to UTC, through changes to and from summer time."""

from __future__ import annotations

import datetime as dt
import re
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError

HOUR = 3600
_QUARTER = 900  # clocks change on a quarter-hour of local time
# Between them these change their clocks when most of the world's do.
_WITNESSES = ("Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/New_York", "Australia/Sydney")


def parse_zone(text: str) -> dt.tzinfo:
    """A zone by its name, such as Europe/Rome, or a fixed offset, such as +01:00 or UTC+1."""
    name = text.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?(00|30|45))?", name, re.IGNORECASE):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(-offset if found[1] == "-" else offset)
    if known := _zones().get(name.lower()):
        return ZoneInfo(known)
    raise InputError(
        f"unknown time zone '{text}'. Give --timezone a name such as Europe/Rome for a clock that follows "
        "summer time, or an offset such as +01:00 for one that does not."
    )


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def wall(seconds: float) -> dt.datetime:
    """Seconds on a wall clock as a date and time, without a zone."""
    return dt.datetime.fromtimestamp(seconds, dt.UTC).replace(tzinfo=None)


def _offsets(local: float, zone: dt.tzinfo) -> tuple[float, float]:
    """The offset before and after a change: it falls in a repeated hour, and rises in a skipped one."""
    moment = wall(local)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or dt.timedelta() for fold in (0, 1))
    return before.total_seconds(), after.total_seconds()


def to_utc(
    local: NDArray[np.float64], zone: dt.tzinfo, ends: bool
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Stamps in the file's order as UTC, and the rows at times that the zone skips.

    The order of the rows tells the two passes of a repeated hour apart. Where it cannot, the time is NaN.
    """
    if (fixed := zone.utcoffset(None)) is not None or not len(local):
        return local - (fixed.total_seconds() if fixed else 0), np.empty(0, np.intp)
    quarters = np.unique(local // _QUARTER) * _QUARTER
    before, after = np.array([_offsets(quarter, zone) for quarter in quarters.tolist()]).T
    which = np.searchsorted(quarters, local, "right") - 1
    utc = local - before[which]

    skipped = np.flatnonzero((before < after)[which])
    if ends:  # the last period of winter time may end at the moment of the change
        skipped = skipped[[len(set(_offsets(t - 1, zone))) == 2 for t in local[skipped].tolist()]]

    # Some loggers stamp the ends of the two passes 03:00 and 03:00, others 02:00 and 03:00.
    earlier = np.array([np.subtract(*_offsets(quarter - 1, zone)) for quarter in quarters.tolist()])
    closing = ends & (before == after)[which] & (earlier > 0)[which] & (local == quarters[which])
    opening = ends & (earlier == 0)[which] & (local == quarters[which])
    repeated = np.flatnonzero((before > after)[which] | closing)
    if local[0] > local[-1]:
        repeated = repeated[::-1]
    days = (local[repeated] + 12 * HOUR) // (24 * HOUR)  # clocks change at night
    for day in np.unique(days):
        rows = repeated[days == day]
        steps = np.diff(local[rows])
        # Hourly rows repeat one time. Among finer ones, the same time twice is only a copy.
        back = np.flatnonzero(steps < 0 if (local[rows] % HOUR).any() or (steps < 0).any() else steps == 0)
        if len(back) == 1:
            first, second = rows[: back[0] + 1], rows[back[0] + 1 :]
            utc[first] -= closing[first] * earlier[which[first]]
            utc[second] = local[second] - after[which[second]]
        else:
            begins_file = closing[rows] & (local[rows] == local.min())
            utc[rows[~(opening[rows] | begins_file)]] = np.nan
    return utc, skipped


def summer_time_sign(stamps: NDArray[np.float64], step: float) -> str | None:
    """If sorted stamps skip or repeat just the hour that summer time does, a phrase that says so."""
    gaps = np.diff(stamps)
    skips = stamps[1:][np.abs(gaps - HOUR - step) <= step / 2] - HOUR / 2
    repeats = np.unique(stamps[1:][gaps == 0] // HOUR) * HOUR
    # Loggers do not always come round to the same seconds, so a repeated hour may only be a crowded one.
    hours, counts = np.unique(stamps[1:][gaps < step * 0.75] // HOUR, return_counts=True)
    crowded = hours[counts >= max(1, HOUR / step / 2)] * HOUR
    for moments, verb in ((skips, "skip"), (np.union1d(repeats, crowded), "repeat")):
        for moment in moments.tolist():
            if wall(moment).weekday() != 6:
                continue
            for before, after in (_offsets(moment, ZoneInfo(name)) for name in _WITNESSES):
                if before < after if verb == "skip" else before > after:
                    return f"{verb} an hour on {wall(moment):%Y-%m-%d}, as at a change of summer time"
    return None

"""The stretch of time that a period's report is about."""

from __future__ import annotations

import datetime as dt
import math
import re
from dataclasses import dataclass

import numpy as np

from station.derive import _calendar_hours
from station.errors import InputError
from station.metrology.periods import ceil_to, floor_to
from station.metrology.units import DAY, HOUR
from station.store import Store
from station.times import parse_range

MOST_DAYS = 3660
YEARS = range(1900, 2201)
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def local(t: float, offset_s: int) -> dt.datetime:
    zone = dt.timezone(dt.timedelta(seconds=offset_s))
    return dt.datetime(1970, 1, 1, tzinfo=dt.UTC).astimezone(zone) + dt.timedelta(seconds=t)


def _hour_before(t: float, offset_s: int) -> int:
    """The full hour of the station's clock at or before `t`."""
    return floor_to(t + offset_s, HOUR) - offset_s


def _hour_after(t: float, offset_s: int) -> int:
    return ceil_to(t + offset_s, HOUR) - offset_s


def month_start(year: int, month: int, offset_s: int) -> int:
    """`month` may run past 12."""
    years, month = divmod(month - 1, 12)
    return int(dt.datetime(year + years, month + 1, 1, tzinfo=dt.UTC).timestamp()) - offset_s


@dataclass(frozen=True)
class Span:
    start: int
    end: int
    offset_s: int

    @classmethod
    def of_months(cls, year: int, month: int, count: int, offset_s: int) -> Span:
        return cls(month_start(year, month, offset_s), month_start(year, month + count, offset_s), offset_s)

    @property
    def first(self) -> dt.datetime:
        return local(self.start, self.offset_s)

    @property
    def last(self) -> dt.datetime:
        return local(self.end - 1, self.offset_s)

    @property
    def kind(self) -> str:
        year, month = self.first.year, self.first.month
        if self == Span.of_months(year, 1, 12, self.offset_s):
            return "year"
        return "month" if self == Span.of_months(year, month, 1, self.offset_s) else "span"

    @property
    def name(self) -> str:
        """For a file."""
        names = {"year": f"{self.first:%Y}", "month": f"{self.first:%Y-%m}"}
        return names.get(self.kind, f"{self.first:%Y-%m-%d}-to-{self.last:%Y-%m-%d}")

    @property
    def label(self) -> str:
        first, last = ([str(t.day), MONTHS[t.month - 1], str(t.year)] for t in (self.first, self.last))
        if self.kind != "span":
            return " ".join(first[1 if self.kind == "month" else 2 :])
        while first and first[-1] == last[len(first) - 1]:  # 14 to 21 December 2026
            first.pop()
        return " ".join([*first, "to", *last] if first else last)

    def months(self) -> list[Span]:
        """The calendar months that it reaches into, whole."""
        year, month = self.first.year, self.first.month
        count = (self.last.year - year) * 12 + self.last.month - month + 1
        return [Span.of_months(year, month + i, 1, self.offset_s) for i in range(count)]


def named(year: int | None, month: str | None, offset_s: int) -> Span:
    """--year 2026, --month 2026-03, or --year 2026 --month 3."""
    number = None
    if month is not None:
        match = re.fullmatch(r"(?:([0-9]{4})-)?(0?[1-9]|1[0-2])", month.strip())
        if not match or (year is None and not match[1]):
            raise InputError(f"--month {month[:40]!r} is not a month of a year. Write it like 2026-03.")
        if match[1] and year not in (None, int(match[1])):
            raise InputError(f"--month {match[0]} is not in --year {year}. Leave --year out.")
        year, number = int(match[1] or year or 0), int(match[2])
    if year is None or year not in YEARS:
        raise InputError(f"the year should be from {YEARS[0]} to {YEARS[-1]}, such as 2026.")
    return Span.of_months(year, number or 1, 1 if number else 12, offset_s)


def between(store: Store, analyser: str, start: str | None, end: str | None, offset_s: int) -> Span:
    """--from and --to. An end that is left out is that of the values."""
    since, until = parse_range(start, end)
    if math.isinf(since) or math.isinf(until):
        first, last = _own_hours(store, analyser, *_extent(store, analyser), offset_s)
        since, until = first if start is None else since, last if end is None else until
    if _hour_after(since, offset_s) >= _hour_after(until, offset_s):
        raise InputError("no hour of the record begins in that time. Check --from and --to.")
    if until - since > MOST_DAYS * DAY:
        raise InputError(f"a report covers at most {MOST_DAYS:,} days. Give a shorter time, or --year.")
    return Span(math.ceil(since), math.ceil(until), offset_s)


def latest(store: Store, analyser: str, offset_s: int) -> Span:
    """The last year that has a valid mean; without one, the record's last 366 days."""
    if years := [value.start for value in store.values.latest(analyser, "year") if value.valid]:
        return Span.of_months(local(years[-1], offset_s).year, 1, 12, offset_s)
    first, last = _extent(store, analyser)
    hours = store.values.series(analyser, "hour").values()
    valid = np.concatenate([series.start[series.valid] for series in hours])
    if len(valid):  # a retracted import leaves empty hours, which may lie years away
        last = last if last - valid.max() < 366 * DAY else int(valid.max()) + HOUR
        begins = int(valid[valid >= last - 366 * DAY].min())
        first = first if begins - first <= DAY else begins  # the day of installation has its checks
    return Span(*_own_hours(store, analyser, max(first, last - 366 * DAY), last, offset_s), offset_s)


def _own_hours(store: Store, analyser: str, first: int, last: int, offset_s: int) -> tuple[int, int]:
    """Hours of UTC as the station's. One that they cut at either end is taken if it has a valid value."""
    if not offset_s % HOUR:
        return first, last

    def empty(start: int) -> bool:
        hour = _calendar_hours(store, analyser, store.events.history(analyser), start, start + HOUR)
        return not any(series.valid[0] for series in hour.values())

    first, last = _hour_before(first, offset_s), _hour_after(last, offset_s)
    first += HOUR * empty(first)
    return first, max(last - HOUR * empty(last - HOUR), first + HOUR)


def _extent(store: Store, analyser: str) -> tuple[int, int]:
    if not (extent := store.values.extent(analyser, "hour")):
        raise InputError(
            f"{analyser} has no hourly values yet. Let `station run` finish an hour, or use `station import`."
        )
    return extent[0], extent[1] + HOUR

"""Averaging periods, and values as columns."""

from __future__ import annotations

import calendar
import math
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from station.metrology.samples import Bools, Floats, Ints
from station.metrology.units import DAY, HOUR, QUARTER, Pollutant

# An `8h` is a running mean, and one ends at every hour. A `day-8h` is the highest of those that end in a day.
Period = Literal["quarter", "hour", "day", "year", "8h", "day-8h"]
PERIODS: tuple[Period, ...] = ("quarter", "hour", "day", "year", "8h", "day-8h")  # stored by place
SECONDS: dict[Period, int] = {"quarter": QUARTER, "hour": HOUR, "day": DAY, "8h": 8 * HOUR, "day-8h": DAY}
_CALENDAR: tuple[Period, ...] = ("day", "year", "day-8h")  # those that follow the station's offset


def floor_to(t: float, step: int) -> int:
    return math.floor(t / step) * step


def ceil_to(t: float, step: int) -> int:
    return math.ceil(t / step) * step


def edges(period: Period, start: float, end: float, utc_offset_s: int = 0) -> Ints:
    """The boundaries of the periods that overlap [start, end). Only days and years follow the offset."""
    shift = utc_offset_s if period in _CALENDAR else 0
    if period == "year":
        first, last = np.array([math.floor(start + shift), math.ceil(end + shift) - 1], "datetime64[s]")
        years = np.arange(
            first.astype("datetime64[Y]"), last.astype("datetime64[Y]") + np.timedelta64(2, "Y")
        )
        return years.astype("datetime64[s]").astype(np.int64) - shift
    step = SECONDS[period]
    since, until = floor_to(start + shift, step), ceil_to(end + shift, step)
    return np.arange(since - shift, until - shift + 1, step, dtype=np.int64)


def end_of(period: Period, start: int) -> int:
    if period != "year":
        return start + SECONDS[period]
    year = 1970 + round(start / (365.2425 * DAY))
    return start + (365 + calendar.isleap(year)) * DAY


@dataclass(frozen=True)
class Series:
    """One pollutant's values over periods of one kind, in time order. Concentrations are in nmol/mol."""

    start: Ints  # seconds since 1970
    ppb: Floats  # NaN where nothing valid was measured
    u: Floats  # combined standard uncertainty
    u_missing: Floats  # the part of `u` that is owed to missing time
    valid: Bools
    capture: Floats
    flags: Ints

    @classmethod
    def blank(cls, start: Ints, flags: int) -> Series:
        nothing = (np.full(len(start), np.nan) for _ in range(3))
        return cls(
            start,
            next(nothing),
            next(nothing),
            next(nothing),
            np.zeros(len(start), np.bool_),
            np.zeros(len(start)),
            np.full(len(start), flags, np.int64),
        )

    @property
    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: slice | NDArray[Any]) -> Series:
        return Series(*(column[index] for column in self.columns))

    def put(self, other: Series) -> None:
        """Take `other`'s values for the periods that both have."""
        _, mine, theirs = np.intersect1d(self.start, other.start, assume_unique=True, return_indices=True)
        for column, source in zip(self.columns[1:], other.columns[1:], strict=True):
            column[mine] = source[theirs]


Values = dict[Pollutant, Series]

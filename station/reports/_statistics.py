"""The kinds of statistic that a limit can be set on, by their names in the limits file."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.limits import Directive, Statistic
from station.metrology import averages
from station.metrology.flags import lost_to_plan
from station.metrology.periods import Series
from station.metrology.quarters import SLACK
from station.metrology.units import DAY, HOUR, Pollutant
from station.reports.air import Air, mass, too_little
from station.reports.span import Span

AOT_BASE = 80  # ug/m3, which is 40 ppb of ozone
AOT_HOURS = range(7, 19)  # of UTC: 08:00 to 20:00 at UTC+1, wherever the station is

# A figure, NaN if there is none, and why it cannot decide anything.
Figure = tuple[float, str | None]


def capture(air: Air, directive: Directive, pollutant: Pollutant) -> tuple[float, int]:
    """The percentage, and the hours that the directive does not count against it."""
    hours, excused = air.hours[pollutant], 0
    if directive.capture_excuses_maintenance:
        excused = sum(map(lost_to_plan, hours.flags[~hours.valid].tolist()))
    return 100 * int(hours.valid.sum()) / max(len(hours) - excused, 1), excused


def meets(percent: float, directive: Directive) -> bool:
    return percent >= directive.capture_percent - SLACK


def mean(air: Air, directive: Directive, pollutant: Pollutant) -> Figure:
    value = float(mass(pollutant, air.means[pollutant])[0])
    if not meets(capture(air, directive, pollutant)[0], directive):
        return value, f"too little of the {'year' if air.span.kind == 'year' else 'season'} was measured"
    return value, too_little(air.hours[pollutant], air.method) if math.isnan(value) else None


def aot40(air: Air, directive: Directive, pollutant: Pollutant) -> Figure:
    """The daytime hours' excess over `AOT_BASE`, scaled up for those that are missing."""
    hours = air.hours[pollutant]
    daytime = hours[np.isin(hours.start % DAY // HOUR, AOT_HOURS)]
    if not meets(100 * daytime.valid.mean(), directive):
        return math.nan, "too few daytime hours of the season are valid"
    return float(np.nanmean(np.maximum(mass(pollutant, daytime) - AOT_BASE, 0)) * len(daytime)), None


def highest_8h(air: Air, pollutant: Pollutant) -> Series:
    """Each day's highest running 8-hour mean. The first of them begins on the evening before."""
    days = air.days[pollutant]
    if not len(days):
        return days
    reach = air.over(Span(int(days.start[0]) - 7 * HOUR, int(days.start[-1]) + DAY, air.span.offset_s))
    return averages.daily_highest(averages.running_8h(reach.hours[pollutant]), days.start)


@dataclass(frozen=True)
class Counted:
    """Values of which only so many a year may exceed the limit."""

    title: str
    noun: str
    values: Callable[[Air, Pollutant], Series]


@dataclass(frozen=True)
class Yearly:
    """One figure for each year."""

    title: str
    figure: Callable[[Air, Directive, Pollutant], Figure]
    months: tuple[int, int] | None = None  # the first and how many; month 0 is the December before
    unit: str = "µg/m³"


STATISTICS: dict[Statistic, Counted | Yearly] = {
    "hour": Counted("hour", "hour", lambda air, pollutant: air.hours[pollutant]),
    "day": Counted("day", "day", lambda air, pollutant: air.days[pollutant]),
    "day-8h": Counted("day's highest 8 hours", "day", highest_8h),
    "year": Yearly("year", mean),
    "winter": Yearly("October to March", mean, (-2, 6)),
    "aot40": Yearly("AOT40, May to July", aot40, (5, 3), "µg/m³·h"),
}

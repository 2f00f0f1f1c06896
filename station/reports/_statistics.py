"""The kinds of statistic that a limit can be set on, by their names in the limits file."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.limits import Directive, Statistic
from station.metrology.flags import lost_to_plan
from station.metrology.periods import Series
from station.metrology.quarters import SLACK
from station.metrology.samples import Bools
from station.metrology.units import DAY, HOUR, Pollutant
from station.reports.air import Air, mass, too_little

AOT_BASE = 80  # ug/m3, which is 40 ppb of ozone
AOT_HOURS = range(7, 19)  # of UTC: 08:00 to 20:00 at UTC+1, wherever the station is
SOMO_BASE = 70  # ug/m3, which is 35 ppb
SUMMER = range(4, 10)  # April to September
MONTH_DAYS, MONTH_DAYTIME_PERCENT = 27, 90  # what a month's count needs (Directive 2008/50/EC, Annex VII)

# A figure, NaN if there is none, and why it cannot decide anything.
Figure = tuple[float, str | None]


def capture(hours: Series, directive: Directive) -> tuple[float, int]:
    """The percentage, and the hours that the directive does not count against it."""
    excused = 0
    if directive.capture_excuses_maintenance:
        excused = sum(map(lost_to_plan, hours.flags[~hours.valid].tolist()))
    return 100 * int(hours.valid.sum()) / max(len(hours) - excused, 1), excused


def meets(percent: float, directive: Directive) -> bool:
    return percent >= directive.capture_percent - SLACK


def in_summer(air: Air, series: Series) -> Bools:
    months = (series.start + air.span.offset_s).astype("datetime64[s]").astype("datetime64[M]")
    return np.isin(months.astype(np.int64) % 12 + 1, SUMMER)


def seasons(air: Air, directive: Directive, pollutant: Pollutant) -> dict[str, tuple[float, float]]:
    """The capture and the objective of summer and of winter, where the directive judges them apart."""
    if (winter := directive.winter_capture_percent.get(pollutant)) is None:
        return {}
    hours = air.hours[pollutant]
    summer = in_summer(air, hours)
    parts = {"summer": (summer, directive.capture_percent), "winter": (~summer, winter)}
    return {
        name: (capture(hours[own], directive)[0], least) for name, (own, least) in parts.items() if own.any()
    }


def captured(air: Air, directive: Directive, pollutant: Pollutant) -> bool:
    if apart := seasons(air, directive, pollutant):
        return all(percent >= least - SLACK for percent, least in apart.values())
    return meets(capture(air.hours[pollutant], directive)[0], directive)


def summer_months(air: Air, pollutant: Pollutant, days: Series) -> int:
    """How many of April to September have enough valid `days` and daytime hours."""
    count = 0
    for month in (month for month in air.span.months() if month.first.month in SUMMER):
        daytime = _daytime(air.hours_between(month.start, month.end)[pollutant])
        valid_days = days.valid[(days.start >= month.start) & (days.start < month.end)].sum()
        enough = 100 * daytime.valid.sum() >= MONTH_DAYTIME_PERCENT * len(daytime)
        count += bool(valid_days >= MONTH_DAYS and enough)
    return count


def _daytime(hours: Series) -> Series:
    return hours[np.isin(hours.start % DAY // HOUR, AOT_HOURS)]


def mean(air: Air, directive: Directive, pollutant: Pollutant) -> Figure:
    value = float(mass(pollutant, air.means[pollutant])[0])
    if not captured(air, directive, pollutant):
        return value, f"too little of the {'year' if air.span.kind == 'year' else 'season'} was measured"
    return value, too_little(air.hours[pollutant], air.method) if math.isnan(value) else None


def aot40(air: Air, directive: Directive, pollutant: Pollutant) -> Figure:
    """The daytime hours' excess over `AOT_BASE`, scaled up for those that are missing."""
    daytime = _daytime(air.hours[pollutant])
    if not meets(100 * daytime.valid.mean(), directive):
        return math.nan, "too few daytime hours of the season are valid"
    return float(np.nanmean(np.maximum(mass(pollutant, daytime) - AOT_BASE, 0)) * len(daytime)), None


def somo35(air: Air, directive: Directive, pollutant: Pollutant) -> Figure:
    """The excess of each day's highest 8 hours over `SOMO_BASE`, scaled up for the days that are missing."""
    days = air.highest_8h(pollutant)
    if not len(days) or 100 * days.valid.mean() < air.method.year_capture_percent - SLACK:
        return math.nan, "too few days are valid"
    total = float(np.nanmean(np.maximum(mass(pollutant, days) - SOMO_BASE, 0)) * len(days))
    return total, mean(air, directive, pollutant)[1]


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
    times: str = ""  # the unit is the pollutant's, times this


STATISTICS: dict[Statistic, Counted | Yearly] = {
    "hour": Counted("hour", "hour", lambda air, pollutant: air.hours[pollutant]),
    "day": Counted("day", "day", lambda air, pollutant: air.days[pollutant]),
    "day-8h": Counted("day's highest 8 hours", "day", Air.highest_8h),
    "year": Yearly("year", mean),
    "winter": Yearly("October to March", mean, (-2, 6)),
    "aot40": Yearly("AOT40, May to July", aot40, (5, 3), "·h"),
    "aot40-forest": Yearly("AOT40, April to September", aot40, (4, 6), "·h"),
    "somo35": Yearly("SOMO35", somo35, (1, 12), "·d"),
}

"""The running 8-hour means and daily maxima that follow from some hours (Directive 2008/50/EC, Annex VII)."""

from __future__ import annotations

from collections.abc import Callable

from station.metrology import averages
from station.metrology._measures import SUBSTANCES, Measures, Pollutant
from station.metrology.periods import SECONDS, Period, Values, edges
from station.metrology.samples import Ints
from station.metrology.units import HOUR

REACH_S = SECONDS["8h"] - HOUR  # how far a mean begins before its last hour

PERIODS: tuple[Period, ...] = ("8h", "day-8h")

Hours = Callable[[int, int], Values]  # every hour from a start to an end
Due = Callable[[Ints, Ints], Ints]  # the places of the periods that get a record, by their starts and ends


def having(kind: Measures) -> tuple[Pollutant, ...]:
    """Its pollutants that get them."""
    return tuple(pollutant for pollutant in kind.pollutants if "8h" in SUBSTANCES[pollutant].statistics)


def revised(start: int, end: float, offset_s: int, hours: Hours, due: Due) -> dict[Period, Values]:
    """All that the hours of [start, end) are part of, which may end on the next day or in the next year."""
    found: dict[Period, Values] = {}
    starts = edges("hour", start - REACH_S, end)[:-1]
    if len(wanted := due(starts, starts + SECONDS["8h"])):
        parts = hours(int(starts[0]), int(starts[-1]) + SECONDS["8h"])
        found["8h"] = {pollutant: averages.running_8h(series)[wanted] for pollutant, series in parts.items()}
    days = edges("day", start, end + REACH_S, offset_s)
    if len(wanted := due(days[:-1], days[1:])):
        found["day-8h"] = {
            pollutant: averages.daily_highest(averages.running_8h(series), days[:-1])[wanted]
            for pollutant, series in hours(int(days[0]) - REACH_S, int(days[-1])).items()
        }
    return found

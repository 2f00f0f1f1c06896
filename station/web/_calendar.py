"""A year of one pollutant's hours, counted by the day, for the Review screen."""

from __future__ import annotations

from typing import Any

import numpy as np

from station._verified import verification
from station.derive import _recorded_hours
from station.metrology._measures import Pollutant
from station.metrology.flags import DOUBT
from station.metrology.periods import floor_to
from station.metrology.units import DAY, HOUR
from station.operations import Operations
from station.times import iso, month_or_year


def calendar(ops: Operations, analyser: str, pollutant: Pollutant, year: int | None) -> dict[str, Any]:
    """Without a year, that of the `suggested` month: the newest with records that has ended."""
    offset, now = ops.config.station.utc_offset_s, ops.now()
    extent = ops.store.values.extent(analyser, "hour")
    this_month = month_or_year(iso(now + offset)[:7], offset)[0]
    ended = ops.store.values.extent(analyser, "hour", this_month)
    suggested = iso((ended[1] if ended else now) + offset)[:7]
    year = year or int(suggested[:4])
    start, end = (int(t) for t in month_or_year(str(year), offset))
    days = np.arange(start, end, DAY)

    def by_day(hours: np.ndarray) -> np.ndarray:
        return np.bincount((hours - start) // DAY, minlength=len(days))

    hours = _recorded_hours(ops.store, analyser, start, end)[pollutant]
    signed = {code: np.zeros(len(hours), np.bool_) for code in (1, 2)}
    for code, since, until in verification(ops.store, analyser, start, end):
        signed[code] |= (hours.start >= since) & (hours.start + HOUR <= until)
    return {
        "analyser": analyser,
        "pollutant": pollutant,
        "year": year,
        "suggested": suggested,
        "first": extent and iso(extent[0]),
        "last": extent and iso(extent[1] + HOUR),
        "start": days,
        "hours": by_day(np.arange(start, min(end, floor_to(now, HOUR) - offset % HOUR), HOUR)),
        "recorded": by_day(hours.start),
        "valid": by_day(hours.start[hours.valid]),
        "doubt": by_day(hours.start[hours.valid & ((hours.flags & DOUBT) != 0)]),
        "verified": by_day(hours.start[signed[1]]),
        "preliminary": by_day(hours.start[signed[2] & ~signed[1]]),
    }

"""The station's own hourly NO2, for the methods that compare with it."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

from station.errors import InputError
from station.metrology.periods import floor_to
from station.metrology.units import HOUR, UG_PER_PPB

if TYPE_CHECKING:
    from station.store import Store


def _valid_ppb(store: Store, analyser: str, start: float, end: float) -> dict[int, float]:
    if (no2 := store.values.series(analyser, "hour", start, end).get("no2")) is None:
        raise InputError(f"{analyser} does not measure NO2, which this method needs. Name a NOx analyser.")
    return dict(zip(no2.start[no2.valid].tolist(), no2.ppb[no2.valid].tolist(), strict=True))


def parallel_hours(
    store: Store, first: str, second: str, start: float, end: float
) -> list[tuple[float, float]]:
    """Both analysers' NO2 in nmol/mol, for each hour that begins in [start, end) and is valid on both."""
    ones, others = (_valid_ppb(store, analyser, start, end) for analyser in (first, second))
    return [(ppb, others[hour]) for hour, ppb in ones.items() if hour in others]


def hourly_no2(store: Store, analyser: str, start: datetime, end: datetime) -> dict[int, float]:
    """The valid hours that overlap [start, end), in ug/m3 by their start in seconds since 1970."""
    hours = _valid_ppb(store, analyser, floor_to(start.timestamp(), HOUR), end.timestamp())
    return {hour: ppb * UG_PER_PPB["no2"] for hour, ppb in hours.items()}

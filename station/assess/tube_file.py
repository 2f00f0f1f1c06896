"""Reading a table of exposed diffusion tubes."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from station.assess.tables import (
    Column,
    _leave_out_incomplete,
    _leave_out_summaries,
    _unused,
    _without_marked,
    column,
    names,
    numbers,
    yes_or_no,
)
from station.assess.tubes import Tube, Weather
from station.errors import InputError
from station.files.stamps import DateOrder, StampReader, split_stamp
from station.files.table import Table, plain, read_table, shown
from station.files.zones import parse_zone, to_utc

LONGEST_DAYS = 366
_NEEDED = ("tube", "start", "end", "mass_ug")
# The bounds catch kelvin and hectopascals.
_WEATHER = {"temperature{}_c": (-60, 60, "degrees Celsius"), "pressure{}_kpa": (50, 115, "kPa")}
_PARTS = ("", "_min", "_max")
_KNOWN = {plain(n) for n in (*_NEEDED, "at_station", *(w.format(p) for w in _WEATHER for p in _PARTS))}


def read_tubes(
    path: Path, timezone: str | None = None, date_order: str | None = None, encoding: str | None = None
) -> tuple[list[Tube], list[str]]:
    """The tubes, and notes on the reading."""
    table = read_table(path, expect=_NEEDED, encoding=encoding)
    _leave_out_summaries(table, table.index("tube"))
    used = _without_marked(table, [table.index("mass_ug")])
    _leave_out_incomplete(table, "tube", _NEEDED[1:])
    times, notes = _times(table, timezone, date_order)
    starts, ends = times[: len(table)], times[len(table) :]
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if not 0 < (end - start).total_seconds() <= LONGEST_DAYS * 86_400:
            raise table.error(row, "the end must be after the start, and within a year of it. Check both.")
    notes += _unused(table, used + [i for i, title in enumerate(table.header) if plain(title) in _KNOWN])
    columns = (
        names(table, "tube"),
        starts,
        ends,
        numbers(table, "mass_ug", signed=False),
        _weather(table, "temperature{}_c"),
        _weather(table, "pressure{}_kpa"),
        yes_or_no(table, "at_station") if "at_station" in table else [False] * len(table),
    )
    tubes: dict[tuple[str, datetime], Tube] = {}
    for row, tube in enumerate(map(Tube, *columns)):
        if tubes.setdefault((tube.tube, tube.start), tube) is not tube:
            raise table.error(row, f"{shown(tube.tube)} has this exposure twice. Remove or rename one.")
    return list(tubes.values()), [*table.notes, *notes]


def _times(table: Table, timezone: str | None, date_order: str | None) -> tuple[list[datetime], list[str]]:
    """Every start, then every end."""
    zone = parse_zone(timezone or "UTC")
    cells = table.text("start") + table.text("end")
    reader = StampReader()
    dates, clocks = reader.read(cells)
    try:
        order = reader.order(DateOrder(date_order) if date_order else None)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    midnights = np.append(reader.midnights(order, None), np.nan)  # an unreadable date is number -1
    times = []
    for index, (local, offset) in enumerate(zip(midnights[dates] + clocks.real, clocks.imag, strict=True)):
        row, cell = index % len(table), shown(cells[index])
        if not 0 <= local < 7e9:
            raise table.error(row, f"{cell} is not a time that we can read. Write it like 2026-03-01T10:00Z.")
        seconds = local - offset
        if math.isnan(offset):
            (seconds,), skipped = to_utc(np.array([local]), zone, False)
            if len(skipped) or math.isnan(seconds):
                raise table.error(
                    row, f"{cell} is in the hour when {zone} changes its clocks. Add its offset."
                )
        times.append(datetime.fromtimestamp(seconds, UTC))
    notes = []
    if timezone is None and np.isnan(clocks.imag).any():
        notes.append("Times without an offset are taken as UTC; --timezone says otherwise.")
    if not all(split_stamp(cell)[1] for cell in cells):
        notes.append("Dates without a time of day are taken at 00:00, which may misstate the exposure.")
    return times, notes


def _weather(table: Table, pattern: str) -> list[Weather | None]:
    least, most, unit = _WEATHER[pattern]
    titles = [pattern.format(part) for part in _PARTS]
    empty: Column = [None] * len(table)
    columns = [column(table, title, missing=True) if title in table else empty for title in titles]
    found = []
    for row, (mean, low, high) in enumerate(zip(*columns, strict=True)):
        for title, value in zip(titles, (mean, low, high), strict=True):
            if value is not None and not least <= value <= most:
                raise table.error(row, f"{title} is {value:g}. Give it in {unit}, from {least} to {most}.")
        in_order = mean is not None and low is not None and high is not None and low <= mean <= high
        if (low, high) != (None, None) and not in_order:
            raise table.error(
                row, f"{titles[0]} must lie between {titles[1]} and {titles[2]}. Check all three."
            )
        found.append(None if mean is None else Weather(mean, low, high))
    return found

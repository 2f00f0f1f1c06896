"""A table with a day in each row and a column for each hour, turned into one with a row for each hour."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from station.files._vocabulary import HOUR
from station.files.rows import Row

Blocks = Iterator[tuple[Sequence[int], Sequence[Row]]]

_PREFIXES = HOUR | {"", "h", "std"}


def unfolded(header: Row, blocks: Blocks, value: str) -> tuple[Row, Blocks]:
    """The header and rows of the long table, with the numbers under `value`. Other tables stay as they are.

    Hours called 1 to 24 end at that time, and hours called 0 to 23 begin at it. A column after each is
    its status.
    """
    if not (places := _hours(header)):
        return header, blocks
    stride = places.step
    others = [i for i in range(len(header)) if not places[0] <= i < places[-1] + stride]
    width = places[-1] + stride

    def hours(row: Row) -> list[Row]:
        if len(row) < width or any(row[len(header) :]):  # which of its hours is missing cannot be told
            return [[" ".join(row)]]
        day = [row[i] if i < len(row) else "" for i in others]
        return [[*day, f"{h}:00", f"{h + 1}:00", *row[i : i + stride]] for h, i in enumerate(places)]

    def long() -> Blocks:
        for lines, rows in blocks:
            days = [(n, hours(row)) for n, row in zip(lines, rows, strict=True) if row != header and any(row)]
            yield [n for n, day in days for _ in day], [hour for _, day in days for hour in day]

    return [*(header[i] for i in others), "start hour", "end hour", *[value, "status"][:stride]], long()


def _hours(header: Row) -> range | None:
    found = [re.fullmatch(r"(\D{0,8})(\d\d?)(?::00(?::00)?| ?h)?", name.strip().lower()) for name in header]
    for first, name in enumerate(found):
        for stride in (1, 2) if name and int(name[2]) < 2 and name[1].strip(" _") in _PREFIXES else ():
            run = [(m[1], int(m[2])) if m else None for m in found[first : first + 25 * stride : stride]]
            wanted = [(name[1], int(name[2]) + hour) for hour in range(25)] if name else []
            # A 25th is the day of a month.
            if run[:24] == wanted[:24] and run != wanted and first + 24 * stride <= len(header):
                return range(first, first + 24 * stride, stride)
    return None

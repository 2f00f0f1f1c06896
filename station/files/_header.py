"""Finding the header among a table's first rows, and with it the delimiter."""

from __future__ import annotations

import math
from collections.abc import Callable

from station.files.numbers import is_number
from station.files.rows import DELIMITERS, Row, split

HeaderTest = Callable[[Row], int]  # how much a row looks like the header; below 0 for a row of data


def likeliest(rows: list[Row], test: HeaderTest) -> tuple[tuple[int, bool, bool, int], int]:
    """The likeliest header's merit and index: it passes the test, and the rows below are as wide as it is."""
    best = (-2, False, False, 0), 0
    filled = [(index, row) for index, row in enumerate(rows) if any(map(str.strip, row))]
    for place, (index, row) in enumerate(filled):
        names = [cell for cell in row if cell.strip()]
        worded = sum(map(is_number, names[:20])) * 2 < len(names[:20])
        below = [other for _, other in filled[place + 1 : place + 21]]
        agree = sum(len(other) >= len(names) and not any(other[len(row) :]) for other in below)
        merit = test(row), len(names) > 1 and agree * 2 >= len(below) > 0, worded, len(names)
        if merit > best[0] or (merit == best[0] and merit[0] > 0 and row != rows[best[1]]):
            best = merit, index
        if best[0][1] and best[0][0] > (0 if not worded else 1 if merit[0] < 0 else math.inf):
            break
    return best


def heading(rows: list[Row], index: int, test: HeaderTest) -> tuple[list[Row], Row, int]:
    """The titles, the header and where the data begin. Without a header, the columns are numbered."""
    if test(rows[index]) >= 0:
        return rows[:index], [cell.strip() for cell in rows[index]], index + 1
    first = next(place for place, row in enumerate(rows) if test(row) < 0)
    return rows[:first], [f"column {number + 1}" for number in range(len(rows[index]))], first


def delimited(head: list[str], test: HeaderTest) -> tuple[str, list[Row], int]:
    tried: list[tuple[tuple[int, ...], int, str, list[Row]]] = []
    for delimiter in DELIMITERS:
        if delimiter[0] == " " and any(rank[0] and rank[1] > 0 for rank, *_ in tried):
            break
        if tried and not any(delimiter[0] in line for line in head):
            continue
        # Line by line, so that a stray quotation mark in a title cannot swallow the header.
        rows = [next(split([line.lstrip("#").rstrip("\n")], delimiter), []) for line in head]
        merit, index = likeliest(rows, test)
        # Spaces split anything, even one name into several, so a real delimiter that fits the rows wins.
        real = delimiter[0] != " " and merit[3] > 1
        tried.append(((real and all(merit[:2]), *merit[:2], real, *merit[2:]), index, delimiter, rows))
    _, index, delimiter, rows = max(tried, key=lambda attempt: attempt[0])
    return delimiter, rows, index

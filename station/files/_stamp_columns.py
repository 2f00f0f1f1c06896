"""Which columns say when: a date and a time in one, two or more, and perhaps the period's end as well."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from station.files import _vocabulary as known
from station.files._species import SPECIES
from station.files._vocabulary import is_called, words
from station.files.rows import Row
from station.files.stamps import clock_only, date_fields, split_stamp

Stamp = tuple[
    int, ...
]  # a stamp; or a date and a time; or a date, or year, month and day, then hour, minute...
Candidates = dict[str, list[int]]  # the columns that could be the "date", and the "time"

_NAMED = known.TIME | known.START | known.END


def is_dated(cell: str) -> bool:
    """Whether a cell holds a date, whatever its column is called."""
    marks = len(re.findall("[-/.:]", cell.strip(" -"))) if len(cell) < 50 else 0
    return marks > 1 and date_fields(split_stamp(cell)[0]) is not None


def names_a_time(name: str) -> bool:
    return (
        not _NAMED.isdisjoint(words(name))
        or re.search(r"(?<!up)(?<!vali)date|time", name.lower()) is not None
    )


def stamp_side(name: str) -> str | None:
    """'start' or 'end', where the name of a column of times says which."""
    own = set(words(name))
    return "start" if own & known.START else "end" if own & known.END else None


def find_stamps(
    header: Row, rows: Sequence[Row], given: Mapping[str, int]
) -> tuple[Stamp, Stamp, Candidates]:
    """The stamp, empty if there is none; the period's end, if that is given too; and what had rivals."""
    full, dates, clocks = _by_content(header, rows, set(given.values()))
    if full and all(stamp_side(header[i]) == "end" for i in full):  # every start may be at midnight
        full += [i for i in dates if stamp_side(header[i]) == "start"]
    rivals: Candidates = {}

    def best(role: str, candidates: list[int]) -> int:
        if len(candidates := _likeliest(header, candidates)) > 1:
            rivals[role] = candidates
        return candidates[0]

    def part(role: known.Words) -> list[int]:
        return [i for i, name in enumerate(header) if is_called(name, role, known.START)][:1]

    def with_minutes(clock: int) -> Stamp:
        whole_hours = all(row[clock].strip().isdecimal() for row in rows if len(row) > clock)
        minute = part(known.MINUTE) if whole_hours else []
        return (clock, *minute, *(part(known.SECOND) if minute else ()))

    date, time = given.get("date"), given.get("time")
    one = date if time is None else time
    calendar = (*part(known.YEAR), *part(known.MONTH), *part(known.DAY))
    stamp: Stamp = ()
    if date is not None and time is not None:
        stamp = date, time
    elif one in full or (one in dates and not clocks):
        stamp = (one,)
    elif date is not None:
        stamp = (date, *(with_minutes(best("time", clocks)) if clocks else ()))
    elif time is not None and (dates or len(calendar) == 3):
        stamp = (*((best("date", dates),) if dates else calendar), time)
    elif full and (any(names_a_time(header[i]) for i in full) or not (dates and clocks)):
        stamp = (best("time", full),)
    elif dates and clocks:
        stamp = best("date", dates), *with_minutes(best("time", clocks))
    elif len(calendar) == 3 and clocks:
        stamp = *calendar, *with_minutes(best("time", clocks))
    elif dates:
        stamp = (best("time", dates),)
    elif len(calendar) == 3:
        stamp = calendar
    return stamp, _end(header, stamp, full + dates, clocks), rivals


def _by_content(header: Row, rows: Sequence[Row], given: set[int]) -> tuple[list[int], list[int], list[int]]:
    """The columns of dates with times, of dates alone, and of times of day."""
    full: list[int] = []
    dates: list[int] = []
    clocks: list[int] = []
    for index, name in enumerate(header):
        own = set(words(name))
        if index not in given and own & (known.OTHER_TIME | SPECIES.keys()):
            continue
        cells = [row[index] for row in rows if len(row) > index and row[index].strip()]
        named = index in given or names_a_time(name)
        parts = [split_stamp(c) for c in cells if named or ":" in c or is_dated(c)]
        dotted = named and not own & known.DATE  # under 'Time', 10.05.00 is no date
        dated = [c for date, c in parts if date_fields(date) and (c or not dotted or clock_only(date) == "?")]
        # A spreadsheet gives a time of day the date 1899-12-30, and a date the time 00:00.
        if len(dated) * 2 > len(cells) and not any(date.startswith("1899") for date, _ in parts):
            (full if any(clock.strip("0:. am") for clock in dated) else dates).append(index)
        elif sum(bool(clock) for _, clock in parts) * 2 > len(cells) or (
            (index in given or is_called(name, _NAMED, frozenset({"local", "of", "day", "de"})))
            and sum(clock_only(c) != "?" for c in cells) * 2 > len(cells)
        ):
            clocks.append(index)
    return full, dates, clocks


def _likeliest(header: Row, candidates: list[int]) -> list[int]:
    """Of several columns of times: the logger's own stamp, the one in UTC, the start of the period."""
    for test in (
        names_a_time,
        lambda name: words(name) == ["time", "stamp"],
        _in_utc,
        lambda name: stamp_side(name) == "start",
        lambda name: stamp_side(name) != "end",
    ):
        candidates = [i for i in candidates if test(header[i])] or candidates
    return candidates


def _in_utc(name: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words(name))


def _end(header: Row, stamp: Stamp, dates: list[int], clocks: list[int]) -> Stamp:
    """The end that goes with a start, on the same clock."""
    names = " ".join(header[i] for i in stamp)

    def ending(candidates: list[int]) -> Stamp:
        ends = [i for i in candidates if stamp_side(header[i]) == "end" and i not in stamp]
        return tuple([i for i in ends if _in_utc(header[i]) == _in_utc(names)] or ends * _in_utc(names))[:1]

    if not stamp or stamp_side(names) == "end":
        return ()
    if len(stamp) == 1:
        return ending(dates) or (ending(clocks) and (*stamp, *ending(clocks)))
    if len(stamp) in (2, 4) and (clock := ending(clocks)):
        return *(ending(dates) or stamp[:-1]), *clock
    return ending(dates) if len(stamp) == 2 else ()


def stamp_cells(
    stamp: Stamp, cells: Mapping[int, Sequence[str]]
) -> tuple[Sequence[str], Sequence[str] | None]:
    """Each row's date, and its time of day if that is not in the same cell."""
    parts = [cells[index] for index in stamp]
    if len(parts) > 2 and not any(map(is_dated, parts[0][:50])):
        parts[:3] = [["-".join(map(str.strip, date)) for date in zip(*parts[:3], strict=True)]]
    if len(parts) <= 2:
        return parts[0], parts[1] if len(parts) == 2 else None
    return parts[0], [".".join(p.strip().zfill(2) for p in clock) for clock in zip(*parts[1:], strict=True)]

"""Dates and times of day as loggers and spreadsheets write them. Nothing here knows of time zones' rules."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files._cells import as_table
from station.files._vocabulary import folded

DAY = 86_400
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01, in a spreadsheet's count of days
# How the months begin in English, German, French, Spanish, Italian, Dutch, Portuguese and Scandinavian.
_MONTHS = re.compile(
    "(jan|ene|gen)|(fe[bv])|(ma[ae]?r|mrt|mrz)|(a[pvb]r)|(ma[yijg]|mei)|(jun|juin|giu)|(jul|juil|lug)|(aug|aou|ago)"
    "|(se[pt])|(o[cktu]t)|(nov)|(de[cz]|dic|des)"
)
_CLOCK = re.compile(
    r"(?<![\d:+])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:]) ?(?:([ap])\.? ?m\.?)? ?"
    r"(?:(z|utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?|(z|utc|gmt|bst|[wce]es?t|mes?z))?(?!\w)",
    re.ASCII,
)
_ISO_CLOCK = re.compile(r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d\.\d+)(Z|\+00:00)?", re.ASCII)
_ALIKE = re.compile(r"([\d./-]{6,10}[ T])\d\d:\d\d:\d\d(Z?|[+-]\d\d:?\d\d)", re.ASCII)
_DOTTED_CLOCK = re.compile(r"(?:^|(?<=[ t]))(\d\d?)[.h](\d\d)(?:\.(\d\d))?$", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?", re.ASCII)
_COUNT = re.compile(r"(\d{5}|\d{9,10}|\d{12,13})(?:[.,](\d+))?", re.ASCII)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})(?:[-/., ]+(\d{4}|\d\d?))?", re.ASCII)
_WEEKDAY_OR_ORDINAL = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|(?<=\d)(?:st|nd|rd|th)\b")
_ZONE_HOURS = {"bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_UNREADABLE = complex(math.nan, math.nan)


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def split_stamp(cell: str) -> tuple[str, str]:
    """A cell's date and its time of day, in either order. One that it lacks is empty."""
    text = " ".join(cell.lower().split()).strip("'")
    if found := _COMPACT.fullmatch(text):
        return found[1], f"{found[2]}:{found[3]}:{found[4] or '00'}{found[5] or ''}"
    if found := _COUNT.fullmatch(text):
        count = float(f"{found[1]}.{found[2] or 0}")
        if len(found[1]) == 5:
            seconds, zone = round((count - _SPREADSHEET_EPOCH) * DAY), ""
        else:
            seconds, zone = round(count / 1000 if len(found[1]) > 10 else count), "z"
        day, clock = divmod(seconds, DAY)
        date = dt.date.fromordinal(_EPOCH + day).isoformat()
        return date, f"{clock // 3600}:{clock // 60 % 60:02}:{clock % 60:02}{zone}"
    if ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", text) if " " in text else text
    if found := _CLOCK.search(text):
        return text[: found.start()] + text[found.end() :], found[0]
    return text, ""


def clock_only(cell: str) -> str:
    """The time of day in a column that is known to hold one, where 7, 0700 and 7.00 all mean 07:00."""
    text = cell.strip()
    if found := re.fullmatch(r"(\d\d?)(?:[.h]?(\d\d)(?:\.?(\d\d))?)?", text, re.ASCII):
        return f"{found[1]}:{found[2] or '00'}:{found[3] or '00'}"
    return split_stamp(text)[1] or "?"


def parse_clock(text: str) -> complex:
    """Seconds since midnight, and as the imaginary part the offset from UTC, NaN where none is stated.

    One number for both lets a whole column be looked up in a single pass.
    """
    if found := _ISO_CLOCK.fullmatch(text):  # stamps with fractions hardly repeat, so this is the hot path
        return complex(
            int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]), 0 if found[4] else math.nan
        )
    text = " ".join(text.lower().split()).removeprefix("t")
    if not text:
        return complex(0, math.nan)
    found = _CLOCK.fullmatch(text)
    if not found:
        return _UNREADABLE
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if not 1 <= hour <= 12:
            return _UNREADABLE
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = hour * 3600 + minute * 60 + second
    offset = _ZONE_HOURS.get(found[9], 0) * 3600 if found[9] else math.nan
    if found[6]:
        offset = (int(found[7]) * 3600 + int(found[8] or 0) * 60) * (-1 if found[6] == "-" else 1)
    if seconds > DAY or minute > 59 or second > 60 or abs(offset) > 14 * 3600:
        return _UNREADABLE
    return complex(seconds, offset)


def date_fields(text: str) -> tuple[int, int, int | None, DateOrder | None] | None:
    """A date's numbers as written, the third None without a year, and their order if it shows."""
    text = _WEEKDAY_OR_ORDINAL.sub("", re.sub(r"(?<=\d)t$", "", folded(text).strip(" ,_'-."))).strip()
    if re.fullmatch(r"(19|20)\d{6}", text, re.ASCII):
        return int(text[:4]), int(text[4:6]), int(text[6:]), DateOrder.YMD
    found = _DATE.fullmatch(text)
    if not found:
        return None
    order = None
    fields = []
    for field, named in ((found[1], DateOrder.MDY), (found[2], DateOrder.DMY)):
        if month := _MONTHS.match(field):
            order = named
            fields.append(month.lastindex or 0)
        elif field.isdigit():
            fields.append(int(field))
        else:
            return None
    if len(found[1]) == 4 and found[1].isdigit():
        return (fields[0], fields[1], int(found[3]), DateOrder.YMD) if found[3] else None
    if found[3] is None and not (len(found[1]) == len(found[2]) == 2 and "-" in text):
        return None
    return fields[0], fields[1], int(found[3]) if found[3] else None, order


class StampReader:
    """Reads stamps block by block. Dates are only numbered, since their order may show late in the file."""

    def __init__(self) -> None:
        self._dates: dict[str, int] = {}
        self._fields: dict[tuple[int, int, int | None, DateOrder | None], int] = {}
        self._spelling: dict[int, str] = {}
        self._clocks: dict[str, complex] = {}

    def read(
        self, cells: Sequence[str], clocks: Sequence[str] | None = None
    ) -> tuple[NDArray[np.int32], NDArray[np.complex128]]:
        """Each row's date number, -1 if it has no sound stamp, and its `parse_clock`."""
        if len(self._clocks) + len(self._dates) > 300_000:
            self._clocks.clear()
            self._dates.clear()
        if clocks is not None:
            for text in set(clocks).difference(self._clocks):
                self._clocks[text] = parse_clock(clock_only(text))
            days = {text: split_stamp(text)[0] for text in set(cells)}
            return self._look_up([days[text] for text in cells], clocks)
        if alike := self._read_alike(cells):
            return alike
        # Nearly always the hour is the two characters before the first colon; cut there, and check after.
        cuts = [cell.find(":") - 2 for cell in cells]
        numbers, times = self._look_up(
            [cell[:cut] if cut > 5 else "" for cell, cut in zip(cells, cuts, strict=True)],
            [cell[cut:] if cut > 5 else "" for cell, cut in zip(cells, cuts, strict=True)],
        )
        if odd := np.flatnonzero(numbers < 0).tolist():
            parts = [split_stamp(cells[row]) for row in odd]
            numbers[odd], times[odd] = self._look_up([p[0] for p in parts], [p[1] for p in parts])
        return numbers, times

    def _read_alike(self, cells: Sequence[str]) -> tuple[NDArray[np.int32], NDArray[np.complex128]] | None:
        """The same, by arithmetic, where all have one length and end in hh:mm:ss and the same offset."""
        form = _ALIKE.fullmatch(cells[0]) if len(cells) > 100 else None
        if not form or (table := as_table(cells)) is None:
            return None
        cut = form.end(1)
        digits = table[:, [cut + place for place in (0, 1, 3, 4, 6, 7)]] - np.uint8(ord("0"))
        fixed = table[:, [cut + 2, cut + 5, *range(cut + 8, form.end())]]
        seconds = digits @ np.array([36_000.0, 3600, 600, 60, 10, 1])
        if (digits > (2, 9, 5, 9, 5, 9)).any() or (fixed != fixed[0]).any() or seconds.max() > DAY:
            return None
        days = np.ascontiguousarray(table[:, :cut]).view(f"S{cut}")[:, 0]
        firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
        numbers, midnights = self._look_up(
            [cells[row][:cut] for row in firsts.tolist()], [f"00:00{form[2]}"] * len(firsts)
        )
        if numbers.min() < 0:
            return None
        return numbers.repeat(np.diff(firsts, append=len(cells))), seconds + midnights[0]

    def _look_up(
        self, dates: Sequence[str], clocks: Sequence[str]
    ) -> tuple[NDArray[np.int32], NDArray[np.complex128]]:
        for text in dict.fromkeys(dates):
            if text not in self._dates:
                fields = date_fields(text)
                self._dates[text] = self._fields.setdefault(fields, len(self._fields)) if fields else -1
                self._spelling.setdefault(self._dates[text], text.strip())
        for text in set(clocks).difference(self._clocks):
            self._clocks[text] = parse_clock(text)
        numbers = np.fromiter(map(self._dates.__getitem__, dates), np.int32, len(dates))
        times = np.fromiter(map(self._clocks.__getitem__, clocks), np.complex128, len(clocks))
        numbers[np.isnan(times.real)] = -1
        return numbers, times

    @property
    def year_first(self) -> bool:
        return all(order is DateOrder.YMD for *_, order in self._fields)

    @property
    def has_years(self) -> bool:
        return all(last is not None for _, _, last, _ in self._fields)

    def order(self, stated: DateOrder | None) -> DateOrder | None:
        """The order of the dates whose spelling leaves it open; None if there are none."""
        open_ = [(f, self._spelling[number]) for f, number in self._fields.items() if f[3] is None]
        if not open_:
            return None
        proofs = {
            DateOrder.DMY: next((text for f, text in open_ if 31 >= f[0] > 12 >= f[1]), None),
            DateOrder.MDY: next((text for f, text in open_ if 31 >= f[1] > 12 >= f[0]), None),
        }
        shown = [order for order, proof in proofs.items() if proof]
        if stated is DateOrder.YMD:
            return stated
        if len(shown) == 2:
            both = " and ".join(f"'{proof}'" for proof in proofs.values())
            raise InputError(
                f"the dates {both} cannot be in the same order. Write them all one way, or if the year "
                "comes first give --date-order ymd."
            )
        if stated and shown and stated not in shown:
            raise InputError(
                f"the date '{proofs[shown[0]]}' cannot be {stated}. Give --date-order {shown[0]}."
            )
        # In 24/01/05, 24/01/06, ... it is the last number that counts the days.
        lasts = {f[2] for f, _ in open_ if f[2] is not None and f[2] <= 31}
        year_first = len(lasts) > len({f[0] for f, _ in open_})
        if stated or (shown and not year_first):
            return stated or shown[0]
        raise InputError(
            f"the dates, such as '{open_[0][1]}', do not show whether the day or the month comes first. "
            f"Give --date-order dmy or --date-order mdy{', or --date-order ymd' * year_first}."
        )

    def midnights(self, order: DateOrder | None, written: dt.date | None) -> NDArray[np.float64]:
        """Each date number's first second, NaN if there is no such day.

        A date without a year is the last such day up to the one when the file was `written`.
        """
        seconds = np.full(len(self._fields), np.nan)
        for (first, second, last, own), number in self._fields.items():
            parts = dict(zip(own or order or DateOrder.YMD, (first, second, last), strict=True))
            year, month, day = parts["y"], parts["m"] or 0, parts["d"] or 0
            if year is None:
                if written is None:
                    continue
                year = written.year - ((month, day) > (written.month, written.day))
            elif year < 100:
                year += 2000 if year < 70 else 1900
            try:
                seconds[number] = (dt.date(year, month, day).toordinal() - _EPOCH) * DAY
            except ValueError:
                continue
        return seconds

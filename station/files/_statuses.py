"""Columns of words: statuses, and columns that nothing explains. They are judged once all rows are read."""

from __future__ import annotations

import re
from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.files import _vocabulary as known
from station.files._questions import Ask, column_name, option
from station.files._sites import tidy
from station.files._species import SPECIES
from station.files._vocabulary import folded, words
from station.files.columns import Status
from station.files.dialects import UK_AIR, Dialect
from station.files.marks import GOOD, NOT_AIR, YES_OR_NO, Mark, mark_of
from station.files.numbers import is_number
from station.files.rows import Row
from station.files.table import plain, shown

MOST_WORDS = 40  # a column with more different cells is neither a status nor a site's name
_MOST_CODES = 6  # whole numbers of no more kinds than this may be flags
_MEASURED_OR_COUNTED = known.UNRELATED.union(
    known.NOT_CONCENTRATION - {"id"}, known.TIME, known.YEAR, known.MONTH, known.DAY, known.MINUTE
)
_NO_PLAIN_MEAN = re.compile(
    r"(running|rolling|moving|gleitend)\b.*|([2-9]|[12]\d)[ -]?(h|hrs?|hours?)\b.*|m(ax|in)imum|max"
)


class Worded:
    """A column as its different cells, and for each row the number of its own."""

    def __init__(self) -> None:
        self.cells: dict[str, int] = {}
        self._numbers = array("i")

    def extend(self, cells: Sequence[str]) -> None:
        for cell in dict.fromkeys(cells):
            self.cells.setdefault(cell, len(self.cells))
        self._numbers.extend(map(self.cells.__getitem__, cells))

    @property
    def numbers(self) -> NDArray[np.intc]:
        return np.frombuffer(self._numbers, np.intc)

    def among(self, rows: NDArray[np.bool_]) -> list[str]:
        present = np.bincount(self.numbers[rows], minlength=len(self.cells))
        return [cell for cell, number in self.cells.items() if present[number]]

    def commonest(self, rows: NDArray[np.bool_]) -> str:
        return list(self.cells)[np.bincount(self.numbers[rows]).argmax()].strip()


def marks(
    column: Worded, status: Status, dialect: Dialect, good: Collection[str], measured: NDArray[np.bool_]
) -> tuple[NDArray[np.uint8], list[str]]:
    """Each row's mark, and the cells beside a value that are not known. `good` are the user's sound ones."""

    def mark(cell: str) -> Mark | None:
        text = cell.strip().lower()
        own = (
            m for pattern, m in dialect.statuses.items() if re.fullmatch(pattern, text) and text not in good
        )
        return next(own, mark_of(cell, status.kind, good, dialect.name == UK_AIR))

    found = {cell: mark(cell) for cell in column.cells}
    unknown = [cell.strip() for cell in column.among(measured) if found[cell] is None]
    # Nought is a clear status word, unless 1 is the sound one: then the column says yes or no.
    numbers = {cell: float(cell) for cell in found if re.fullmatch(r"\s*[01](\.0+)?\s*", cell)}
    if status.kind == "status" and set(numbers.values()) == {0, 1}:
        noughts = [cell for cell, number in numbers.items() if not number]
        if "1" in good and "0" not in good:
            found |= dict.fromkeys(noughts, Mark.INVALID)
        elif any(numbers.get(cell) for cell in unknown):
            unknown.append("0")
    return np.array([int(m or GOOD) for m in found.values()], np.uint8)[column.numbers], unknown


def ask_about_statuses(header: Row, index: int, unknown: list[str], usual: str, line: int, ask: Ask) -> None:
    """The advice begins with the likelier answer: a file's `usual` status is sound, and a rare one is not."""
    example = option("good-status", usual if usual in unknown else unknown[0])
    cures = [
        f"Name each one that marks a sound measurement, as in {example}, and the other unknown ones count "
        "as invalid.",
        "If none of them is sound, give --good-status none.",
    ]
    ask(
        f"status {index}",
        f"column {shown(header[index])} has a status that is not known: "
        f"{', '.join(map(shown, unknown[:12]))} (line {line}). "
        f"{' '.join(cures if usual in unknown else cures[::-1])} "
        f"To disregard the column, give --ignore {index + 1}.",
    )


def unexplained(header: Row, rows: Sequence[Row], used: Collection[int], dialect: Dialect) -> Iterator[int]:
    """The columns to watch: those of words or codes, and those named as if for validity or a site."""
    beside = {tuple(words(name)) for name in header}
    taken = {plain(header[i]).rstrip("0123456789") for i in used if i < len(header)} - {""}
    for index, name in enumerate(header):
        own = words(name)
        about_another = tuple(own[:-1]) in beside - {()} or not SPECIES.keys().isdisjoint(set(own) - {"no"})
        # A name that comes again is that of another pollutant's status.
        repeated = plain(name).rstrip("0123456789") in taken or (
            header.count(name) > 1 and known.is_called(name, known.STATUS)
        )
        if index in used or repeated or (about_another and not _extends_one_of(own, header, used)):
            continue
        cells = [row[index] for row in rows if len(row) > index and row[index].strip()]
        if dialect.sites:
            if known.STATUS.intersection(own) - {"state", "quality"} or "duration" in own:
                yield index
        elif _speaks(name, cells) or not any(map(is_number, cells)) or _numbered(name, cells):
            yield index


def _numbered(name: str, cells: Collection[str]) -> bool:
    """Whether it holds whole numbers, under a name that does not say what they measure or count."""
    whole = all(re.fullmatch(r"\s*-?\d+([.,]0+)?\s*", cell) for cell in cells)
    return whole and _MEASURED_OR_COUNTED.isdisjoint(words(name)) and not re.search(r"[(\[].+[)\]]", name)


def _extends_one_of(own: list[str], header: Row, used: Collection[int]) -> bool:
    return any(set(words(name)) & set(own) & SPECIES.keys() for i, name in enumerate(header) if i in used)


def _speaks(name: str, cells: Sequence[str]) -> bool:
    """By its name. A column of measurements, such as 'Span flow', does not."""
    own = set(words(name))
    if own & {"lat", "lon", "latitude", "longitude"}:
        return True
    if own & (known.NOT_CONCENTRATION - {"id"}) or any(
        is_number(c) and re.search(r"[.,]\d*[1-9]", c) for c in cells
    ):
        return False
    worded = known.UNIT | known.SPECIES_COLUMN if not any(map(is_number, cells)) else frozenset()
    return bool(own & (known.STATUS | known.PLACE | worded)) or any(map(known.STEMS.search, own))


def ask_about_column(
    header: Row,
    index: int,
    column: Worded,
    series: Sequence[NDArray[np.bool_]],
    chosen: Mapping[str, str],
    ask: Ask,
) -> None:
    """Ask if it might tell sound rows from others, or one site from another, within one of the `series`."""
    unrelated = not known.UNRELATED.isdisjoint(words(header[index]))
    numbers = np.unique([tidy(cell) for cell in column.cells], return_inverse=True)[1][column.numbers]
    for rows in series:
        cells = list(dict.fromkeys(map(tidy, column.among(rows))))
        filled = list(filter(None, cells))
        if odd := next((cell for cell in filled if _NO_PLAIN_MEAN.fullmatch(folded(cell))), None):
            ask(
                f"column {index}",
                f"column {shown(header[index])} holds {shown(odd)}, so the values may not be plain means of "
                f"their own rows. Download it again as such, or if they are, give --ignore {index + 1}.",
            )
            return
        coded = all(len(c) < 3 and not is_number(c) for c in filled) or set(map(folded, filled)) <= YES_OR_NO
        varies = len(cells) > 1 and not unrelated
        like_status = any(map(NOT_AIR.search, map(folded, filled))) or (varies and coded)
        like_site = varies and len(filled) > 1 and not any(map(is_number, filled)) and _in_turn(numbers[rows])
        if varies and len(cells) * 2 <= np.count_nonzero(rows) and _numbered(header[index], filled):
            like_status |= len(cells) <= _MOST_CODES
            like_site |= _in_turn(numbers[rows])
        if (
            (like_status and chosen.get("status") != "")
            or (like_site and chosen.get("site") != "")
            or (
                varies
                and _speaks(header[index], filled)
                and "" not in (chosen.get("status"), chosen.get("site"))
            )
        ):
            name = column_name(
                [n if n != header[index] or i == index else "" for i, n in enumerate(header)], index
            )
            ask(
                f"column {name}",
                f"column {shown(header[index])} is not known, and holds {', '.join(map(shown, cells[:6]))}. "
                f"If it says which rows are sound, give --column status={name}. If it tells sites apart, "
                f"give --column site={name}. Otherwise give --ignore {name}.",
            )
            return


def _in_turn(numbers: NDArray[Any]) -> bool:
    """Whether each value has one stretch of rows to itself. A row each would be a serial number."""
    stretches = int(np.count_nonzero(np.diff(numbers))) + 1
    return stretches == len(np.unique(numbers)) and stretches < len(numbers)

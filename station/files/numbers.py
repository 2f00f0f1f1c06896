"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.files._cells import TextColumn

_TIDY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019\uff0d\uff0e", "--   '-.")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+([.,])?\d*|([.,])\d+){_EXPONENT}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


class DoubtfulNumber(ValueError):
    """A cell such as 1,234, which the rest of the table does not settle."""

    def __init__(self, index: int, cell: str) -> None:
        super().__init__(f"'{cell}' could have a decimal mark or a thousands separator")
        self.index = index


def _tidy(cell: str) -> str:
    text = cell.translate(_TIDY).strip().removeprefix("'")
    return f"-{text[:-1]}" if text.endswith("-") else text


def _certain(cell: str) -> tuple[float, str | None]:
    """The number, else NaN, and the decimal mark that it shows."""
    if found := _PLAIN.fullmatch(cell):
        return float(cell.replace(",", ".")), found[1] or found[2]
    if found := _GROUPED.fullmatch(cell):
        mark = found[2] or {",": ".", ".": ","}.get(found[1])
        return float(cell.replace(found[1], "").replace(",", ".")), mark
    return math.nan, None


def is_number(cell: str) -> bool:
    return not math.isnan(_certain(_tidy(cell))[0])


class NumberReader:
    """Reads one table's numbers. Cells that show their decimal mark settle those like 1,234."""

    def __init__(self, decimal: str | None = None, semicolons: bool = False) -> None:
        self._decimal = decimal
        self._semicolons = semicolons
        self._marks: set[str] = set()
        self._pointed = ""  # a cell like 3.898, if there was one

    @property
    def _point_unproved(self) -> bool:
        """Where tables have semicolons, a point often marks thousands."""
        return self._semicolons and not self._decimal and not self._marks

    @property
    def _commas(self) -> bool:
        return self._decimal == "," or (not self._decimal and "," in self._marks)

    @property
    def doubt(self) -> str | None:
        """What had to be assumed of the numbers so far."""
        if self._pointed and self._point_unproved:
            return (
                f"the point in numbers such as '{self._pointed}' was taken for a decimal mark, not thousands."
            )
        return None

    def learn(self, cells: Sequence[str]) -> None:
        for cell in map(_tidy, set(cells)):
            if _DOUBTFUL.fullmatch(cell):
                self._pointed = max(self._pointed, cell if "." in cell else "")
            elif mark := _certain(cell)[1]:
                self._marks.add(mark)

    def read(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """NaN where a cell is not a finite number."""
        if isinstance(cells, TextColumn) and not self._point_unproved:
            own, other = ",." if self._commas else ".,"
            values = cells.decimals(own)
            rest = cells.at(odd := np.flatnonzero(np.isnan(values)))
            if other not in "".join(rest):  # or else the plain cells must help to settle the marks
                values[odd] = self.read(rest)
                return values
        text = "\0".join(cells)
        if self._point_unproved and "." in text:
            self.learn(cells)
        commas = self._commas
        if "_" in text or ("." if commas else ",") in text or text.count("\0") >= len(cells):
            return self._read_each(cells)
        # With only the table's own decimal mark in sight, nothing is doubtful and float() reads most cells.
        dotted = text.replace(",", ".").split("\0") if commas else cells
        try:
            return _finite(np.fromiter(map(float, dotted), np.float64, len(cells)))
        except ValueError:
            values = np.fromiter(map(_float_or_nan, dotted), np.float64, len(cells))
        odd = np.flatnonzero(np.isnan(values))
        values[odd] = self._read_each([cells[index] for index in odd.tolist()])
        return _finite(values)

    def _read_each(self, cells: Sequence[str]) -> NDArray[np.float64]:
        known: dict[str, float] = {}
        doubtful: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            text = _tidy(cell)
            if found := _DOUBTFUL.fullmatch(text):
                doubtful[cell] = found[1]
            else:
                known[cell], mark = _certain(text)
                if mark:
                    self._marks.add(mark)
        for cell, mark in doubtful.items():
            decimal = self._is_decimal(mark)
            if decimal is None:
                raise DoubtfulNumber(cells.index(cell), cell.strip())
            known[cell] = float(_tidy(cell).replace(mark, "." if decimal else ""))
        return _finite(np.fromiter(map(known.__getitem__, cells), np.float64, len(cells)))

    def _is_decimal(self, mark: str) -> bool | None:
        if self._decimal:
            return mark == self._decimal
        if self._marks:
            return True if mark in self._marks else None
        return True if mark == "." or self._semicolons else None


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan


def _finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    values[np.isinf(values)] = np.nan
    return values

"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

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
    return cell.translate(_TIDY).strip().removeprefix("'")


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

    def learn(self, cells: Sequence[str]) -> None:
        for cell in map(_tidy, set(cells)):
            if not _DOUBTFUL.fullmatch(cell) and (mark := _certain(cell)[1]):
                self._marks.add(mark)

    def read(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """NaN where a cell is not a finite number."""
        if self._decimal != "," and "," not in self._marks and "_" not in "".join(cells):
            try:
                return _finite(np.fromiter(map(float, cells), np.float64, len(cells)))
            except ValueError:
                pass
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


def _finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    values[np.isinf(values)] = np.nan
    return values

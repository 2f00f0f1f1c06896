"""Columns left in the text that they came in, since making millions of strings is what takes time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Codes = NDArray[np.uint8]
Places = NDArray[np.intp]

_MOST_DIGITS = 15  # a double holds that many exactly, so one division rounds just as `float` does
_POWERS = 10.0 ** np.arange(_MOST_DIGITS)


class TextColumn(Sequence[str]):
    def __init__(self, text: str, codes: Codes, starts: Places, ends: Places) -> None:
        self._text, self._codes, self._starts, self._ends = text, codes, starts, ends

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return self._strings[place]
        return self._text[self._starts[place] : self._ends[place]]

    @cached_property
    def _strings(self) -> list[str]:
        return self.at(slice(None))

    def at(self, places: Places | slice) -> list[str]:
        text, starts, ends = self._text, self._starts[places].tolist(), self._ends[places].tolist()
        return [text[start:end] for start, end in zip(starts, ends, strict=True)]

    def decimals(self, mark: str) -> NDArray[np.float64]:
        """The cells of digits, with at most one `mark` and a minus before them. Any other is NaN."""
        lengths = np.minimum(self._ends - self._starts, _MOST_DIGITS + 1).astype(np.uint8)
        width = min(int(lengths.max()), _MOST_DIGITS)
        left = np.arange(width, 0, -1, dtype=np.uint8)[:, None]  # letters to the cell's end
        letters = self._codes.take(self._ends - left, mode="clip") * (left <= lengths)
        figures, is_mark = letters - np.uint8(ord("0")), letters == ord(mark)
        is_digit = figures < 10
        whole = np.zeros(len(self))
        for figure, base in zip(figures * is_digit, 10 - np.uint8(9) * is_mark, strict=True):
            whole *= base
            whole += figure
        digits, marks, decimals = (
            one.sum(axis=0, dtype=np.uint8) for one in (is_digit, is_mark, is_mark * (left - 1))
        )
        negative = self._codes[self._starts] == ord("-")
        whole /= _POWERS.take(decimals, mode="clip")
        np.negative(whole, out=whole, where=negative)
        whole[(digits + marks + negative != lengths) | (digits == 0) | (marks > 1)] = np.nan
        whole[lengths > _MOST_DIGITS] = np.nan
        return whole


def cut(text: str, delimiter: str, width: int) -> list[TextColumn] | None:
    """The columns of whole lines, if each has `width` cells and none of them begins with a space."""
    codes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    line_ends = codes == ord("\n")
    ends = np.flatnonzero(line_ends | (codes == ord(delimiter)))
    if not text.endswith("\n") or len(ends) != np.count_nonzero(line_ends) * width:
        return None
    starts = np.append(0, ends[:-1] + 1)
    if not line_ends[ends[width - 1 :: width]].all() or (" " in text and (codes[starts] == ord(" ")).any()):
        return None
    return [TextColumn(text, codes, starts[index::width], ends[index::width]) for index in range(width)]


def as_table(cells: Sequence[str]) -> Codes | None:
    """A row of ASCII codes for each cell, if all have one length. Other letters become question marks."""
    length = len(cells[0])
    if isinstance(cells, TextColumn):
        alike = (cells._ends - cells._starts == length).all()
        return sliding_window_view(cells._codes, length)[cells._starts] if alike else None
    if set(map(len, cells)) != {length}:
        return None
    return np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8).reshape(len(cells), length)

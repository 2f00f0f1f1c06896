"""From a file's bytes to rows of text cells: encodings, delimiters and workbooks."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

from station.errors import InputError
from station.files import _cells, _code_pages
from station.text import unicode_encoding

Row = list[str]

MAX_LINE_CHARACTERS = 100_000
MAX_WORKBOOK_BYTES = 300_000_000  # unpacked
MAX_WORKBOOK_CELLS = 20_000_000

# Ways to split a line, best first. In the last, a date and its time stay in one cell.
DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
    "  ": "runs of spaces",
    " T": "spaces",
}
_NAME_AND_UNIT = r"\S+(?: [(\[][^()\[\]]{1,30}[)\]])?"
_WORD = re.compile(rf'"([^"]*)"|({_NAME_AND_UNIT})')
_WORD_OR_STAMP = re.compile(rf'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ +\d+:\S+(?: [AP]M\b)?|{_NAME_AND_UNIT})')
_DEBRIS = re.compile("^[\0\ufeff]+|\x1a", re.MULTILINE)


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class TextLines:
    """A text file's lines. Bytes that are not UTF-8 are read in their likeliest code page."""

    def __init__(self, file: BinaryIO, name: str, encoding: str | None) -> None:
        head = file.read(4096)
        file.seek(0)
        self.name = name
        self.cut_short = False  # the last line has no end, and is shorter than those before it
        self.encoding = unicode_encoding(head) or encoding or "utf-8"
        if self.encoding == "utf-8" and (head.startswith((b"\x1f\x8b", b"%PDF")) or b"\0" in head[:64]):
            raise InputError(f"{name} is not a table. Unpack it, or save it as CSV or xlsx.")
        self._guessed = False
        try:
            errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
            self._text = io.TextIOWrapper(file, self.encoding, errors)
        except LookupError:
            raise InputError(f"unknown encoding '{encoding}'. Give one such as utf-8 or cp1250.") from None

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_lines, self._chunks()))

    def _chunks(self) -> Iterator[str]:
        """The text in pieces of whole lines."""
        return iter(self._some, "")

    def close(self) -> None:
        self._text.close()

    def _some(self) -> str:
        try:
            text = self._text.read(500_000) + self._text.readline(MAX_LINE_CHARACTERS + 1)
        except UnicodeError:
            raise InputError(f"{self.name} is not {self.encoding}. Save it as UTF-8.") from None
        if not text.isascii() and re.search("[\udc80-\udcff]", text):
            if not self._guessed:
                self.encoding, self._guessed = _code_pages.guess(text), True
            text = text.translate(_code_pages.letters(self.encoding))
        if "\0" in text or "\x1a" in text or "\ufeff" in text:
            text = _DEBRIS.sub("", text) or "\n"
        half = MAX_LINE_CHARACTERS // 2  # a line over the limit fills one such stretch
        unbroken = any(text.find("\n", at, at + half) < 0 for at in range(0, len(text) - half, half))
        if unbroken and max(map(len, _lines(text))) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{self.name} has a line of over {MAX_LINE_CHARACTERS:,} characters. Is it the right file?"
            )
        if not text.endswith("\n") and len(last := text.rsplit("\n", 3)) > 2:
            self.cut_short = len(last[-1]) < min(map(len, last[-3:-1]))
        return text


def _lines(text: str) -> list[str]:
    return io.StringIO(text).readlines()


class _Grid(Sequence[Row]):
    """Rows of one width, held as columns. Making a list for each of millions of rows is what takes time."""

    def __init__(self, columns: Sequence[Sequence[str]]) -> None:
        self.columns = columns

    @classmethod
    def of_rows(cls, rows: Sequence[Row], width: int) -> _Grid:
        whole = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
        return cls(list(zip(*whole, strict=True)) or [()] * width)

    @classmethod
    def of_text(cls, text: str, delimiter: str, width: int) -> _Grid | None:
        """What `split` makes of lines without quotation marks, if each has `width` cells and no padding."""
        return cls(columns) if (columns := _cells.cut(text, delimiter, width)) else None

    def __len__(self) -> int:
        return len(self.columns[0])

    def __iter__(self) -> Iterator[Row]:
        return map(list, zip(*self.columns, strict=True))

    def __getitem__(self, place: Any) -> Any:
        return [column[place] for column in self.columns]


def split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Rows of cells. A quoted cell may hold line ends, so a row can span lines."""
    if delimiter == "  ":
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if delimiter == " T":
        return ([a or b for a, b in _WORD_OR_STAMP.findall(line)] for line in lines)
    if delimiter == " ":
        return map(_words, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _words(line: str) -> Row:
    if '"' in line or "(" in line or "[" in line:
        return [a or b for a, b in _WORD.findall(line)]
    return line.split()


def sheets(file: BinaryIO, path: Path) -> Iterator[tuple[str, int, Iterator[Row]]]:
    """Each sheet's name, height and rows, as the text that a CSV file would hold."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise InputError(
            f"{path} is a workbook. Install 'nox-station[excel]' to read it, or save it as CSV."
        ) from None
    try:
        if zipfile.is_zipfile(file):
            _check_size(file, path)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is not None:
                yield name, sheet.total_height + 1, ([_text(c) for c in row] for row in sheet.iter_rows())
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot read {path} as a workbook ({error}). Unpack it, or save it as CSV."
        ) from None


def _check_size(file: BinaryIO, path: Path) -> None:
    """A sheet is held in memory as a full rectangle, however few of its cells are filled."""
    with zipfile.ZipFile(file) as archive:
        too_big = sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES
        for name in islice((n for n in archive.namelist() if n.startswith("xl/worksheets/sheet")), 1000):
            with archive.open(name) as member:
                if found := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', member.read(4096)):
                    width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(found[1])))
                    too_big |= width * int(found[2]) > MAX_WORKBOOK_CELLS
    if too_big:
        raise InputError(
            f"{path} is over the limit for a workbook: {MAX_WORKBOOK_BYTES // 10**6} MB unpacked, and "
            f"{MAX_WORKBOOK_CELLS:,} cells a sheet. Save it as CSV."
        )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    # Spreadsheets hold times as fractions of a day, so 10:00 can come back as 09:59:59.999.
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, dt.time):
        cell = dt.timedelta(0, cell.second, cell.microsecond, 0, cell.minute, cell.hour)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)

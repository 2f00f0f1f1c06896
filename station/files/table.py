"""The one place where a table is opened: CSV, TSV, space-padded text, a workbook or Parquet.

`read_table` is for small files. `open_table` streams a big one in blocks.
"""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files import _parquet
from station.files._header import HeaderTest, delimited, heading, likeliest
from station.files.numbers import DoubtfulNumber, NumberReader, is_number
from station.files.rows import DELIMITERS, Row, TextLines, _Grid, _lines, is_workbook, sheets, split
from station.text import printable

MAX_SMALL_BYTES = 20_000_000
HEAD_LINES = 300  # the header must lie within these
_BLOCK_CELLS = 20_000
_EMPTY = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "no data", "-", "--", "\u2013", "\u2014"}
_OVER = "(robust|overall|grand|general|consensus|annual|yearly|monthly|weekly|daily)?"
_CENTRE = re.compile(
    rf"{_OVER}(mean|average|median)(value)?|avg|moyenne|médiane|mittelwert|gemiddelde|assignedvalue"
)
_SUMMARY = re.compile(rf"{_OVER}(totals?|sum|count|m(in|ax)(imum)?|st(andar)?ddev(iation)?|stdev)")
# These may be a laboratory's or a tube's name, so they are a summary only under one.
_SYMBOL = re.compile(r"[nsu]|(robust|r)?sd|std|cv|écarttype|standardabweichung")

_Supply = Callable[
    [str], Row | None
]  # from a first line: a delimiter, and then the names that the file lacks


@dataclass(frozen=True)
class Hints:
    """What the user says of a file, where its bytes leave it open."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sheet: str | None = None


def plain(name: str) -> str:
    """A column's name without its case, punctuation or bracketed unit: 'S1-A1 (mg/kg)' is 's1a1'."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"\(.*?\)|\[.*?\]", "", name)) or re.sub(r"[\W_]", "", name)


def shown(cell: str) -> str:
    """A cell, fit to quote in a message."""
    text = printable(cell.strip())
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


@dataclass
class Stream:
    """A table whose header is found and whose other rows are still to be read."""

    name: str
    titles: list[Row]  # the rows above the header
    header: Row
    delimiter: str  # a key of DELIMITERS; empty for a workbook
    describe: Callable[[], str]
    fraction_read: Callable[[], float]
    _rows: Iterator[Row]
    _line: int  # of the next row
    cut_short: Callable[[], bool] = bool  # whether the file seems to end within its last line
    _whole: Iterator[Sequence[Row]] = field(
        default_factory=lambda: iter(())
    )  # blocks that come before `_rows`

    def blocks(self) -> Iterator[tuple[Sequence[int], list[Row]]]:
        """The rows under the header as they are, of any length, each with its line number."""
        return ((lines, list(rows)) for lines, rows in self._blocks())

    def _blocks(self) -> Iterator[tuple[Sequence[int], Sequence[Row]]]:
        for block in self._whole:
            self._line += len(block)
            yield range(self._line - len(block), self._line), block
        size = max(100, _BLOCK_CELLS // len(self.header))
        counted = getattr(self._rows, "line_num", None)
        while True:
            try:
                rows = list(islice(self._rows, size))
            except csv.Error:
                raise self._open_quote(f"after line {self._line - 1}") from None
            if not rows:
                return
            before, counted = counted, getattr(self._rows, "line_num", None)
            if counted is None or before is None or counted - before == len(rows):
                self._line += len(rows)
                yield range(self._line - len(rows), self._line), rows
            else:
                yield [self._count(row) for row in rows], rows

    def _count(self, row: Row) -> int:
        line = self._line
        for cell in row:
            more = cell.split("\n")[1:]
            self._line += len(more)
            if any(text.count(self.delimiter) >= max(1, len(self.header) - 1) for text in more):
                raise self._open_quote(f"on line {line}")
        self._line += 1
        return line

    def _open_quote(self, where: str) -> InputError:
        return InputError(f"{self.name}: a quotation mark {where} is never closed. Remove it, or close it.")


@contextmanager
def open_table(
    path: Path, test: HeaderTest, limit: int, hints: Hints | None = None, supply: _Supply = lambda line: None
) -> Iterator[Stream]:
    """Open a table. Its header is the row that `test` scores highest; the caller checks that it will do."""
    with ExitStack() as stack:
        try:
            file: BinaryIO = stack.enter_context(path.open("rb"))
            if not file.seekable():
                limit = min(limit, 10 * MAX_SMALL_BYTES)
                file = io.BytesIO(file.read(limit + 1))
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            head = file.read(8)
            file.seek(0)
        except OSError as error:
            raise InputError(
                f"cannot read {path}: {error.strerror}. Check the path and its permissions."
            ) from None
        if size > limit:
            raise InputError(f"{path} is over the limit of {limit // 10**6:,} MB. Split it into parts.")
        if is_workbook(head):
            yield _workbook(file, path, test, hints)
        elif head.startswith(_parquet.MAGIC):
            yield _columnar(file, path)
        else:
            lines = TextLines(file, str(path), hints.encoding if hints else None)
            stack.callback(lines.close)
            yield _text(lines, test, supply, lambda: file.tell() / size)


def _text(lines: TextLines, test: HeaderTest, supply: _Supply, fraction: Callable[[], float]) -> Stream:
    chunks = lines._chunks()
    read: list[str] = []
    titles: list[Row] = []
    while len(read) < HEAD_LINES and (text := next(chunks, "")):
        read += _lines(text)
    head = read[:HEAD_LINES]
    if not any(map(str.strip, head)):
        raise InputError(f"{lines.name} is empty. Is it the right file?")
    first = next((n for n, line in enumerate(head) if line.strip() and not line.startswith("#")), 0)
    if supplied := supply(head[first]):
        delimiter, *header = supplied
    else:
        delimiter, rows, index = delimited(head, test)
        titles, header, first = heading(rows, index, test)
    quoted: list[str] = []

    def without_quotes() -> Iterator[Sequence[Row]]:
        """Until a quotation mark comes, every line is a row, and most blocks can be cut up at once."""
        for text in chain(["".join(read[first:])], chunks):
            if '"' in text or delimiter[0] == " ":
                quoted.append(text)
                return
            if text:
                yield _Grid.of_text(text, delimiter, len(header)) or list(split(_lines(text), delimiter))

    return Stream(
        lines.name,
        titles,
        header,
        delimiter,
        lambda: f"{lines.encoding.removesuffix('-sig')} text with {DELIMITERS[delimiter]}",
        fraction,
        split(chain.from_iterable(map(_lines, chain(quoted, chunks))), delimiter),
        first + 1,
        lambda: lines.cut_short,
        without_quotes(),
    )


def _columnar(file: BinaryIO, path: Path) -> Stream:
    names, height, blocks = _parquet.read(file, path)
    stream: Stream = Stream(
        str(path), [], names, "", lambda: "Parquet", lambda: stream._line / (height + 1), iter(()), 1
    )
    stream._whole = map(_Grid, blocks)
    return stream


def _workbook(file: BinaryIO, path: Path, test: HeaderTest, hints: Hints | None) -> Stream:
    found = []
    names = []
    for name, height, rest in sheets(file, path):
        names.append(shown(name))
        if not hints or hints.sheet is None or hints.sheet.casefold() == name.casefold():
            head = list(islice(rest, HEAD_LINES))
            found.append((*likeliest(head, test), name, height, head, rest))
    if not found:
        raise InputError(f"{path} has no such sheet. It has: {', '.join(names) or 'only empty ones'}.")
    merit, index, name, height, head, rest = max(found, key=lambda sheet: sheet[0])
    if not head:
        raise InputError(f"{path} is empty. Is it the right file?")
    rivals = [shown(sheet[2]) for sheet in found if sheet[0][:2] == merit[:2]]
    if len(rivals) > 1 and merit[0] > 0:
        cure = "Name one with --sheet" if hints else "Save the one that you mean as a file of its own"
        raise InputError(f"{path} has a table on each of the sheets {', '.join(rivals)}. {cure}.")
    titles, header, first = heading(head, index, test)
    stream: Stream = Stream(
        str(path),
        titles,
        header,
        "",
        lambda: f"sheet {shown(name)}",
        lambda: min(1.0, stream._line / height),
        chain(head[first:], rest),
        first + 1,
    )
    return stream


@dataclass
class Table:
    """A small table. Columns are found by name, in any case or decoration; an exact spelling wins."""

    name: str
    header: Row
    rows: list[Row]  # trimmed, and as wide as the header
    lines: list[int]
    notes: list[str]  # what was assumed or left out, for the user to see
    _numbers: NumberReader = field(repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return bool(_matches(self.header, name))

    def index(self, name: str) -> int:
        found = _matches(self.header, name)
        if len(found) > 1:
            raise InputError(f"{self.name} has more than one column '{name}'. Rename or remove the others.")
        if not found:
            has = ", ".join(shown(cell) for cell in self.header[:30])
            raise InputError(
                f"{self.name} has no column '{name}'. Its header is: {has}. Rename one, or add it."
            )
        return found[0]

    def text(self, column: str | int) -> list[str]:
        index = column if isinstance(column, int) else self.index(column)
        return [row[index] for row in self.rows]

    def numbers(self, column: str | int, missing: bool = False) -> NDArray[np.float64]:
        """A column's numbers. With `missing`, an empty cell or NA is NaN; other text is an error."""
        cells = self.text(column)
        try:
            values = self._numbers.read(cells)
        except DoubtfulNumber as error:
            cure = "Write numbers with a decimal point and no thousands separator"
            raise self.error(error.index, f"{error}. {cure}.") from None
        title = self.header[column] if isinstance(column, int) else column
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if not (missing and cells[row].casefold() in _EMPTY):
                problem = f"{shown(cells[row])} is not a number" if cells[row] else "the cell is empty"
                raise self.error(row, f"in column {shown(title)}, {problem}. Correct it, or remove the row.")
        return values

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and the line of a row, counted from 0."""
        return InputError(f"{self.name}, line {self.lines[row]}: {message}")


def _matches(header: Row, name: str) -> list[int]:
    wanted = plain(name)
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    return exact or [i for i, cell in enumerate(header) if plain(cell) == wanted]


def read_table(
    path: Path,
    expect: Sequence[str] = (),
    limit: int = MAX_SMALL_BYTES,
    likely: Sequence[str] = (),
    encoding: str | None = None,
    named_by: Sequence[str] = (),
) -> Table:
    """Read a small table that has the columns `expect`. The names in `likely` also tell its header.

    A closing summary is known by its cell in a column of `named_by`, or else by its first.
    """
    wanted = {plain(name) for name in (*expect, *likely)}
    hints = Hints(encoding) if encoding else None
    with open_table(path, lambda row: len(wanted & set(map(plain, row))), limit, hints) as stream:
        header = stream.header
        body = [
            (line, [cell.strip() for cell in row])
            for lines, rows in stream.blocks()
            for line, row in zip(lines, rows, strict=True)
        ]
    body = [(n, row) for n, row in body if any(row) and row != header and not _is_remark(row)]
    notes = []
    if not encoding and (page := re.match(r"windows-\d+", stream.describe())):
        notes.append(
            f"{path} is not UTF-8, so it was read as {page[0].title()}. If names are misspelt, give its code "
            "page, as in --encoding cp1250."
        )
    at = next((i for name in named_by for i in _matches(header, name)), 0)
    closing = _summaries([next(filter(None, row[at : at + 1] + row)) for _, row in body], _CENTRE, _SUMMARY)
    while len(header) > 1 and body and (closing.pop() or _is_lone_text(body[-1][1])):
        line, row = body.pop()
        notes.append(f"{path}, line {line}, was left out as a closing line: {shown(' '.join(row))}.")
    width = len(header)
    rows = [row[:width] + [""] * (width - len(row)) for _, row in body]
    numbers = NumberReader(semicolons=stream.delimiter == ";")
    numbers.learn([cell for row in rows for cell in row])
    if numbers.doubt:
        notes.append(f"In {path}, {numbers.doubt} If that is wrong, remove the points.")
    table = Table(str(path), header, rows, [line for line, _ in body], notes, numbers)
    for name in expect:
        table.index(name)
    for index, (_, row) in enumerate(body):
        if any(row[width:]):
            cure = "Write a decimal comma as a point, and put quotation marks round text with the delimiter"
            raise table.error(index, f"there are {len(row)} cells under {width} column names. {cure}.")
    if not rows:
        raise InputError(f"{path} has no rows under its header. Is it the right file?")
    return table


def _is_remark(row: Row) -> bool:
    """A comment, or a rule under the header."""
    comment = row[0].startswith("#") and not any(map(is_number, row[1:]))
    return comment or re.fullmatch(r"[-=_+: ]{3,}", "".join(row)) is not None


def _is_lone_text(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and not is_number(filled[0])


def _summaries(labels: Sequence[str], *openers: re.Pattern[str]) -> list[bool]:
    """Which rows sum up others, by their labels: one that fits an opener, and the statistics under it."""
    found = [False]
    for label in map(plain, labels):
        patterns = (_CENTRE, _SUMMARY, _SYMBOL) if found[-1] else openers
        found.append(any(pattern.fullmatch(label) for pattern in patterns))
    return found[1:]

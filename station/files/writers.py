"""Records as CSV, JSON or a workbook, one at a time. Text never becomes a formula."""

from __future__ import annotations

import csv
import datetime as dt
import io
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, Any

from station.errors import InputError, StationError

Record = Mapping[str, Any]

SHEET_ROWS = 1_048_576  # the most that a sheet can hold
_TIMES = ("start", "end", "time", "at", "recorded")
_BATCH = 2000


def csv_text(columns: Sequence[str], records: Iterable[Record]) -> Iterator[str]:
    """The header and the rows, in pieces."""
    rows = ([_csv_cell(record[column]) for column in columns] for record in records)
    batch = [list(map(_csv_cell, columns))]
    while batch:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(batch)
        yield text.getvalue()
        batch = list(islice(rows, _BATCH))


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value is None or isinstance(value, float | int):
        return value
    # The csv module quotes only its own line end, and a spreadsheet would start a row at a bare CR.
    text = _text(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value)


def json_text(records: Iterable[Record]) -> Iterator[str]:
    """An array with a record on each line, in pieces."""
    lines = map(json.JSONEncoder(allow_nan=False).encode, records)
    opening = "["
    while batch := list(islice(lines, _BATCH)):
        yield opening + "\n" + ",\n".join(batch)
        opening = ","
    yield "[]\n" if opening == "[" else "\n]\n"


def write_xlsx(file: IO[bytes], title: str, columns: Sequence[str], records: Iterable[Record]) -> None:
    """A workbook with times as dates in UTC. Rows that do not fit on a sheet go on to the next."""
    try:
        import xlsxwriter
        from xlsxwriter.exceptions import FileCreateError
    except ImportError:
        raise InputError("to write xlsx, install 'nox-station[excel]'. Or use --format csv.") from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": folder})
        dated = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        try:
            sheet, row = _add_sheet(book, title, columns), 1
            for record in records:
                if row == SHEET_ROWS:
                    sheet, row = _add_sheet(book, f"{title} {len(book.worksheets()) + 1}", columns), 1
                for place, column in enumerate(columns):
                    value = record[column]
                    if column in _TIMES:
                        moment = dt.datetime.fromisoformat(value).replace(tzinfo=None)
                        sheet.write_datetime(row, place, moment, dated)
                    elif isinstance(value, float | int):
                        sheet.write(row, place, value)
                    elif value and (text := _text(value)):
                        # XlsxWriter takes a string between these tags for its own markup.
                        sheet.write_string(row, place, f"{text} " if text.endswith("</r>") else text)
                row += 1
        finally:
            try:
                book.close()
            except FileCreateError as error:
                raise StationError(
                    f"cannot build the workbook ({error}). Free space, or set TMPDIR."
                ) from None
        with path.open("rb") as built:
            shutil.copyfileobj(built, file)


def _add_sheet(book: Any, title: str, columns: Sequence[str]) -> Any:
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    bold = book.add_format({"bold": True})
    for place, column in enumerate(columns):
        sheet.set_column(place, place, 20 if column in (*_TIMES, "flags", "reason", "details") else 12)
        sheet.write_string(0, place, f"{column} (UTC)" if column in _TIMES else column, bold)
    return sheet

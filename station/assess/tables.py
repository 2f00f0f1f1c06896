"""Reading the methods' plainer tables, and the kinds of column that all tables share."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path

from station.assess.settings import LARGEST, TINY
from station.errors import InputError
from station.files._vocabulary import STATUS_KINDS, is_called
from station.files.marks import mark_of, unit_in
from station.files.table import _CENTRE, Table, _summaries, plain, read_table, shown
from station.metrology.units import UG_PER_PPB

Column = list[float | None]
DUPLICATES = ("S1A1", "S1A2", "S2A1", "S2A2")
_LACKING = re.compile(
    r"|na|nan|null|none|nodata|nosample|noresult|(tube|sample)?"
    r"(lost|missing|stolen|broken|damaged|spoilt|vandali[sz]ed|void|perdu|manquant|fehlt|verloren|vermist)"
)
_MISSING_CODE = re.compile(r"-9{2,}([.,][09]+)?")
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", ""}


def column(table: Table, which: str | int, missing: bool = False, signed: bool = True) -> Column:
    """A column's numbers, with None for an empty cell where `missing` allows one."""
    title = shown(table.header[which] if isinstance(which, int) else which)
    index = which if isinstance(which, int) else table.index(which)
    values = [None if math.isnan(value) else value for value in table.numbers(which, missing).tolist()]
    for row, value in enumerate(values):
        cell = table.rows[row][index]
        if missing and _MISSING_CODE.fullmatch(cell):
            table.notes.append(
                f"Line {table.lines[row]}: {shown(cell)} in column {title} is taken as missing."
            )
            values[row] = value = None
        if value and not TINY <= abs(value) <= LARGEST:
            raise table.error(row, f"{value:g} in column {title} is beyond any measurement. Correct it.")
        if value and value < 0 and not signed:
            raise table.error(row, f"column {title} cannot be negative. Correct it.")
    return values


def numbers(table: Table, which: str, signed: bool = True) -> list[float]:
    """A column that has a number in every row."""
    return [value or 0.0 for value in column(table, which, signed=signed)]


def names(table: Table, which: str | int, unique: bool = False) -> list[str]:
    """A column of names. Case, spacing and a last full stop do not count, and the first spelling is kept."""
    title = shown(table.header[which] if isinstance(which, int) else which)
    spellings: dict[str, str] = {}
    found = []
    for row, cell in enumerate(table.text(which)):
        key = " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).rstrip(".")
        if not key:
            raise table.error(row, f"column {title} is empty. Fill it in on every row.")
        if unique and key in spellings:
            raise table.error(row, f"{shown(cell)} is in column {title} twice. Remove or rename one.")
        found.append(spellings.setdefault(key, cell))
    return found


def yes_or_no(table: Table, which: str | int) -> list[bool]:
    cells = [cell.casefold() for cell in table.text(which)]
    for row, cell in enumerate(cells):
        if cell not in _YES | _NO:
            raise table.error(row, f"{shown(cell)} is neither yes nor no. Write one of them.")
    return [cell in _YES for cell in cells]


def _lacking(cell: str) -> bool:
    """Whether a cell that should hold a figure is empty, or has only a word such as 'lost' or a code."""
    worded = not cell.startswith(("<", ">")) and _LACKING.fullmatch(plain(cell))
    return bool(worded or _MISSING_CODE.fullmatch(cell))


def _leave_out_summaries(table: Table, index: int) -> None:
    """Drop the rows that the column `index` calls a mean, as under each level, and the statistics below."""
    kept = []
    for line, row, summary in zip(
        table.lines, table.rows, _summaries(table.text(index), _CENTRE), strict=True
    ):
        if summary:
            table.notes.append(f"Line {line}: {shown(row[index])} is a summary, and is left out.")
        else:
            kept.append((line, row))
    if not kept:
        raise InputError(f"{table.name} has nothing but summaries. Is it the right file?")
    table.lines, table.rows = [line for line, _ in kept], [row for _, row in kept]


def _unused(table: Table, used: Collection[int]) -> list[str]:
    """A note on the other columns that hold anything."""
    others = [shown(title) for i, title in enumerate(table.header) if i not in used and any(table.text(i))]
    return [f"Columns not used: {', '.join(others)}."] if others else []


def _without_marked(table: Table, values: Sequence[int]) -> list[int]:
    """Empty the cells of `values` in rows that a status marks as no measurement. Returns the statuses."""
    found = []
    for index, title in enumerate(table.header):
        if not (kind := next((k for k, names in STATUS_KINDS.items() if is_called(title, names)), None)):
            continue
        found.append(index)
        marked = 0
        for row, cells in enumerate(table.rows):
            if not any(cells[i] for i in values):
                continue
            if (mark := mark_of(cells[index], kind, (), False)) is None:
                cure = "Write 'valid' or 'invalid', or remove the column"
                raise table.error(
                    row, f"{shown(cells[index])} in column {shown(title)} is not known. {cure}."
                )
            if mark:
                marked += 1
                table.rows[row] = ["" if i in values else cell for i, cell in enumerate(cells)]
        if marked:
            table.notes.append(f"Column {shown(title)} marks {marked} of {len(table)} rows as not valid.")
    return found


def _leave_out_incomplete(table: Table, name: str, needed: Sequence[str]) -> None:
    """Drop the rows that lack one of the figures `needed`, each with a note that gives its `name`."""
    kept = []
    for line, row in zip(table.lines, table.rows, strict=True):
        if gaps := [title for title in needed if _lacking(row[table.index(title)])]:
            who = shown(row[table.index(name)])
            table.notes.append(f"Line {line}: {name} {who} has no {' or '.join(gaps)}, and is left out.")
        else:
            kept.append((line, row))
    if not kept:
        raise InputError(f"{table.name}: no row has all of {', '.join(needed)}. Fill them in with figures.")
    table.lines, table.rows = [line for line, _ in kept], [row for _, row in kept]


def beside(settings: Path, name: str | None) -> Path | None:
    """The table that a TOML file names, if it names one."""
    if name is None:
        return None
    if "\0" in name:
        raise InputError(f"{settings} names a file that cannot exist. Correct the name.")
    return settings.parent / name


def read_duplicates(path: Path, encoding: str | None = None) -> tuple[list[list[float]], list[str]]:
    """A row of four results for each target, and notes on the reading."""
    table = read_table(path, expect=["target", *DUPLICATES], encoding=encoding)
    names(table, "target", unique=True)
    _leave_out_incomplete(table, "target", DUPLICATES)
    return [
        list(row) for row in zip(*(numbers(table, name) for name in DUPLICATES), strict=True)
    ], table.notes


def read_averages(
    path: Path, encoding: str | None = None, unit: str = ""
) -> tuple[list[tuple[str, float | None]], list[str]]:
    """Each period's average, None where it is not valid, and notes on the reading."""
    table = read_table(path, expect=["period", "value"], encoding=encoding)
    at = table.index("value")
    own, wanted = unit_in(table.header[at]), unit_in(unit)
    if own and wanted and own != wanted:
        raise InputError(
            f"{path}: {shown(table.header[at])} is in {own}, but the limit is in {wanted}. Convert the averages."
        )
    table.notes += _unused(table, [table.index("period"), at, *_without_marked(table, [at])])
    series = zip(names(table, "period", unique=True), column(table, "value", missing=True), strict=True)
    return list(series), table.notes


def _no2_ppb(table: Table, title: str) -> Column:
    """In nmol/mol, unless its heading says ug/m3."""
    factor = UG_PER_PPB["no2"] if re.search("[uµμ]g", table.header[table.index(title)]) else 1
    return [value and value / factor for value in column(table, title, missing=True)]


def read_parallel(path: Path, encoding: str | None = None) -> tuple[list[tuple[float, float]], list[str]]:
    """Two analysers' NO2 in the hours that both have, and notes on the reading."""
    table = read_table(path, expect=["first", "second"], encoding=encoding)
    _without_marked(table, [table.index("first"), table.index("second")])
    both = zip(_no2_ppb(table, "first"), _no2_ppb(table, "second"), strict=True)
    pairs = [(first, second) for first, second in both if first is not None and second is not None]
    if left := len(table) - len(pairs):
        table.notes.append(f"{left} of {len(table)} hours lack a value of one analyser, and are left out.")
    return pairs, table.notes

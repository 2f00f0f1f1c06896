"""Reading the methods' plainer tables, and the kinds of column that all tables share."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from station.assess.settings import LARGEST, TINY
from station.errors import InputError
from station.files._vocabulary import FILLER, STATUS_KINDS, UNIT, is_called
from station.files.marks import is_missing_code, mark_of, unit_in
from station.files.table import _CENTRE, Table, _summaries, plain, read_table, shown
from station.metrology.units import UG_PER_PPB

Column = list[float | None]
DUPLICATES = ("S1A1", "S1A2", "S2A1", "S2A2")
_LACKING = re.compile(
    r"|na|nan|null|none|nodata|nosample|noresult|(tube|sample)?"
    r"(lost|missing|stolen|broken|damaged|spoilt|vandali[sz]ed|void|perdu|manquant|fehlt|verloren|vermist)"
)
_MISSING_CODE = re.compile(r"-9{2,}([.,][09]+)?")
_PAIR = ("first", "second")
_NO2_PER_PPB = {"ppb": 1, "ppm": 1e-3, "ug/m3": UG_PER_PPB["no2"], "mg/m3": UG_PER_PPB["no2"] / 1000}
_CLOCK = re.compile(r"(.*?\d):(\d\d)")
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


def _leave_out(table: Table, reasons: Sequence[str | None], if_none_left: str) -> None:
    """Drop each row that has a reason, with a note that gives it."""
    kept = []
    for line, row, reason in zip(table.lines, table.rows, reasons, strict=True):
        if reason:
            table.notes.append(f"Line {line}: {reason}, and is left out.")
        else:
            kept.append((line, row))
    if not kept:
        raise InputError(if_none_left)
    table.lines, table.rows = [line for line, _ in kept], [row for _, row in kept]


def _leave_out_summaries(table: Table, index: int) -> None:
    """Drop the rows that the column `index` calls a mean, as under each level, and the statistics below."""
    marked = zip(table.rows, _summaries(table.text(index), _CENTRE), strict=True)
    reasons = [f"{shown(row[index])} is a summary" if summary else None for row, summary in marked]
    _leave_out(table, reasons, f"{table.name} has nothing but summaries. Is it the right file?")


def _unused(table: Table, used: Collection[int]) -> list[str]:
    """A note on the other columns that hold anything. None of them may qualify a result."""
    others = [i for i in range(len(table.header)) if i not in used and any(table.text(i))]
    for index in others:
        for row, cell in enumerate(table.text(index)):
            if cell in ("<", ">"):
                cure = "Write it in the result's own cell, like <0.5"
                raise table.error(row, f"column {shown(table.header[index])} has a lone '{cell}'. {cure}.")
    return [f"Columns not used: {', '.join(shown(table.header[i]) for i in others)}."] if others else []


def _unit_columns(table: Table) -> list[int]:
    return [index for index, title in enumerate(table.header) if is_called(title, UNIT)]


def _one_unit(table: Table, figures: Iterable[int], rows: Iterable[int], limit: str = "") -> None:
    """Refuse unless the headings of `figures`, the columns of units in `rows` and a limit's unit agree."""
    columns = _unit_columns(table)
    headed = [("the limit", limit), *((shown(table.header[i]), table.header[i]) for i in figures)]
    said = [(who, unit) for who, text in headed if (unit := unit_in(text))]
    known = bool(said)  # a unit that is not known can be compared only with other cells
    for row, index in itertools.product(sorted(rows), columns):
        cell = table.rows[row][index]
        if unit := unit_in(cell) or ("" if known else "".join(cell.casefold().split())):
            said.append((f"line {table.lines[row]}", unit))
    for who, unit in said:
        if unit != said[0][1]:
            raise InputError(
                f"{table.name}: {who} is in {shown(unit)}, but {said[0][0]} is in {shown(said[0][1])}. "
                "Convert them to one unit."
            )


def _without_marked(table: Table, values: Sequence[int], read: Collection[int] = ()) -> list[int]:
    """Empty the cells of `values` in rows that a status marks as no measurement. Returns the statuses."""
    found = []
    filler = FILLER | {plain(table.header[i]) for i in values} | {"tube", "result"}
    for index, title in enumerate(table.header):
        kind = next((k for k, names in STATUS_KINDS.items() if is_called(title, names, filler)), None)
        if not kind or index in read:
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

    def reason(row: Sequence[str]) -> str | None:
        gaps = [title for title in needed if _lacking(row[table.index(title)])]
        return f"{name} {shown(row[table.index(name)])} has no {' or '.join(gaps)}" if gaps else None

    refusal = f"{table.name}: no row has all of {', '.join(needed)}. Fill them in with figures."
    _leave_out(table, [reason(row) for row in table.rows], refusal)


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
    target, at = table.index("target"), [table.index(name) for name in DUPLICATES]
    _leave_out_summaries(table, target)
    names(table, "target", unique=True)
    statuses = _without_marked(table, at)
    _leave_out_incomplete(table, "target", DUPLICATES)
    _one_unit(table, at, range(len(table)))
    table.notes += _unused(table, [target, *at, *statuses, *_unit_columns(table)])
    return [
        list(row) for row in zip(*(numbers(table, name) for name in DUPLICATES), strict=True)
    ], table.notes


def read_averages(
    path: Path, encoding: str | None = None, unit: str = ""
) -> tuple[list[tuple[str, float | None]], list[str]]:
    """Each period's average, None where it is not valid, and notes on the reading."""
    table = read_table(path, expect=["period", "value"], encoding=encoding)
    period, at = table.index("period"), table.index("value")
    _leave_out_summaries(table, period)
    _one_unit(table, [at], range(len(table)), unit)
    table.notes += _unused(table, [period, at, *_without_marked(table, [at]), *_unit_columns(table)])
    series = zip(names(table, "period", unique=True), column(table, "value", missing=True), strict=True)
    return list(series), table.notes


def _no2_ppb(table: Table, index: int) -> Column:
    """In nmol/mol, unless its heading or a column of units says otherwise."""
    title, units = table.header[index], _unit_columns(table)
    heading = unit_in(title) or ("ug/m3" if re.search("[uµμ]g", title) else None)
    values = column(table, index, missing=True)
    coded = is_missing_code(np.array(values, dtype=float))
    for row, value in enumerate(values):
        said = {heading, *(unit_in(table.rows[row][i]) or table.rows[row][i] for i in units)} - {None, ""}
        unit = said.pop() if said else "ppb"
        if said or unit not in _NO2_PER_PPB:
            cure = f"Give one of {', '.join(_NO2_PER_PPB)}, in its heading or in a column of units"
            raise table.error(row, f"the unit of {shown(title)} is not clear. {cure}.")
        values[row] = None if coded[row] else value and value / _NO2_PER_PPB[unit]
    return values


def _check_hourly(table: Table) -> None:
    """Shorter rows would pass for three months of hours."""
    for index in range(len(table.header)):
        clocks = map(_CLOCK.match, table.text(index))
        for row, (one, other) in enumerate(itertools.pairwise(clocks), 1):
            if one and other and one[1] == other[1] and one[2] != other[2]:
                raise table.error(row, "this row is in the same hour as the one before. Give hourly means.")


def read_parallel(path: Path, encoding: str | None = None) -> tuple[list[tuple[float, float]], list[str]]:
    """Two analysers' NO2 in the hours that both have, and notes on the reading."""
    table = read_table(path, expect=_PAIR, encoding=encoding)
    at = [table.index(name) for name in _PAIR]
    _check_hourly(table)
    unused = _unused(table, [*at, *_without_marked(table, at), *_unit_columns(table)])
    both = zip(_no2_ppb(table, at[0]), _no2_ppb(table, at[1]), strict=True)
    pairs = [(first, second) for first, second in both if first is not None and second is not None]
    if left := len(table) - len(pairs):
        table.notes.append(f"{left} of {len(table)} hours lack a value of one analyser, and are left out.")
    return pairs, table.notes + unused

"""Reading an interlaboratory comparison's table, and assessing each of its levels."""

from __future__ import annotations

import itertools
import re
import statistics
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from station.assess.consensus import Criteria, Entry, Level, compare
from station.assess.tables import (
    Column,
    _lacking,
    _leave_out_summaries,
    _one_unit,
    _unit_columns,
    _unused,
    _without_marked,
    column,
    names,
    yes_or_no,
)
from station.errors import InputError
from station.files.table import Table, plain, read_table, shown

MAX_RESULTS = 50_000
_LAB = (
    *("lab", "laboratory", "participant", "labo", "laboratoire", "labor", "laboratorio", "laboratorium"),
    *(
        f"{who}_{what}"
        for who in ("lab", "laboratory", "participant")
        for what in ("id", "code", "name", "no")
    ),
)
_VALUE = re.compile(r"(value|result)\d*|(replicate|rep|step)\d+")
_REPEAT = re.compile(r"\.\d+$|\(\d+\)")  # as programs number a name that is repeated
_PER_CENT = re.compile(r"%|per[ _]?cent|pct|(?<![a-z])rel(ative)?(?![a-z])|(?<=^u)rel\b", re.IGNORECASE)
_COVERAGE = re.compile(r"\bk\s*=\s*([1-9](?:[.,]\d+)?)", re.IGNORECASE)
_NOT_DETECTED = re.compile(r"<\s*(lo?q\s*/\s*3|lo?d)|n\.?d\.?", re.IGNORECASE)
# Each figure's column names. In the symbols, U is expanded and u is standard.
_OF_LAB = {
    "expanded": ("uncertainty", "expanded_uncertainty", "U_lab", "U"),
    "standard": ("standard_uncertainty", "u_lab", "u"),
    "loq": ("loq", "lq"),
}
_OF_LEVEL = {
    "reference": ("reference", "x_ref"),
    "reference_expanded": ("reference_uncertainty", "U_ref"),
    "reference_standard": ("reference_standard_uncertainty", "u_ref"),
    "sigma": ("sigma", "sigma_pt"),
    "sigma_floor": ("sigma_floor",),
    "between_samples": ("between_samples",),
}


@dataclass(frozen=True)
class Comparison:
    levels: list[Level]
    unassessed: dict[str, str]  # why a level has no result
    notes: list[str]


def compare_file(path: Path, criteria: Criteria | None = None, encoding: str | None = None) -> Comparison:
    """Assess every level. A figure in the table takes the place of the same one in `criteria`."""
    criteria = criteria or Criteria()
    sheet = _Sheet(read_table(path, likely=[*_LAB, "value", "value1"], encoding=encoding, named_by=_LAB))
    if criteria.reference is not None and len(sheet.levels) > 1:
        raise InputError(f"{path} has several levels. Give each one's reference in a column 'reference'.")
    levels, unassessed = [], {}
    for name, labs in sheet.levels.items():
        entries = [entry for lab, rows in labs.items() if (entry := sheet.entry(lab, rows))]
        own = sheet.criteria([row for rows in labs.values() for row in rows], criteria)
        try:
            levels.append(compare(entries, own, name))
        except InputError as error:
            unassessed[name] = str(error)
    if not levels:
        raise InputError(f"{path}: {next(iter(unassessed.values()))}")
    return Comparison(levels, unassessed, sheet.notes)


def _result_columns(table: Table) -> list[int]:
    """One column, or replicates side by side. One without a number may be their mean, or another gas."""
    at = [i for i, title in enumerate(table.header) if _VALUE.fullmatch(plain(title))]
    titles = {_REPEAT.sub("", table.header[i]).strip().casefold() for i in at}
    bare = sorted(title for title in titles if plain(title).isalpha())
    if len(bare) > 1 or (bare and any(re.fullmatch(r"\D+1", plain(title)) for title in titles)):
        raise InputError(
            f"{table.name}: {', '.join(shown(table.header[i]) for i in at)} may not all be replicates. Name "
            "those that are value1, value2 and so on, and remove the others or give them rows of their own."
        )
    return at or [table.index("value")]


class _Sheet:
    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, table.notes
        self.read: set[int] = set()
        lab_column = self._find(*_LAB)
        lab_column = table.index("lab") if lab_column is None else lab_column
        _leave_out_summaries(table, lab_column)
        self.replicate = self._find("replicate", "rep")
        if self.replicate is not None:
            _leave_out_summaries(table, self.replicate)
        at = _result_columns(table)
        if len(at) * len(table) > MAX_RESULTS:
            raise InputError(f"{table.name} has over {MAX_RESULTS:,} results. Split it by level.")
        excluded = self._find("exclude", "excluded")
        self.read.update(at, _unit_columns(table), _without_marked(table, at, self.read))
        self.in_unit = list(at)  # the columns that are in the results' unit
        self.figures: dict[str, Column] = {}  # under its key, or its key and % where it is relative
        self.titles: dict[str, str] = {}
        for key, titles in (_OF_LAB | _OF_LEVEL).items():
            for relative in (False, True):
                if (found := self._find(*titles, relative=relative)) is not None:
                    self._take(key, found, relative, any("%" in table.header[i] for i in at))
        self._take_coverage()
        self.under: dict[tuple[int, int], bool] = {}  # results under a limit: whether they were detected
        for row, index in itertools.product(range(len(table)), at):
            self._settle(row, index)
        self.values = {index: column(table, index, missing=True) for index in at}
        self.excluded = [False] * len(table) if excluded is None else yes_or_no(table, excluded)
        keys = self._find("pollutant", "measurand"), self._find("level", "run")
        parts = [names(table, index) for index in keys if index is not None]
        self.levels: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, lab in enumerate(names(table, lab_column)):
            self.levels[" ".join(part[row] for part in parts)][lab].append(row)
        for labs in self.levels.values():
            _one_unit(table, self.in_unit, itertools.chain(*labs.values()))
        self.unread = [i for i in range(len(table.header)) if i not in self.read and any(table.text(i))]
        self.notes += _unused(table, self.read)

    def _take_coverage(self) -> None:
        """Bring expanded uncertainties to k = 2, where a column gives each row's own k."""
        keys = [key for key in ("expanded", "expanded%") if key in self.figures]
        keys = [key for key in keys if not _COVERAGE.search(self.titles[key])]
        if not keys or (index := self._find("k", "coverage_factor")) is None:
            return
        for row, k in enumerate(column(self.table, index, missing=True)):
            if k is not None and not 1 <= k < 15:
                raise self.table.error(row, f"a coverage factor of {k:g} is not believable. Correct it.")
            for key in keys:
                if k and (value := self.figures[key][row]):
                    self.figures[key][row] = value * 2 / k

    def _take(self, key: str, index: int, relative: bool, results_in_percent: bool) -> None:
        title = self.table.header[index]
        if relative and results_in_percent and not re.search("rel", title, re.IGNORECASE):
            if key not in ("reference", "loq"):
                raise InputError(
                    f"{self.table.name}: the results are in per cent too, so {shown(title)} could be in "
                    "their unit or a share of them. Remove its per cent, or add the word 'relative'."
                )
            relative = False
        if relative and key in ("reference", "loq", "sigma_floor"):
            raise InputError(f"{self.table.name}: {shown(title)} cannot be relative. Use the results' unit.")
        scale = 1.0
        if (k := _COVERAGE.search(title)) and key.endswith(("expanded", "standard")):
            scale = (2 if key.endswith("expanded") else 1) / float(k[1].replace(",", "."))
        values = column(self.table, index, missing=True, signed=key == "reference")
        key += "%" * relative
        self.in_unit += [] if relative else [index]
        self.figures[key], self.titles[key] = [value and value * scale for value in values], shown(title)

    def _settle(self, row: int, index: int) -> None:
        """Leave a number in a result's cell: for <0.5 its limit, and for <LOQ that of the column 'loq'."""
        cell = limit = self.table.rows[row][index]
        if _NOT_DETECTED.fullmatch(cell):
            self.under[row, index], limit = False, "1"
        elif cell.startswith("<"):
            self.under[row, index], limit = True, cell[1:].strip()
            if limit.casefold() in ("", "loq", "lq"):
                loq = self._find(*_OF_LAB["loq"], relative=None)
                limit = "" if loq is None else self.table.rows[row][loq]
            if not limit:
                raise self.table.error(
                    row, "a result is under a limit that is not given. Write it like <0.5."
                )
        elif cell and _lacking(cell):
            self.notes.append(f"Line {self.table.lines[row]}: {shown(cell)} is no result, and is left out.")
            limit = ""
        self.table.rows[row][index] = limit

    def _find(self, *titles: str, relative: bool | None = False) -> int | None:
        """The column with the first of these titles. `relative` is whether it is headed in per cent."""
        for title in titles:
            symbol = title in ("u", "U") or title[1:2] == "_"
            found = [
                index
                for index, cell in enumerate(self.table.header)
                if plain(bare := _COVERAGE.sub("", _PER_CENT.sub("", cell)).lstrip(" _")) == plain(title)
                and (bare[0] == title[0] or not symbol)
                and relative in (None, bool(_PER_CENT.search(cell)))
            ]
            if len(found) > 1:
                raise InputError(f"{self.table.name} has more than one column '{title}'. Remove the others.")
            if found:
                self.read.add(found[0])
                return found[0]
        return None

    def _amount(self, key: str, rows: list[int], whose: str, of: float | None) -> float | None:
        """A figure in the results' unit, given as that or in per cent of `of`."""
        amount, percent = self._one(key, rows, whose), self._one(f"{key}%", rows, whose)
        if amount is not None or percent is None:
            return amount
        if of is None:
            raise self.table.error(rows[0], f"{self.titles[f'{key}%']} needs a reference. Give its value.")
        return percent / 100 * abs(of)

    def _one(self, key: str, rows: list[int], whose: str) -> float | None:
        """The figure that these rows share. It need be written only once."""
        first = None
        for row in rows if key in self.figures else ():
            value = self.figures[key][row]
            if first is not None and value not in (None, first):
                raise self.table.error(
                    row, f"{self.titles[key]} differs from an earlier row of this {whose}. Give one figure."
                )
            first = value if first is None else first
        return first

    def _check_replicates(self, lab: str, rows: list[int]) -> None:
        """Rows of one laboratory and level are replicates, unless the table hints at something else."""
        cells = self.table.rows
        if self.replicate is not None:
            seen = set()
            for row in rows:
                if cells[row][self.replicate] in seen:
                    raise self.table.error(
                        row, f"{shown(lab)} has this replicate twice. Remove or renumber it."
                    )
                seen.add(cells[row][self.replicate])
            return
        for index in self.unread:
            if len({cells[row][index] for row in rows} - {""}) > 1:
                raise self.table.error(
                    rows[1],
                    f"the rows of {shown(lab)} differ in column {shown(self.table.header[index])}. Name that "
                    "column 'level' or 'replicate', whichever it is, or remove it.",
                )

    def entry(self, lab: str, rows: list[int]) -> Entry | None:
        self._check_replicates(lab, rows)
        cells = [(row, i, v) for row in rows for i, own in self.values.items() if (v := own[row]) is not None]
        if not cells:
            self.notes.append(
                f"Line {self.table.lines[rows[0]]}: {shown(lab)} has no result, and is left out."
            )
            return None
        values = [value for row, index, value in cells if (row, index) not in self.under]
        limits = [(value, self.under[row, i]) for row, i, value in cells if (row, i) in self.under]
        if any(limit <= 0 for limit, _ in limits):
            raise self.table.error(rows[0], "a limit after '<' must be above zero. Correct it.")
        excluded, under = any(self.excluded[row] for row in rows), [limit * seen for limit, seen in limits]
        entry = Entry(lab, values, None, self._one("loq", rows, "laboratory"), excluded, under)
        mean = statistics.mean(entry.quantified or [0.0])
        expanded, standard = (self._amount(key, rows, "laboratory", mean) for key in ("expanded", "standard"))
        return replace(
            entry, expanded=2 * standard if expanded is None and standard is not None else expanded
        )

    def criteria(self, rows: list[int], given: Criteria) -> Criteria:
        keys = ("reference", "sigma", "sigma%", "sigma_floor", "between_samples", "between_samples%")
        own = {key.replace("%", "_percent"): self._one(key, rows, "level") for key in keys}
        reference = given.reference if own["reference"] is None else own["reference"]
        for key in ("reference_expanded", "reference_standard"):
            own[key] = self._amount(key, rows, "level", reference)
        figures = {key: value for key, value in own.items() if value is not None}
        for key in ("sigma", "between_samples"):  # the table's figure replaces both parts of the option's
            if figures.keys() & (parts := (key, f"{key}_percent")):
                figures = dict.fromkeys(parts, 0.0) | figures
        return replace(given, **figures)

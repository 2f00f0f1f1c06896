"""Reading an interlaboratory comparison's table, and assessing each of its levels."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from station.assess.consensus import Criteria, Entry, Level, compare
from station.assess.tables import Column, column, names, yes_or_no
from station.errors import InputError
from station.files.table import Table, plain, read_table, shown

MAX_RESULTS = 50_000
_VALUE = re.compile(r"value\d*|(replicate|rep|result|step)\d+")
# Each figure's column names. In the symbols, U is expanded and u is standard.
_OF_LAB = {
    "expanded": ("uncertainty", "expanded_uncertainty", "U_lab", "U"),
    "standard": ("standard_uncertainty", "u_lab", "u"),
    "loq": ("loq",),
}
_OF_LEVEL = {
    "reference": ("reference", "x_ref"),
    "reference_expanded": ("reference_uncertainty", "U_ref"),
    "reference_standard": ("reference_standard_uncertainty", "u_ref"),
    "sigma": ("sigma", "sigma_pt"),
    "between_samples": ("between_samples",),
}


@dataclass(frozen=True)
class Comparison:
    levels: list[Level]
    unassessed: dict[str, str]  # why a level has no result
    notes: list[str]


def compare_file(path: Path, criteria: Criteria | None = None) -> Comparison:
    """Assess every level. A figure in the table takes the place of the same one in `criteria`."""
    criteria = criteria or Criteria()
    sheet = _Sheet(read_table(path, expect=["lab"]))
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


class _Sheet:
    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, list(table.notes)
        self.read = {table.index("lab")}
        at = [i for i, title in enumerate(table.header) if _VALUE.fullmatch(plain(title))]
        at = at or [table.index("value")]
        if len(at) * len(table) > MAX_RESULTS:
            raise InputError(f"{table.name} has over {MAX_RESULTS:,} results. Split it by level.")
        self.read.update(at)
        self.under = {(r, i) for r, row in enumerate(table.rows) for i in at if row[i].startswith("<")}
        for row, index in self.under:
            table.rows[row][index] = self._limit(row, index)
        self.values = {index: column(table, index, missing=True) for index in at}
        self.figures: dict[str, Column] = {}
        self.titles: dict[str, str] = {}
        for key, titles in (_OF_LAB | _OF_LEVEL).items():
            if (found := self._find(*titles)) is not None:
                self.figures[key] = column(table, found, missing=True, signed=key == "reference")
                self.titles[key] = shown(table.header[found])
        excluded = self._find("exclude", "excluded")
        self.excluded = [False] * len(table) if excluded is None else yes_or_no(table, excluded)
        self.replicate = self._find("replicate", "rep")
        keys = self._find("pollutant", "measurand"), self._find("level", "run")
        parts = [names(table, index) for index in keys if index is not None]
        self.levels: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, lab in enumerate(names(table, "lab")):
            self.levels[" ".join(part[row] for part in parts)][lab].append(row)
        self.unread = [i for i in range(len(table.header)) if i not in self.read and any(table.text(i))]
        if self.unread:
            self.notes.append(f"Columns not used: {', '.join(shown(table.header[i]) for i in self.unread)}.")

    def _limit(self, row: int, index: int) -> str:
        """The figure in a cell such as <0.5, or for <LOQ that in the row's column 'loq'."""
        limit = self.table.rows[row][index][1:].strip()
        if limit.casefold() in ("", "loq", "lq"):
            limit = self.table.rows[row][self.table.index("loq")] if "loq" in self.table else ""
        if not limit:
            raise self.table.error(row, "a result is under a limit that is not given. Write it like <0.5.")
        return limit

    def _find(self, *titles: str) -> int | None:
        for title in titles:
            symbol = title in ("u", "U") or title[1] == "_"
            found = [
                index
                for index, cell in enumerate(self.table.header)
                if plain(cell) == plain(title) and (cell[0] == title[0] or not symbol)
            ]
            if len(found) > 1:
                raise InputError(f"{self.table.name} has more than one column '{title}'. Remove the others.")
            if found:
                self.read.add(found[0])
                return found[0]
        return None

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
        limits = [value for row, index, value in cells if (row, index) in self.under]
        loq = self._one("loq", rows, "laboratory")
        if limits and min(limits) <= 0:
            raise self.table.error(rows[0], "a limit after '<' must be above zero. Correct it.")
        if loq is None and limits:
            loq = max(limits)
        values = [min(v, loq or v) / 2 if (row, i) in self.under else v for row, i, v in cells]
        expanded, standard = (self._one(key, rows, "laboratory") for key in ("expanded", "standard"))
        if expanded is None and standard is not None:
            expanded = 2 * standard
        return Entry(lab, values, expanded, loq, any(self.excluded[row] for row in rows))

    def criteria(self, rows: list[int], given: Criteria) -> Criteria:
        own = {key: value for key in _OF_LEVEL if (value := self._one(key, rows, "level")) is not None}
        return replace(replace(given, sigma_percent=None) if "sigma" in own else given, **own)

"""A table's cells as concentrations, in a column for each pollutant: numbers, species and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files._species import SPECIES
from station.files.columns import pollutant
from station.files.marks import UNITS, is_missing_code, mark_in_place_of_value, unit_in
from station.files.numbers import DoubtfulNumber, NumberReader
from station.files.table import shown
from station.metrology.samples import Floats

if TYPE_CHECKING:
    from station.files.scan import Scan

Cells = Mapping[int, Sequence[str]]
Lines = NDArray[np.int32]

_LOWEST_PPB = -500  # anything lower is some logger's code for a missing value
_UNSTATED, _UNKNOWN = -1, -2


def mapped(cells: Sequence[str], function: Callable[[str], int], dtype: type) -> NDArray[Any]:
    """`function` of each cell, worked out once for each different one."""
    known = {cell: function(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), dtype, len(cells))


def species_in(cell: str, code_list: str) -> str | None:
    """The pollutant that a cell names. A short number means nothing without the list that it is from."""
    if found := re.fullmatch(r"(\S*/vocabulary/aq/pollutant/)?(\d{1,9})(?:\.0)?", cell.strip(), re.ASCII):
        listed = "eea" if found[1] else code_list or "aqs"
        return next((key for key, one in SPECIES.items() if one.codes[listed] == int(found[2])), None)
    return pollutant(cell, SPECIES)


class Concentrations:
    """Gases come out in ppb, and particles in ug/m3."""

    def __init__(self, scan: Scan, notes: Sequence[Sequence[str]]) -> None:
        self._scan, self._notes = scan, notes
        self._option_needed = False
        self._contradiction = ""
        self._unknown_units: set[str] = set()

    def read(
        self, lines: Lines, cells: Cells, index: int, own: Mapping[str, NDArray[np.bool_] | None]
    ) -> dict[str, tuple[Floats, NDArray[np.uint8]]]:
        """One column's values and marks by pollutant. `own` has each one's rows, or None for all."""
        scan = self._scan
        numbers = self._numbers(lines, cells, index)
        marks = np.zeros(len(lines), np.uint8)
        if (gaps := np.isnan(numbers)).any():
            marks[gaps] = mapped(
                list(compress(cells[index], gaps.tolist())), mark_in_place_of_value, np.uint8
            )
        stated, found = self._stated_units(cells, index, ~gaps), {}
        for key, rows in own.items():
            measured = ~gaps if rows is None else ~gaps & rows
            values = np.full(len(lines), np.nan)
            for code in np.flatnonzero(np.bincount(stated[measured] - _UNKNOWN)) + _UNKNOWN:
                part = measured & (stated == code)
                unit = self._unit(int(code), key, index, int(lines[part.argmax()]))
                if (factor := SPECIES[key].factor(unit)) is None:
                    raise InputError(f"{SPECIES[key].label} cannot be in {unit}. Give --unit ug/m3.")
                np.multiply(numbers, factor, out=values, where=part)
                scan.units.setdefault(key, set()).add(unit)
            if (impossible := values < _LOWEST_PPB).any():
                self._count_missing(cells[index], impossible)
                values[impossible] = np.nan
            found[key] = values, marks if rows is None else marks * rows
        return found

    def settle(self) -> None:
        """--unit is for what the file leaves open. If it leaves nothing open, the two must agree."""
        if self._contradiction and not self._option_needed:
            self._scan.ask("unit", self._contradiction)
        if len(self._unknown_units) > 1:
            raise InputError(
                f"it has units that are not known: {', '.join(map(shown, sorted(self._unknown_units)[:8]))}. "
                "Write each as ppb, ppm or ug/m3."
            )

    def _numbers(self, lines: Lines, cells: Cells, index: int) -> Floats:
        scan, column = self._scan, cells[index]
        try:
            values = scan.numbers.read(column)
        except DoubtfulNumber:
            for other in scan.columns.values.values():
                scan.numbers.learn(cells[other])
            try:
                values = scan.numbers.read(column)
            except DoubtfulNumber as error:
                cure = "Give --decimal comma or --decimal point."
                scan.ask("decimal", f"on line {lines[error.index]}, {error}. {cure}")
                scan.numbers = NumberReader(",")
                values = scan.numbers.read(column)
        values[is_missing_code(values)] = np.nan
        self._count_missing(column, np.isnan(values))
        return values

    def _count_missing(self, column: Sequence[str], missing: NDArray[np.bool_]) -> None:
        words = self._scan.words
        for word, count in Counter(compress(column, missing.tolist()) if missing.any() else ()).items():
            word = word.strip()[:20]
            words[word if word in words or len(words) < 50 else "..."] += count

    def _stated_units(self, cells: Cells, index: int, measured: NDArray[np.bool_]) -> NDArray[np.int8]:
        """Each row's place in UNITS: from its own cells, else from the header."""
        scan, columns = self._scan, self._scan.columns

        def place(text: str, otherwise: int = _UNSTATED) -> int:
            unit = scan.dialect.units.get(text.strip()) or unit_in(text)
            return UNITS.index(unit) if unit else otherwise if text.strip() else _UNSTATED

        heading = " ".join(row[index] for row in (scan.header, *self._notes) if index < len(row))
        units = np.full(len(measured), headed := place(heading), np.int8)
        sources: Collection[int | None] = [s.index for s in columns.statuses if s.column in (None, index)]
        for source in (*sources, columns.species):
            if source is not None:
                own = mapped(cells[source], lambda c: UNITS.index(u) if (u := unit_in(c)) else -1, np.int8)
                units = np.where(own >= 0, own, units)
        if (source := columns.units.get(index)) is not None:
            own = mapped(cells[source], lambda cell: place(cell, _UNKNOWN), np.int8)
            self._unknown_units.update(compress(cells[source], (measured & (own == _UNKNOWN)).tolist()))
            if headed >= 0 and (other := own[measured & (own >= 0) & (own != headed)]).size:
                scan.ask(
                    f"unit {source}",
                    f"{shown(scan.header[index])} is headed in {UNITS[headed]}, but column "
                    f"{shown(scan.header[source])} says {UNITS[other[0]]}. If the heading is right, give "
                    f"--ignore {source + 1}. Otherwise correct the heading.",
                )
            units = np.where(own != _UNSTATED, own, units)
            if len(set(units[measured].tolist())) > 1 and self._unknown_units:
                self._unknown_units.update(compress(cells[source], measured.tolist()))
        return units

    def _unit(self, code: int, key: str, index: int, line: int) -> str:
        scan = self._scan
        option, name = scan.options.unit, shown(scan.header[index])
        if code == _UNSTATED and scan.dialect.unit:
            code = UNITS.index(scan.dialect.unit)
        if code >= 0:
            if option and option != UNITS[code]:
                self._contradiction = (
                    f"it gives {name} in {UNITS[code]}, but --unit says {option}. "
                    "Leave --unit out, or correct the file."
                )
            return UNITS[code]
        self._option_needed = True
        usual = SPECIES[key].unit if scan.dialect.usual_units else None
        if unit := option or (code == _UNSTATED and usual):
            return unit
        problem = "it does not give the unit" if code == _UNSTATED else "it has an unknown unit"
        scan.ask("unit", f"{problem} of {name} (line {line}). Give --unit ppb, --unit ppm or --unit ug/m3.")
        return "ug/m3"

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
from station.metrology._measures import measures_of
from station.metrology.samples import Floats

if TYPE_CHECKING:
    from station.files.scan import Scan

Cells = Mapping[int, Sequence[str]]
Lines = NDArray[np.int32]

_LOWEST_PPB = -500  # anything lower is some logger's code for a missing value
_LEAST_CO = 30  # ppb or ug/m3. No air has a lower median, and none has a higher one in ppm or mg/m3
_THOUSANDFOLD = {"ppb": "ppm", "ug/m3": "mg/m3"}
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
        self._contradictions: dict[str, str] = {}  # by pollutant
        self._stated: set[str] = set()  # the pollutants whose unit the file gives, for some row
        self._particles_refused = ""
        self.source = "--unit" if scan.options.unit or scan.options.units else "the file"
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
                    refusal = f"{SPECIES[key].label} cannot be in {unit}. Give --unit ug/m3."
                    if code >= 0 or key in scan.options.units or SPECIES[key].ug_per_ppb:
                        raise InputError(refusal)
                    self._particles_refused, unit, factor = refusal, "ug/m3", 1.0
                np.multiply(numbers, factor, out=values, where=part)
                scan.units.setdefault(key, set()).add(unit)
            if (impossible := values < _LOWEST_PPB * measures_of(key).scale).any():
                self._count_missing(cells[index], impossible)
                values[impossible] = np.nan
            found[key] = values, marks if rows is None else marks * rows
        return found

    def settle(self) -> None:
        """--unit is for what the file leaves open. If it leaves nothing open, the two must agree.

        Beside other pollutants, CO and particles are usually not in the unit of the rest.
        """
        scan = self._scan
        named = {pollutant(name, SPECIES) for name in scan.header}
        named |= {species_in(cell, scan.dialect.code_list) for cell in scan.other_species}
        mixed = bool(named - {None, *scan.options.pollutants})
        for key, contradiction in self._contradictions.items():
            apart = mixed and (key == "co" or not SPECIES[key].ug_per_ppb)
            if key in scan.options.units or not (self._option_needed or apart):
                scan.ask("unit", contradiction)
        if self._contradictions and not self._option_needed:
            self.source = "the file"
        if self._particles_refused:
            if not mixed:
                raise InputError(self._particles_refused)
            self.source = "custom, since particles cannot be in the gases' unit"
        self._weigh_co(mixed)
        if len(self._unknown_units) > 1:
            raise InputError(
                f"it has units that are not known: {', '.join(map(shown, sorted(self._unknown_units)[:8]))}. "
                "Write each as ppb, ppm or ug/m3."
            )

    def _weigh_co(self, mixed: bool) -> None:
        """Its two usual units are a thousand apart, so its level tells which it is in."""
        scan = self._scan
        unit, *others = scan.units.get("co", {""})
        if others or unit not in _THOUSANDFOLD or "co" in scan.options.units:
            return
        values, larger = scan._view("co"), _THOUSANDFOLD[unit]
        measured = values[np.abs(values) > 0] / (SPECIES["co"].factor(unit) or 1)
        if not len(measured) or (median := float(np.median(np.abs(measured)))) >= _LEAST_CO:
            return
        doubt = f"CO's median of {median:.3g} is too low for air in {unit}"
        if mixed and "co" not in self._stated:
            values *= 1000
            scan.units["co"], self.source = {larger}, "its level"
            scan.warnings.append(
                f"{doubt}, so it is taken in {larger}. To settle it, give --unit {unit},co={larger}."
            )
        else:
            scan.warnings.append(f"{doubt}. Is it in {larger}?")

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
        option, name = scan.options.units.get(key, scan.options.unit), shown(scan.header[index])
        if code == _UNSTATED and scan.dialect.unit:
            code = UNITS.index(scan.dialect.unit)
        if code >= 0:
            self._stated.add(key)
            if option and option != UNITS[code]:
                self._contradictions[key] = (
                    f"it gives {name} in {UNITS[code]}, but --unit says {option}. "
                    "Leave --unit out, or correct the file."
                )
            return UNITS[code]
        self._option_needed = True
        usual = SPECIES[key].unit if scan.dialect.usual_units else None
        if unit := option or (code == _UNSTATED and usual):
            return unit
        problem = "it does not give the unit" if code == _UNSTATED else "it has an unknown unit"
        choices = "--unit ppb, --unit ppm or " * bool(SPECIES[key].ug_per_ppb) + f"--unit {SPECIES[key].unit}"
        scan.ask("unit", f"{problem} of {name} (line {line}). Give {choices}.")
        return "ug/m3"

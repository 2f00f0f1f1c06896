"""One pass over a logger's file, which turns its cells into columns of numbers."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files.columns import LABELS, Status, find_columns, header_score, pollutant
from station.files.dialects import IPORT, UK_AIR, recognise
from station.files.marks import UNITS, Mark, is_missing_code, mark_in_place_of_value, mark_of, unit_in
from station.files.numbers import DoubtfulNumber, NumberReader, is_number
from station.files.rows import Row
from station.files.stamps import DateOrder, StampReader
from station.files.table import Hints, Stream, shown
from station.metrology.units import POLLUTANTS, UG_PER_PPB

MAX_ROWS = 12_000_000
MISSHAPEN, UNDATED = "the wrong number of cells", "no readable date and time"
_PPB_PER_UNIT = {"ppb": 1, "ppm": 1000, "ppt": 0.001, "ug/m3": 1, "mg/m3": 1000}
_LOWEST_PPB = -500  # anything lower is some logger's code for a missing value

Cells = dict[int, Sequence[str]]


@dataclass(frozen=True)
class Options:
    """What the user says of a file. Each is needed only where the file leaves it open."""

    unit: str | None = None
    timezone: str | None = None
    stamp: str | None = None
    date_order: DateOrder | None = None
    step_s: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    site: str | None = None
    good_status: Sequence[str] = ()
    hints: Hints = field(default_factory=Hints)
    station_offset_s: int = 0  # where it is not 0, a time without a zone is less likely to be UTC


class Tally(dict[str, tuple[int, int]]):
    """For each reason, how many rows it touched and the line of the first."""

    def add(self, reason: str, lines: Sequence[int] | NDArray[Any]) -> None:
        if len(lines):
            count, first = self.get(reason, (0, int(np.min(lines))))
            self[reason] = count + len(lines), first

    def __str__(self) -> str:
        return "; ".join(f"{count:,} with {why} (from line {line})" for why, (count, line) in self.items())


class Scan:
    """Reads a table's rows. Concentrations come out in ppb; times are as written, in parts."""

    def __init__(self, stream: Stream, options: Options) -> None:
        self.stream, self.options, self.header = stream, options, stream.header
        self._blocks = stream.blocks()
        self._first = next(self._blocks, ((), []))
        filled = [row for row in self._first[1] if any(map(str.strip, row))]
        if not filled:
            raise InputError("there are no rows under the header. Is it the right file?")
        sample = filled[:40] + filled[40 :: len(filled) // 40 + 1]
        self.columns = find_columns(self.header, sample, options.columns)
        self._notes = self._notes_under_header(filled[:4])
        stamp = self.columns.stamp
        self.dialect = recognise(
            stream.titles,
            self.header,
            " ".join(self.header[i] for i in stamp),
            " ".join(row[i] for row in self._notes for i in stamp if i < len(row)),
        )
        # Only padding marks a cell's place, so a row with one missing cannot be read. A 42C's last names
        # have spaces in them, so its rows are narrower than its header.
        self._padded = stream.delimiter.startswith(" ")
        self._width = len(self.header)
        if self.dialect.name == IPORT and self._padded:
            self._width = min(self._width, Counter(map(len, sample)).most_common(1)[0][0])
        self._width = max(self._width, self.columns.used[-1] + 1)
        self._least_width = self._needed_width(sample)

        self.stamps = StampReader()
        self.numbers = NumberReader(options.hints.decimal, stream.delimiter == ";")
        self._good = {word.strip().lower() for word in options.good_status}
        self._sites: set[str] = set()
        self._arrays: dict[str, array[Any]] = {}
        self.rows = self.last_line = 0
        self.left = Tally()
        self.words: Counter[str] = Counter()  # what stood in place of numbers
        self.units: dict[str, set[str]] = {}

    def _notes_under_header(self, rows: list[Row]) -> list[Row]:
        """Rows such as TOA5's units and processing, which hold neither a date nor a number."""
        notes = []
        for row in rows:
            if any(map(is_number, row)) or any(c.strip()[:1].isdigit() for c in row):
                break
            notes.append(row)
        return notes

    def _needed_width(self, sample: list[Row]) -> int:
        """A row may end early, but one without a number or a status that most rows have is cut or shifted."""
        used = self.columns.used

        def usual(i: int) -> bool:
            filled = sum(len(row) > i and (i in used or is_number(row[i])) for row in sample)
            return filled * 3 >= len(sample) * 2

        return 1 + max(*self.columns.values.values(), next(filter(usual, reversed(range(self._width))), 0))

    def run(self, progress: Callable[[float], None]) -> None:
        for lines, rows in chain([self._first], self._blocks):
            self._block(np.asarray(lines, np.int32), rows)
            if self.rows > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows, which is the limit. Split it into parts.")
            progress(self.stream.fraction_read())
        if self.options.site and self.options.site.casefold() not in map(str.casefold, self._sites):
            sites = ", ".join(map(shown, sorted(self._sites)[:20])) or "none"
            raise InputError(
                f"no row is of the site {shown(self.options.site)}. Give --site one of: {sites}."
            )

    def take(self, name: str) -> NDArray[Any]:
        """Hand over a column: line, date, clock, offset, species, a pollutant, or a pollutant's marks."""
        stored = self._arrays.pop(name, array("i"))
        return np.frombuffer(stored, stored.typecode)

    def _append(self, name: str, values: NDArray[Any]) -> None:
        # An array grows in place, where a list of blocks would need twice the memory to be joined.
        self._arrays.setdefault(name, array(values.dtype.char)).frombytes(values.tobytes())

    def _block(self, lines: NDArray[np.int32], rows: list[Row]) -> None:
        self.rows += len(rows)
        self.last_line = int(lines[-1])
        if set(map(len, rows)) != {self._width}:
            fits = [self._fits(row) for row in rows]
            self._set_aside(lines, rows, fits, MISSHAPEN)
            lines = lines[fits]
            rows = [row + [""] * (self._width - len(row)) for row in compress(rows, fits)]
        cells: Cells = {i: [row[i] for row in rows] for i in self.columns.used}
        dates, clocks = self.stamps.read(*self.columns.stamp_cells(cells))
        keep = dates >= 0
        if not keep.all():
            self._set_aside(lines, rows, keep.tolist(), UNDATED)
        for reason, wanted in self._selections(cells, keep):
            self.left.add(reason, lines[keep & ~wanted])
            keep &= wanted
        if not keep.all():
            cells = {i: list(compress(column, keep.tolist())) for i, column in cells.items()}
            lines, dates, clocks = lines[keep], dates[keep], clocks[keep]
        if len(lines):
            self._append("line", lines)
            self._append("date", dates)
            self._append("clock", clocks.real)
            self._append("offset", clocks.imag.astype(np.float32))
            self._values(lines, cells)

    def _fits(self, row: Row) -> bool:
        if self._padded:
            return len(row) == self._width
        return len(row) >= self._least_width and not "".join(row[self._width :]).strip()

    def _set_aside(self, lines: NDArray[np.int32], rows: list[Row], keep: list[bool], reason: str) -> None:
        """Count the rows that are not kept. Blank ones, and a repeat of the header, are not rows of data."""
        for line, row, kept in zip(lines.tolist(), rows, keep, strict=True):
            if kept:
                continue
            cells = [cell.strip() for cell in row]
            if (
                not any(cells)
                or row in self._notes
                or list(filter(None, cells)) == list(filter(None, self.header))
            ):
                self.rows -= 1
            elif not any(map(is_number, cells)) and self._starts_another_table(cells):
                raise InputError(
                    f"line {line} starts a table with other columns or units. Split the file there."
                )
            else:
                self.left.add(
                    reason if any(c[:1].isdigit() for c in cells) else "text in place of data", [line]
                )

    def _starts_another_table(self, cells: Row) -> bool:
        if len(cells) < self._width and header_score(cells, {}) < 3:
            return False
        names = sum(pollutant(cell) is not None for cell in cells)
        units = any(unit_in(cells[i]) for i in self.columns.values.values() if i < len(cells))
        return units or (names > 0 and header_score(cells, {}) > 1)

    def _selections(self, cells: Cells, dated: NDArray[np.bool_]) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        if self.columns.species is not None:
            yield "another species", _mapped(cells[self.columns.species], lambda c: bool(pollutant(c)), bool)
        if self.columns.site is not None:
            column, site = cells[self.columns.site], self.options.site
            self._sites.update(filter(None, map(str.strip, set(compress(column, dated.tolist())))))
            if site:
                yield "another site", _mapped(column, lambda c: c.strip().casefold() == site.casefold(), bool)
            elif len(self._sites) > 1:
                sites = ", ".join(map(shown, sorted(self._sites)[:20]))
                raise InputError(f"it holds more than one site: {sites}. Choose one with --site.")

    def _values(self, lines: NDArray[np.int32], cells: Cells) -> None:
        species = None
        if self.columns.species is not None:
            species = _mapped(cells[self.columns.species], lambda c: POLLUTANTS.index(pollutant(c)), np.uint8)
            self._append("species", species)
        statuses = [
            (status, self._marks(status, lines, cells[status.index])) for status in self.columns.statuses
        ]
        for name, index in self.columns.values.items():
            values = self._read_numbers(lines, cells, index)
            units = self._row_units(lines, cells, index, ~np.isnan(values))
            marks = np.zeros(len(lines), np.uint8)
            if (gaps := np.isnan(values)).any():
                marks[gaps] = _mapped(
                    list(compress(cells[index], gaps.tolist())), mark_in_place_of_value, np.uint8
                )
            for status, found in statuses:
                if status.column in (None, index):
                    marks |= found
            for each in (p for p in POLLUTANTS if name in (p, "value")):
                own = (
                    values if species is None else np.where(species == POLLUTANTS.index(each), values, np.nan)
                )
                mass = UG_PER_PPB[each]
                factors = np.array([_PPB_PER_UNIT[unit] / (mass if "/" in unit else 1) for unit in UNITS])
                ppb = own * factors[units]
                if (impossible := ppb < _LOWEST_PPB).any():
                    self._count_missing(cells[index], impossible)
                    ppb[impossible] = np.nan
                self._append(each, ppb)
                self._append(
                    f"{each} marks", marks if species is None else marks * (species == POLLUTANTS.index(each))
                )
                self.units.setdefault(each, set()).update(UNITS[u] for u in np.unique(units[~np.isnan(own)]))

    def _read_numbers(self, lines: NDArray[np.int32], cells: Cells, index: int) -> NDArray[np.float64]:
        column = cells[index]
        try:
            try:
                values = self.numbers.read(column)
            except DoubtfulNumber:
                for other in self.columns.values.values():
                    self.numbers.learn(cells[other])
                values = self.numbers.read(column)
        except DoubtfulNumber as error:
            raise InputError(
                f"on line {lines[error.index]}, {error}. Give --decimal comma or --decimal point."
            ) from None
        values[is_missing_code(values)] = np.nan
        self._count_missing(column, np.isnan(values))
        return values

    def _count_missing(self, column: Sequence[str], missing: NDArray[np.bool_]) -> None:
        for word, count in Counter(compress(column, missing.tolist())).items():
            word = word.strip()[:20]
            self.words[word if word in self.words or len(self.words) < 50 else "..."] += count

    def _row_units(
        self, lines: NDArray[np.int32], cells: Cells, index: int, measured: NDArray[np.bool_]
    ) -> NDArray[np.int8]:
        """Each row's place in UNITS: from its own cells, else the header, the option or a title."""
        option = self.options.unit
        stated = unit_in(" ".join(row[index] for row in (self.header, *self._notes) if index < len(row)))
        units = np.full(len(lines), UNITS.index(stated) if stated else -1, np.int8)
        sources = [s.index for s in self.columns.statuses if s.column in (None, index)]
        for source in (*sources, self.columns.species, self.columns.units.get(index)):
            if source is not None:
                own = _mapped(cells[source], lambda c: UNITS.index(u) if (u := unit_in(c)) else -1, np.int8)
                units = np.where(own >= 0, own, units)
        if option and (wrong := measured & (units >= 0) & (units != UNITS.index(option))).any():
            raise InputError(
                f"it gives {shown(self.header[index])} in {UNITS[units[wrong][0]]}, "
                f"but --unit says {option}. Leave --unit out, or correct the file."
            )
        if (open_ := measured & (units < 0)).any():
            if not (fallback := option or self.dialect.unit):
                raise InputError(
                    f"it does not give the unit of {shown(self.header[index])} (line {lines[open_][0]}). "
                    "Give --unit ppb, --unit ppm or --unit ug/m3."
                )
            units[open_] = UNITS.index(fallback)
        return units

    def _marks(self, status: Status, lines: NDArray[np.int32], column: Sequence[str]) -> NDArray[np.uint8]:
        uk_air = self.dialect.name == UK_AIR
        known = {cell: mark_of(cell, status.kind, self._good, uk_air) for cell in dict.fromkeys(column)}
        if unknown := [cell for cell, mark in known.items() if mark is None]:
            raise InputError(
                f"column {shown(self.header[status.index])} has a status that is not known: "
                f"{', '.join(map(shown, unknown[:8]))} (line {lines[column.index(unknown[0])]}). Give "
                "--good-status for each one that marks a sound measurement, and the others count as invalid; "
                "or give --column status= to ignore every status."
            )
        return _mapped(column, lambda cell: int(known[cell] or Mark(0)), np.uint8)

    def described(self) -> dict[str, str]:
        """The columns that were used, by role."""
        columns = self.columns
        roles = {"time": list(columns.stamp)} | {LABELS.get(n, n): [i] for n, i in columns.values.items()}
        roles["species"] = [] if columns.species is None else [columns.species]
        roles["status"] = [status.index for status in columns.statuses]
        return {
            role: ", ".join(shown(self.header[i]) for i in found) for role, found in roles.items() if found
        }


def _mapped(cells: Sequence[str], function: Callable[[str], int], dtype: type) -> NDArray[Any]:
    """`function` of each cell, worked out once for each different one."""
    known = {cell: function(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), dtype, len(cells))

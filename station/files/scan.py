"""One pass over a logger's file, which turns its cells into columns of numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files import _statuses
from station.files._concentrations import Concentrations, mapped, species_in
from station.files._days_in_rows import unfolded
from station.files._questions import Ask, refuse
from station.files._sites import Sites, named_in
from station.files._species import SPECIES
from station.files._stamp_columns import is_dated, names_a_time, stamp_cells
from station.files._vocabulary import SITE, is_called
from station.files.columns import LABELS, _indexes, find_columns, header_score, pollutant
from station.files.dialects import IPORT, Dialect, _add_footer, _layout, recognise
from station.files.marks import unit_in
from station.files.numbers import NumberReader, is_number
from station.files.rows import Row, _Grid
from station.files.stamps import DateOrder, StampReader
from station.files.table import Hints, Stream, plain, shown
from station.metrology.units import POLLUTANTS

MAX_ROWS = 12_000_000
_FOOTER_LINES = 50
MISSHAPEN, UNDATED = "the wrong number of cells", "no readable date and time"
_ABOVE, _TEXT = "a place above the header", "text in place of data"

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
    ignore: Sequence[str] = ()  # columns, by name or number
    pollutants: Sequence[str] = POLLUTANTS  # those to read, as keys of SPECIES
    units: Mapping[str, str] = field(default_factory=dict)  # by pollutant, in place of `unit`
    points: Mapping[str, str] = field(default_factory=dict)  # the site of each sampling point that is known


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

    def __init__(self, stream: Stream, options: Options, ask: Ask = refuse) -> None:
        self.stream, self.options, self.ask = stream, options, ask
        layout = _layout(stream.titles, stream.header)
        self.header, self._blocks = unfolded(stream.header, stream._blocks(), _value_name(stream, layout))
        self._first = next((block for block in self._blocks if any(map(any, block[1]))), ((), []))
        self._notes, sample = _notes_and_sample([row for row in self._first[1] if any(map(str.strip, row))])
        self.sites = Sites(options.site)
        hidden = self._find_columns(layout, sample)
        stamp = self.columns.stamp
        self.dialect = recognise(
            stream.titles,
            stream.header,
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
        hidden |= {i for row in (self.header, *self._notes) for i, cell in enumerate(row) if unit_in(cell)}
        watched = _statuses.unexplained(self.header[: self._width], sample, hidden, self.dialect)
        watched = (index for index in watched if index not in self.columns.used)
        self._watched = {index: _statuses.Worded() for index in watched}
        self._statuses = {status: _statuses.Worded() for status in self.columns.statuses}

        self.stamps = StampReader()
        self.numbers = NumberReader(options.hints.decimal, stream.delimiter == ";")
        self._concentrations = Concentrations(self, self._notes)
        self._titled = next(filter(None, map(named_in, stream.titles)), None) if not self._padded else None
        self._ends_at: tuple[int, str] | None = None  # the line on which something else begins, and what
        self._footer: list[Row] = []
        self._arrays: dict[str, tuple[NDArray[Any], int]] = {}  # each with how much of it is filled
        self.left = Tally()
        self.left.add(_ABOVE, [n for n, row in enumerate(stream.titles, 1) if self._is_data(row)])
        self.rows, self.last_line = sum(count for count, _ in self.left.values()), 0
        self.words: Counter[str] = Counter()  # what stood in place of numbers
        self.units: dict[str, set[str]] = {}
        self.other_species: set[str] = set()
        self.warnings: list[str] = []

    def _find_columns(self, layout: Dialect, sample: list[Row]) -> set[int]:
        """Returns the columns that are accounted for, as used or as set aside."""
        options, names = self.options, [plain(name) for name in self.header]
        hidden = {i for name in options.ignore for i in _indexes(self.header, name, "--ignore", True)}
        hidden |= {index for index, name in enumerate(names) if name in layout.ignored}
        if options.columns.get("site") == "":
            hidden |= {index for index, name in enumerate(self.header) if is_called(name, SITE)}
        if "site" not in options.columns and not self.stream.delimiter.startswith(" "):
            hidden |= self.sites.other_columns(self.stream.titles, self.header, options.pollutants)
        columns = find_columns(self.header, sample, options.columns, options.pollutants, self.ask, hidden)
        if layout.sites and "site" not in options.columns:
            columns.sites = tuple(names.index(name) for name in layout.sites if name in names)
            columns.site = next(iter(columns.sites), None)
        self.columns = columns
        return hidden | set(columns.used)

    def _is_data(self, title: Row) -> bool:
        """A logger may write its header only at a restart. What the rows before it hold is not known."""
        first = self.columns.stamp[0]
        stamped = len(title) > max(first, 1) and (is_dated(title[first]) or is_number(title[first]))
        return stamped and sum(bool(cell.strip()) for cell in title) > 1 and header_score(title, {}) < 0

    def _needed_width(self, sample: list[Row]) -> int:
        """A row may end early, but one without a number or a status that most rows have is cut or shifted."""
        used = self.columns.used

        def usual(i: int) -> bool:
            filled = sum(len(row) > i and (i in used or is_number(row[i])) for row in sample)
            return filled * 3 >= len(sample) * 2

        return 1 + max(*self.columns.values.values(), next(filter(usual, reversed(range(self._width))), 0))

    def run(self, progress: Callable[[float], None]) -> None:
        for lines, rows in chain([self._first], self._blocks):
            if rows:
                self._block(np.arange(lines[0], lines[-1] + 1) if isinstance(lines, range) else lines, rows)
            if self.rows > MAX_ROWS:
                raise InputError(f"it has over {MAX_ROWS:,} rows, which is the limit. Split it into parts.")
            progress(self.stream.fraction_read())
        self.sites.settle(self.ask, self._titled)
        self._concentrations.settle()
        _add_footer(self.dialect, self._footer)
        if title := self.dialect._statistic:
            self.ask(
                "statistic",
                f"its title {shown(title)} speaks of running means or extremes. Download it again as plain "
                "means, or if that title is about something else, remove it.",
            )
        if "line" in self._arrays:
            self._judge_words()

    def take(self, name: str) -> NDArray[Any]:
        """Hand over a column: line, date, clock, offset, species, a pollutant, or a pollutant's marks."""
        column, filled = self._arrays.pop(name, (np.empty(0, np.int32), 0))
        return column[:filled]

    def _view(self, name: str) -> NDArray[Any]:
        column, filled = self._arrays[name]
        return column[:filled]

    def _append(self, name: str, values: NDArray[Any]) -> None:
        column, filled = self._arrays.get(name, (values[:0], 0))
        if (end := filled + len(values)) > len(column):
            # Room for the whole file saves copying, and what stays unused takes no memory.
            expected = min(end / max(self.stream.fraction_read(), 0.001), MAX_ROWS)
            before, column = column[:filled], np.empty(int(max(end, expected) * 1.25), values.dtype)
            column[:filled] = before
        column[filled:end] = values
        self._arrays[name] = column, end

    def _block(self, numbers: Sequence[int] | NDArray[Any], rows: Sequence[Row]) -> None:
        lines, columns = np.asarray(numbers, np.int32), self.columns
        self.rows += len(rows)
        self.last_line = int(lines[-1])
        if not (isinstance(rows, _Grid) and len(rows.columns) == self._width):
            fits = [len(row) == self._width or self._fits(row) for row in rows]
            self._set_aside(lines, rows, fits, MISSHAPEN)
            lines, rows = lines[fits], _Grid.of_rows(list(compress(rows, fits)), self._width)
        cells: Cells = {i: rows.columns[i] for i in (*columns.used, *self._watched)}
        dates, clocks = self.stamps.read(*columns.stamp_cells(cells))
        keep = dates >= 0
        if not keep.all():
            self._set_aside(lines, rows, keep.tolist(), UNDATED)
        if self._ends_at and (lines[keep] > self._ends_at[0]).any():
            raise InputError("line {} starts {}. Split the file there.".format(*self._ends_at))
        for reason, wanted in self._selections(cells, keep):
            self.left.add(reason, lines[keep & ~wanted])
            keep &= wanted
        if not keep.all():
            cells = {i: list(compress(column, keep.tolist())) for i, column in cells.items()}
            lines, dates, clocks = lines[keep], dates[keep], clocks[keep]
        if len(lines):
            self._append("line", lines)
            self._append_stamps("", dates, clocks)
            if columns.end:
                self._append_stamps("end ", *self.stamps.read(*stamp_cells(columns.end, cells)))
            self._values(lines, cells)

    def _append_stamps(self, side: str, dates: NDArray[np.int32], clocks: NDArray[np.complex128]) -> None:
        self._append(f"{side}date", dates)
        self._append(f"{side}clock", np.where(dates < 0, np.nan, clocks.real))
        self._append(f"{side}offset", clocks.imag.astype(np.float32))

    def _fits(self, row: Row) -> bool:
        return not self._padded and len(row) >= self._least_width and not "".join(row[self._width :]).strip()

    def _set_aside(
        self, lines: NDArray[np.int32], rows: Sequence[Row], keep: list[bool], reason: str
    ) -> None:
        """Count the rows that are not kept. Blank ones, and a repeat of the header, are not rows of data."""
        heading = [list(filter(None, map(str.strip, row))) for row in (self.header, *self._notes, [])]
        for place in np.flatnonzero(np.logical_not(keep)).tolist():
            line, cells = int(lines[place]), [cell.strip() for cell in rows[place]]
            if list(filter(None, cells)) in heading:
                self.rows -= 1
                continue
            if (begun := self._begins(cells)) and (not self._ends_at or line < self._ends_at[0]):
                self._ends_at = line, begun
            stamp = "".join(cells[self.columns.stamp[0] :][:1])
            worded = bool(stamp) and not any(map(str.isdigit, stamp))
            text = worded or not any(c[:1].isdigit() for c in cells)
            self.left.add(_TEXT if text else reason, [line])
            if text and len(self._footer) < _FOOTER_LINES:
                self._footer.append(cells)

    def _begins(self, cells: Row) -> str | None:
        """What a row begins that is not more of the same table. It does no harm if no data follow."""
        if self._titled and (site := named_in(cells)) and site.casefold() != self._titled.casefold():
            return f"another site, {shown(site)}"
        if any(map(is_number, cells)) or (len(cells) < self._width and header_score(cells, {}) < 3):
            return None
        above = [cells[i] for i in self.columns.values.values() if i < len(cells)]
        score, first = header_score(cells, {}), "".join(cells[self.columns.stamp[0] :][:1])
        names = score > 1 and any(pollutant(cell, SPECIES) for cell in cells)
        timed = score > 0 and any(above) and names_a_time(first)
        return "a table with other columns or units" if names or timed or any(map(unit_in, above)) else None

    def _species(self, cell: str) -> int:
        """Its place among the pollutants to read, or -1."""
        found = species_in(cell, self.dialect.code_list)
        return self.options.pollutants.index(found) if found in self.options.pollutants else -1

    def _selections(self, cells: Cells, keep: NDArray[np.bool_]) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        if (index := self.columns.species) is not None:
            wanted = mapped(cells[index], self._species, np.int8) >= 0
            if len(self.other_species) < _statuses.MOST_WORDS:
                self.other_species.update(map(str.strip, compress(cells[index], (keep & ~wanted).tolist())))
            yield "another species", wanted
        if self.columns.sites:
            columns = [cells[place] for place in self.columns.sites]
            if self.dialect._points and index is not None:
                columns[0] = list(map(self._site_of, columns[0], cells[index]))
            yield "another site", self.sites.rows(columns, keep)

    def _site_of(self, point: str, code: str) -> str:
        """A sampling point is of one pollutant. Those of a site are known, or differ only by its code."""
        if self.sites.is_wanted(point):
            return point
        return self.options.points.get(point) or point.removesuffix(f"_{code}")

    def _values(self, lines: NDArray[np.int32], cells: Cells) -> None:
        for name, index in self.columns.values.items():
            own: dict[str, NDArray[np.bool_] | None] = {name: None}
            if self.columns.species is not None:
                self._append(
                    "species", species := mapped(cells[self.columns.species], self._species, np.uint8)
                )
                own = {key: species == place for place, key in enumerate(self.options.pollutants)}
            for key, (values, marks) in self._concentrations.read(lines, cells, index, own).items():
                self._append(key, values)
                self._append(f"{key} marks", marks)
        for status, column in self._statuses.items():
            column.extend(cells[status.index])
        for index, column in list(self._watched.items()):
            column.extend(cells[index])
            if len(column.cells) > _statuses.MOST_WORDS:
                del self._watched[index]

    def _judge_words(self) -> None:
        """Add what the statuses say to each pollutant's marks, and ask about columns that may say more."""
        options, columns = self.options, self.columns
        good = {word.strip().lower() for word in options.good_status}
        measured = {key: ~np.isnan(self._view(key)) for key in options.pollutants if key in self._arrays}
        name = options.columns.get("status")
        chosen = _indexes(self.header, name, several=True) if name else []
        for status, column in self._statuses.items():
            about = [
                key for key in measured if status.column in (None, columns.values.get(key, status.column))
            ]
            rows = np.any([measured[key] for key in about], axis=0)
            marks, unknown = _statuses.marks(column, status, self.dialect, good, rows)
            if unknown and chosen and plain(self.header[status.index]) != plain(self.header[chosen[0]]):
                self.warnings.append(f"column {shown(self.header[status.index])} is not known, and not used.")
                continue
            if unknown:
                first = next(number for cell, number in column.cells.items() if cell.strip() == unknown[0])
                line = int(self._view("line")[np.argmax(column.numbers == first)])
                usual = column.commonest(rows)
                _statuses.ask_about_statuses(self.header, status.index, unknown, usual, line, self.ask)
            for key in about:
                own = columns.species is None or self._view("species") == options.pollutants.index(key)
                self._view(f"{key} marks")[:] |= marks * own
        series = list(measured.values())
        for index, column in self._watched.items():
            _statuses.ask_about_column(self.header, index, column, series, options.columns, self.ask)

    def described(self) -> dict[str, str]:
        """Every column, by its role."""
        columns = self.columns
        roles = {
            "time": columns.stamp,
            "end": [index for index in columns.end if index not in columns.stamp],
            **{LABELS.get(name, name): [index] for name, index in columns.values.items()},
            "species": [] if columns.species is None else [columns.species],
            "unit": sorted(set(columns.units.values())),
            "status": [status.index for status in columns.statuses],
            "site": columns.sites,
            "ignored": [i for i, name in enumerate(self.header) if name and i not in columns.used],
        }
        return {
            role: ", ".join(shown(self.header[i]) for i in found) for role, found in roles.items() if found
        }


def _value_name(stream: Stream, layout: Dialect) -> str:
    """What to call the numbers of a table that has no name for them."""
    code = layout.code_in_name and re.search(layout.code_in_name, Path(stream.name).name)
    return LABELS.get(species_in(code[1], layout.code_list) or "", "value") if code else "value"


def _notes_and_sample(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows under the header that hold units and the like, and some that hold data, without a footer."""
    if not rows:
        raise InputError("there are no rows under the header. Is it the right file?")
    first = next((n for n, row in enumerate(rows[:12]) if any(is_dated(c) or is_number(c) for c in row)), 0)
    lead = next((i for i, cell in enumerate(rows[first]) if is_dated(cell) or is_number(cell)), 0)
    some = rows[first : first + 40] + rows[first + 40 :: len(rows) // 40 + 1]
    data = [row for row in some if any(map(str.isdigit, "".join(row[lead : lead + 1])))]
    return rows[:first], data or some

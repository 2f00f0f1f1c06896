"""Which column holds what, from the header's words and the first rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from station.errors import InputError
from station.files import _vocabulary as known
from station.files._days_in_rows import _hours
from station.files._questions import Ask, column_name, refuse
from station.files._species import SPECIES
from station.files._stamp_columns import find_stamps, is_dated, names_a_time, stamp_cells
from station.files._vocabulary import is_called, words
from station.files.marks import unit_in
from station.files.numbers import is_number
from station.files.rows import Row
from station.files.table import plain, shown
from station.metrology._measures import SUBSTANCES
from station.metrology.units import POLLUTANTS

LABELS = {key: species.label for key, species in SPECIES.items()}
ROLES = (*SUBSTANCES, "date", "time", "status", "species", "value", "site")

_FORMULA = re.compile(
    rf"(?:ref|raw|avg|mean|conc)?({'|'.join(SPECIES)})"
    r"(?:conc(?:entration)?|cnc\d?|avg|mean|raw|value|pp[bm]v?|ugm3)?"
)
_ABOUT_A_VALUE = known.NOT_CONCENTRATION | known.STATUS | known.UNIT
_NO_VALUES = known.YEAR | known.MONTH | known.DAY | known.HOUR | known.PLACE | known.STATUS
_STATUS_FILLER = known.FILLER | {"analyser", "analyzer", "station", *SPECIES}
_COMPANION = known.UNIT | known.STATUS
_SITE_FILLER = known.FILLER - {"data", "value"} | {"quality", "aqs"}


def _named(text: str) -> str | None:
    found = {match[1] for word in words(text) if (match := _FORMULA.fullmatch(word))}
    return found.pop() if len(found) == 1 else None


def _qualifiers(text: str) -> set[str]:
    """The words of a name besides its pollutant and the manner in which that is given."""
    own = {word for word in words(text) if not _FORMULA.fullmatch(word) and len(word) > 1}
    return {word for word in own - known.MANNER - known.FILLER - known.VALUE if not unit_in(word)}


def pollutant(text: str, among: Collection[str] = POLLUTANTS) -> str | None:
    """The pollutant whose concentration a name stands for."""
    found, own = _named(text), set(words(re.sub(r"\d[ _-]?min|(?<=g)[ (-]?N\b", "", text)))
    if re.search(r"(?i)\bno[2₂][-⁻](?! ?\w)", text):  # the nitrite ion
        return None
    if found == "no" and "no" in words(text.replace("itric", "").replace("xid", "")):
        # It is also a word, and short for 'number'.
        worded = re.search(r"\bNo\b", text) and _qualifiers(text)
        if worded or re.search(r"\bNo\.(?!\w)", text) or own & (known.NUMBERED | known.SITE):
            return None
    return found if found in among and not own & _ABOUT_A_VALUE else None


def header_score(row: Row, chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header of a time series. A row of data scores -1."""
    filled = [cell.strip() for cell in row if cell.strip() and len(cell) < 200]
    if any(map(is_dated, filled)) or (filled and all(map(is_number, filled))):
        return -1
    worded = [cell for cell in filled if not cell[0].isdigit() and cell != "No"]
    species = {pollutant(cell, SPECIES) for cell in worded} - {None}
    roles = [any(is_called(cell, role) for cell in worded) for role in (known.SPECIES_COLUMN, known.VALUE)]
    timed = any(map(names_a_time, worded)) or any(is_called(cell, known.YEAR) for cell in worded)
    asked = sum(plain(name) in map(plain, filled) for name in chosen.values() if name)
    long = all(roles) or (len(row) > 24 and _hours(row))
    return max(len(species), 3 if long else any(roles)) + timed + asked


@dataclass(frozen=True)
class Status:
    index: int
    kind: str  # a key of STATUS_KINDS
    column: int | None  # the one column of values that it is about; None for the whole row


@dataclass
class Columns:
    stamp: tuple[int, ...]  # date and time; or date, time; or year, month, day, hour[, minute[, second]]
    values: dict[str, int]  # by pollutant, or under "value" in a long table
    species: int | None = None
    site: int | None = None
    units: dict[int, int] = field(default_factory=dict)  # from a column of values to that of its units
    statuses: list[Status] = field(default_factory=list)
    end: tuple[int, ...] = ()  # like `stamp`, where the file gives both ends of a period
    sites: tuple[int, ...] = ()  # all that tell sites apart, `site` first

    @property
    def used(self) -> list[int]:
        extra = [self.species, self.site, *self.units.values(), *(status.index for status in self.statuses)]
        own = (*self.stamp, *self.end, *self.values.values(), *self.sites)
        return sorted({*own, *(i for i in extra if i is not None)})

    def stamp_cells(self, cells: Mapping[int, Sequence[str]]) -> tuple[Sequence[str], Sequence[str] | None]:
        return stamp_cells(self.stamp, cells)


def find_columns(
    header: Row,
    rows: Sequence[Row],
    chosen: Mapping[str, str],
    among: Collection[str] = POLLUTANTS,
    ask: Ask = refuse,
    hidden: Collection[int] = (),
) -> Columns:
    """`chosen` gives a role's column by name or number, or with an empty name, says that there is none.

    Only the pollutants `among` are looked for, and never in the columns that are `hidden`.
    """
    given = {
        role: _indexes(header, name, several=role == "status")[0] for role, name in chosen.items() if name
    }
    rows = [["" if i in hidden else cell for i, cell in enumerate(row)] for row in rows]
    names = ["" if i in hidden else name for i, name in enumerate(header)]
    cells = [[row[i].strip() for row in rows if len(row) > i and row[i].strip()] for i in range(len(header))]
    stamp, end, rivals = find_stamps(names, rows, {r: given[r] for r in ("date", "time") if r in given})
    for role, candidates in rivals.items():
        _only(header, role, candidates, ask)
    if not stamp:
        ask(
            "time",
            f"no column holds dates and times that can be read. The header is: {_listed(header)}. Write them "
            "as 2026-03-01 10:00, or name the columns with --column date=NAME --column time=NAME.",
        )
    free = [i for i in range(len(header)) if i not in (*given.values(), *stamp, *end, *hidden)]

    def one(role: str, candidates: list[int]) -> int | None:
        return given.get(role) if role in chosen else _only(header, role, candidates, ask)

    def called(role: known.Words, filler: known.Words = known.FILLER) -> list[int]:
        return [i for i in free if is_called(header[i], role, filler)]

    wide = {i: name for i in free if (name := _concentration(header, i, cells[i], stamp, among))}
    numeric = [i for i in free if not _NO_VALUES.intersection(words(header[i]))]
    numeric = [i for i in numeric if sum(map(is_number, cells[i])) * 2 > len(cells[i])]
    value = called(known.VALUE) or called(known.VALUE, known.FILLER | known.MANNER - {"raw"})
    species = given.get("species")
    if "species" not in chosen and not wide and not given.keys() & SPECIES.keys():
        naming = [i for i in free if any(_is_species(cell) for cell in set(cells[i]))]
        titled = called(known.SPECIES_COLUMN)
        species = one("species", [i for i in titled if i in naming][:1] or titled[:1] or naming)
    values: dict[str, int | None] = {}
    if species is not None:
        values["value"] = one("value", [i for i in value or numeric if i != species])
        if not value and "value" not in chosen and (index := values["value"]) is not None:
            ask(
                "value",
                f"if {shown(header[index])} holds the values, give {_naming('value', header, index)}.",
            )
    else:
        values = {name: one(name, [i for i in wide if wide[i] == name]) for name in among}
        _ask_if_unlike(header, {n: i for n, i in values.items() if i is not None and n not in given}, ask)
    columns = Columns(stamp, {n: i for n, i in values.items() if i is not None}, species, end=end)
    if not columns.values:
        _ask_for_values(header, among, ask)
        if not (guess := value or numeric):
            raise InputError("it has no column of numbers. Is it the right file?")
        columns.values, columns.species = {next(iter(among)): guess[0]}, None
    if not stamp:
        raise InputError("it has no times.")
    sites = [i for i in called(known.SITE, _SITE_FILLER) if i not in columns.used]
    columns.sites = tuple([given["site"]] if "site" in given else [] if "site" in chosen else sites)
    columns.site = next(iter(columns.sites), None)
    _find_companions(names, cells, columns, chosen.get("status") != "", given.get("status"))
    return columns


def _is_species(cell: str) -> bool:
    return cell not in ("No", "no") and not _qualifiers(cell) and pollutant(cell, SPECIES) is not None


def _concentration(
    header: Row, index: int, cells: list[str], stamp: tuple[int, ...], among: Collection[str]
) -> str | None:
    name = header[index]
    if name == "No" and (index < min(stamp, default=0) or all(map(str.isdecimal, cells))):
        return (
            "no" if "no" in among and {"No2", "Nox"} & set(header) and index > min(stamp, default=0) else None
        )
    if re.fullmatch(r"no[\W_]2", name.lower()) and "no1" in map(plain, header):  # a second NO
        return "no" if "no" in among else None
    return pollutant(name, among)


def _ask_if_unlike(header: Row, values: dict[str, int], ask: Ask) -> None:
    """'Kerb NO' and 'Roof NOx' are two sites, and 'Flask no' beside 'NO2' is no gas."""
    own = [_qualifiers(header[index]) for index in values.values()]
    lone_no = "no" in values and (mine := _qualifiers(header[values["no"]])) and own.count(mine) < len(own)
    if len({frozenset(words) for words in own if words}) > 1 or lone_no:
        listed = " and ".join(shown(header[index]) for index in values.values())
        naming = " ".join(_naming(name, header, index) for name, index in values.items())
        ask(
            "unlike",
            f"{listed} may not be of one analyser at one site. If they are, give {naming}. "
            f"To leave one out, give no name after its '=', as in --column {next(iter(values))}=.",
        )


def _ask_for_values(header: Row, among: Collection[str], ask: Ask) -> None:
    *first, last = (LABELS[name] for name in among)
    naming = " or ".join(f"--column {name}=NAME" for name in among)
    ask(
        "values",
        f"no column is named for {', '.join(first)}{' or ' * bool(first)}{last}. The header is: "
        f"{_listed(header)}. Name each one that it has with {naming}; or in a table with a row for each "
        "species, with --column species=NAME --column value=NAME.",
    )


def _find_companions(
    header: Row, cells: list[list[str]], columns: Columns, statuses: bool, status: int | None
) -> None:
    """A status or unit column is about the pollutant that it names; if repeated, the one beside it."""
    values, taken = set(columns.values.values()), set(columns.used)
    # Spreadsheets and data frames number repeated names: Status, Status.1, Status2.
    names = [re.sub(r"\d+$", "", plain(cell)) for cell in header]
    companions: dict[int, tuple[str | None, bool]] = {}
    for index, name in enumerate(header):
        kind = _status_kind(name, header, values)
        if status is not None and names[index] == names[status]:
            kind = kind if kind and kind != "alarm" else "status"
        only_units = cells[index] and all(unit_in(c) and len(words(c)) < 4 for c in set(cells[index]))
        is_unit = is_called(name, known.UNIT, _STATUS_FILLER | {"conc"}) or (only_units and not kind)
        if index not in taken and (is_unit or kind):
            companions[index] = kind, bool(is_unit)
    others = [index for index in range(len(header)) if index not in companions]
    for index, (kind, is_unit) in companions.items():
        name, alike = header[index], [i for i in companions if names[i] == names[index]]
        named = _named(name) if _named(name) != "no" or "NO" in name or "no" in columns.values else None
        alone = columns.species is not None or index == status or is_called(name, _COMPANION, _STATUS_FILLER)
        repeated = names.count(names[index]) > 1 or not alone
        about = columns.values.get(named, -1) if named else None
        if repeated and not named:
            about = _beside(index, alike, others, taken - values)
        if index == status and about not in values and names.count(names[index]) == 1:
            about = None
        if about is not None and about not in values:
            continue
        if is_unit:
            columns.units.update(dict.fromkeys(values if about is None else [about], index))
        elif statuses and kind:
            columns.statuses.append(Status(index, kind, about))


def _beside(index: int, alike: list[int], others: list[int], leading: set[int]) -> int | None:
    """The column on its left; or on its right, if the first of those `alike` follows the times or the site.

    None for such a first one that is about the whole row, because the last has nothing on its right.
    """

    def left_of(place: int) -> int:
        return max((i for i in others if i < place), default=-1)

    if len(alike) > 1 and left_of(alike[0]) in leading:
        if others[-1] > alike[-1]:
            return next(i for i in others if i > index)
        if index == alike[0]:
            return None
    return left_of(index)


def _status_kind(name: str, header: Row, values: set[int]) -> str | None:
    own = {word.rstrip("0123456789") for word in words(name)}
    extends = any(words(name)[:-1] == words(header[index]) for index in values)  # Ref.NO, Ref.NO.flag
    if not (extends or is_called(name, known.STATUS, _STATUS_FILLER)):
        return None
    if "state" in own and own & {"code", "name", "id"}:  # of a federation
        return None
    return next((kind for kind, said in known.STATUS_KINDS.items() if own & said), None)


def _naming(role: str, header: Row, index: int) -> str:
    return f"--column {role}={column_name(header, index)}"


def _only(header: Row, role: str, candidates: list[int], ask: Ask) -> int | None:
    if len(candidates) > 1:
        options = " or ".join(f"{shown(header[i])} (column {i + 1})" for i in candidates[:10])
        ask(
            role,
            f"{LABELS.get(role, 'the ' + role)} could be {options}. "
            f"Say which, by name or number: {_naming(role, header, candidates[0])}.",
        )
    return candidates[0] if candidates else None


def _indexes(header: Row, name: str, option: str = "--column", several: bool = False) -> list[int]:
    found = [i for i, cell in enumerate(header) if cell == name]
    if not found and name.isdecimal() and 1 <= int(name[:9]) <= len(header):
        return [int(name) - 1]
    found = found or [i for i, cell in enumerate(header) if plain(cell) == plain(name)]
    if not found or (len(found) > 1 and not several):
        raise InputError(
            f"{option}: there is {'more than one' if found else 'no'} column {shown(name)}. "
            f"The header is: {_listed(header)}. Give one of these, or its number from 1."
        )
    return found


def _listed(header: Row) -> str:
    return ", ".join(map(shown, header[:40]))

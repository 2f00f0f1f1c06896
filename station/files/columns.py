"""Which column holds what, from the header's words and the first rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from station.errors import InputError
from station.files.rows import Row
from station.files.stamps import clock_only, date_fields, split_stamp
from station.files.table import plain, shown
from station.metrology.units import POLLUTANTS

LABELS = {"no": "NO", "no2": "NO2", "nox": "NOx"}
ROLES = (*POLLUTANTS, "date", "time", "status", "species", "value", "site")


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_LONG_NAMES = [
    (re.compile(pattern), f" {short} ")
    for pattern, short in (
        (r"\b(as|als|en|como) (no2|nitrogen dioxide)\b", ""),
        (r"nitrogen oxides|oxides of nitrogen|stick(stoff)?oxide|oxydes d azote|\bno x\b|\bnx(?=cnc)", "nox"),
        (r"nitrogen dioxide|stickstoffdioxid|dioxyde d azote|\bn2(?=cnc)|\bno 2\b(?! \d)", "no2"),
        (r"nitric oxide|nitrogen (mon)?oxide|stickstoffmonoxid|monoxyde d azote", "no"),
    )
]
_SPECIES = re.compile(
    r"(?:ref|raw|avg|mean|conc)?(no2|nox|no)(?:conc(?:entration)?|cnc\d?|avg|mean|raw|value|pp[bm]v?|ugm3)?"
)
# With one of these, a column is about a pollutant but is not its concentration.
_NOT_CONCENTRATION = _set(
    "std stdev stddev sd dev min max tmn tmx count n capture coverage unit units bkg background coef "
    "coefficient slope offset offs range stab stability u unc uncertainty aqi index flow of temp pressure mv "
    "ratio serial record row line sl sr id efficiency cnc2 nocnc2 noxcnc2 no2cnc2"
)
_STATUS = _set("status flag flags state mode qc qa qaqc qualifier quality")
_ALARM = _set("alarm alarms fault faults error errors")
_VALIDITY = _set("valid validity")
_CALIBRATION = _set("cal calibration zero span")
_MAINTENANCE = _set("maintenance service")
_STATUS_FILLER = _set("general instrument analyser analyzer data code gas in is sample")
STATUS_KINDS = {
    "alarm": _ALARM,
    "validity": _VALIDITY,
    "calibration": _CALIBRATION,
    "maintenance": _MAINTENANCE,
    "status": _STATUS,
}
_ANY_STATUS = frozenset().union(*STATUS_KINDS.values())
_TIME = re.compile(r"date|time|stamp|datum|zeit|fecha|hora|heure|\b(ts|utc|start|end|epoch|hour|data|ora)\b")
_STAMP_PARTS = ("year", "month", "day", "hour", "minute", "second")
_START, _END = _set("start begin beginning from"), _set("end ending to until")
_SPECIES_COLUMN = _set(
    "species pollutant airpollutant parameter parametername component variable compound gas komponente "
    "schadstoff polluant inquinante"
)
_VALUE_COLUMN = _set(
    "value concentration conc result measurement samplemeasurement reading mean wert messwert valeur valore"
)
_UNIT_COLUMN = _set("unit units unitofmeasurement unitsofmeasure uom einheit")
_SITE_COLUMN = _set("site sitename station stationid stationname location analyser analyzer samplingpoint")


def words(text: str) -> list[str]:
    text = re.sub("№|[Nn]º", " number ", text)  # normalising would make them 'No'
    text = re.sub(r"</?su[bp]>", "", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|NO)", " ", text).lower()
    text = re.sub(r"[\W_]+", " ", text)
    for pattern, short in _LONG_NAMES:
        text = pattern.sub(short, text)
    return re.sub(r" +(?=cnc2)", "", text).split()


def _named(text: str) -> str | None:
    found = {match[1] for word in words(text) if (match := _SPECIES.fullmatch(word))}
    return found.pop() if len(found) == 1 else None


def pollutant(text: str) -> str | None:
    """The pollutant whose concentration a name stands for."""
    numbering = re.search(r"\bNo\.(?!\w)", text)
    others = set(words(re.sub(r"\d[ _-]min", "", text))) & (_NOT_CONCENTRATION | _ANY_STATUS)
    return None if numbering or others else _named(text)


def header_score(row: Row, chosen: Mapping[str, str]) -> int:
    """How much a row looks like the header of a time series."""
    names = {plain(cell) for cell in row if len(cell) < 200}
    worded = [cell for cell in row if len(cell) < 200 and not cell[:1].isdigit()]
    species = {pollutant(cell) for cell in worded if re.search("n[o2x]|nitr|stick|azote", cell.lower())} - {
        None
    }
    long = (3 if names & _SPECIES_COLUMN else 1) * bool(names & _VALUE_COLUMN)
    timed = any(_TIME.search(" ".join(words(cell))) for cell in worded)
    return max(len(species), long) + timed + sum(plain(name) in names for name in chosen.values() if name)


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

    @property
    def used(self) -> list[int]:
        extra = [self.species, self.site, *self.units.values(), *(status.index for status in self.statuses)]
        return sorted({*self.stamp, *self.values.values(), *(i for i in extra if i is not None)})

    def stamp_cells(self, cells: Mapping[int, Sequence[str]]) -> tuple[Sequence[str], Sequence[str] | None]:
        parts = [cells[index] for index in self.stamp]
        if len(parts) <= 2:
            return parts[0], parts[1] if len(parts) == 2 else None
        dates = ["-".join(map(str.strip, date)) for date in zip(*parts[:3], strict=True)]
        return dates, [".".join(p.strip().zfill(2) for p in clock) for clock in zip(*parts[3:], strict=True)]


def find_columns(header: Row, rows: Sequence[Row], chosen: Mapping[str, str]) -> Columns:
    """`chosen` gives a role's column by name or number, or with an empty name, says that there is none."""
    names = [plain(cell) for cell in header]
    given = {role: _index(header, name) for role, name in chosen.items() if name}

    def one(role: str, candidates: list[int]) -> int | None:
        if role in chosen:
            return given.get(role)
        return _only(header, role, [i for i in candidates if i not in given.values()])

    def called(known: frozenset[str]) -> list[int]:
        return [i for i, name in enumerate(names) if name in known]

    def naming_pollutants() -> list[int]:
        if any(map(pollutant, header)) or given.keys() & POLLUTANTS:
            return []
        cells = {(i, cell) for row in rows for i, cell in enumerate(row[: len(header)]) if cell[:1].isalpha()}
        return sorted({i for i, cell in cells if pollutant(cell)})

    long = called(_VALUE_COLUMN) or "value" in given
    species = one("species", (called(_SPECIES_COLUMN) or naming_pollutants()) if long else [])
    stamp = _stamp_columns(header, rows, given)
    if species is not None:
        values = {"value": one("value", called(_VALUE_COLUMN))}
    else:
        # 'No' before the time numbers the rows, and beside NO_1, NO_2 is a second NO.
        found = [None if (c == "No" and i < stamp[0]) else pollutant(c) for i, c in enumerate(header)]
        if "no1" in names:
            found = ["no" if re.fullmatch(r"no[\W_]2", header[i].lower()) else p for i, p in enumerate(found)]
        values = {name: one(name, [i for i, p in enumerate(found) if p == name]) for name in POLLUTANTS}
    columns = Columns(stamp, {name: i for name, i in values.items() if i is not None}, species)
    if not columns.values:
        raise InputError(
            f"no column is named for NO, NO2 or NOx. The header is: {_listed(header)}. "
            "Name them with --column no=NAME --column nox=NAME, or in a table with a row for each "
            "species, --column species=NAME --column value=NAME."
        )
    sites = called(_SITE_COLUMN)
    columns.site = given.get("site") if "site" in chosen else (sites[-1] if sites else None)
    _find_companions(header, columns, chosen, given)
    return columns


def _find_companions(header: Row, columns: Columns, chosen: Mapping[str, str], given: dict[str, int]) -> None:
    """A status or unit column is about the pollutant that it names; if repeated, the one on its left."""
    values = set(columns.values.values())
    # Spreadsheets and data frames number repeated names: Status, Status.1, Status2.
    names = [re.sub(r"\d+$", "", plain(cell)) for cell in header]
    own_export = header[:2] == ["schema", "station"]  # its flags only explain what `valid` says
    left = -1
    for index, cell in enumerate(header):
        named = _named(cell)
        own = {re.sub(r"\d+$", "", w) for w in words(cell) if not _SPECIES.fullmatch(w)} - {""}
        is_unit = names[index] in _UNIT_COLUMN or bool(named and own and own <= _UNIT_COLUMN)
        is_status = bool(own & _ANY_STATUS) and (
            own <= _ANY_STATUS | _STATUS_FILLER or _extends(cell, header, values)
        )
        if index in values or not (is_unit or is_status):
            left = index
            continue
        about = columns.values.get(named, -1) if named else left if names.count(names[index]) > 1 else None
        if about is not None and about not in values:
            continue
        if is_unit:
            columns.units.update(dict.fromkeys(values if about is None else [about], index))
        elif "status" not in chosen and not (cell == "flags" and own_export):
            kind = next(kind for kind, known in STATUS_KINDS.items() if own & known)
            columns.statuses.append(Status(index, kind, about))
    if "status" in given:
        columns.statuses.append(Status(given["status"], "status", None))


def _extends(cell: str, header: Row, values: set[int]) -> bool:
    """Whether a name is that of a column of values and a word more, as in Ref.NO and Ref.NO.flag."""
    return any(words(cell)[:-1] == words(header[index]) for index in values)


def _stamp_columns(header: Row, rows: Sequence[Row], given: dict[str, int]) -> tuple[int, ...]:
    if "date" in given and "time" in given:
        return given["date"], given["time"]
    names = [plain(cell) for cell in header]
    full: list[int] = []
    dates: list[int] = []
    clocks: list[int] = []
    for index, cell in enumerate(header):
        cells = [row[index] for row in rows if len(row) > index and row[index].strip()]
        named = _TIME.search(" ".join(words(cell))) or index in (given.get("date"), given.get("time"))
        parts = [
            split_stamp(c) for c in cells if named or len(re.findall("[-/.:]", c.strip(" -"))) > 1 or ":" in c
        ]
        dated = [clock for date, clock in parts if date_fields(date)]
        # A spreadsheet gives a time of day the date 1899-12-30, and a date the time 00:00.
        if len(dated) * 2 > len(cells) and not any(date.startswith("1899") for date, _ in parts):
            (full if any(clock.strip("0:. am") for clock in dated) else dates).append(index)
        elif any(clock for _, clock in parts) or (
            named and cells and all(clock_only(c) != "?" for c in cells[2:])
        ):
            clocks.append(index)
    if (one := given.get("time", given.get("date"))) is not None:
        if one in full or (one in dates and not clocks):
            return (one,)
        full, dates, clocks = ([], dates, [one]) if "time" in given else ([], [one], clocks)
    if full:
        return (_likeliest(header, "time", full),)
    if dates and clocks:
        return _likeliest(header, "date", dates), _likeliest(header, "time", clocks)
    if set(_STAMP_PARTS[:4]) <= set(names):
        return tuple(names.index(part) for part in _STAMP_PARTS if part in names)
    if dates:
        return (_likeliest(header, "time", dates),)
    raise InputError(
        f"no column holds dates and times that can be read. The header is: {_listed(header)}. Write them as "
        "2026-03-01 10:00, or name the columns with --column date=NAME --column time=NAME."
    )


def _likeliest(header: Row, role: str, candidates: list[int]) -> int:
    """Of several columns of times: the logger's own stamp, the one in UTC, the start of the period."""
    for test in (
        lambda name: _TIME.search(" ".join(name)),
        lambda name: name == ["timestamp"],
        lambda name: {"utc", "gmt"} & set(name),
        lambda name: _START & set(name),
        lambda name: not _END & set(name),
    ):
        candidates = [i for i in candidates if test(words(header[i]))] or candidates
    _only(header, role, candidates)
    return candidates[0]


def stamp_side(name: str) -> str | None:
    """'start' or 'end', where the name of a column of times says which."""
    own = set(words(name))
    return "start" if own & _START else "end" if own & _END else None


def _only(header: Row, role: str, candidates: list[int]) -> int | None:
    if len(candidates) > 1:
        options = " or ".join(f"{shown(header[i])} (column {i + 1})" for i in candidates[:10])
        first = header[candidates[0]]
        example = first if header.count(first) == 1 and re.fullmatch(r"[\w.]+", first) else candidates[0] + 1
        raise InputError(
            f"{LABELS.get(role, 'the ' + role)} could be {options}. "
            f"Say which, by name or number: --column {role}={example}."
        )
    return candidates[0] if candidates else None


def _index(header: Row, name: str) -> int:
    found = [i for i, cell in enumerate(header) if cell == name]
    if not found and name.isdecimal() and 1 <= int(name[:9]) <= len(header):
        return int(name) - 1
    found = found or [i for i, cell in enumerate(header) if plain(cell) == plain(name)]
    if len(found) != 1:
        raise InputError(
            f"--column: there is {'more than one' if found else 'no'} column {shown(name)}. "
            f"The header is: {_listed(header)}. Give one of these, or its number from 1."
        )
    return found[0]


def _listed(header: Row) -> str:
    return ", ".join(map(shown, header[:40]))

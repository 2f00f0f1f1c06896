"""What a maker's or a network's layout, or the lines above the header, settle about a file."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from station.files._stamp_columns import stamp_side
from station.files.marks import GOOD, Mark, unit_in
from station.files.rows import Row
from station.files.stamps import DateOrder, date_fields
from station.files.table import plain

TABLE = "table"
UK_AIR = "UK-AIR download"
IPORT = "Thermo iPort"

_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?![a-z])")
_OTHER_GAS = re.compile(r"\b(co2?|o3|ozone|so2|pm\d\S*|ch4|nh3)\b")
_A_THRESHOLD = re.compile(r"limit|grenzwert|threshold|guideline|objective|\brange\b")
_NO_PLAIN_MEAN = re.compile(
    r"\b(running|rolling|moving)\b.{0,12}\b(avg|average|mean)|gleitend|glissante|\btype: *m(ax|in)"
)
_ABOUT_THE_DOWNLOAD = re.compile(r"export|generated|created|download|printed|\d:\d\d:\d\d|\d{4}.* \d\d?:\d\d")
_LOCAL = (
    r"\b(lst|lt|[cew]es?t|mes?z|bst|[ecmp][sd]t|ist|time ?zone|ortszeit|lokalzeit|(?:heure|ora) locale|{})\b"
)


@dataclass
class Dialect:
    name: str = TABLE
    date_order: DateOrder | None = None
    stamp: str | None = None  # "start" or "end"
    zone: str | None = None
    local: bool = False  # the file says that its times are local, but not where
    unit: str | None = None
    written: dt.date | None = None
    _statistic: str = field(default="", kw_only=True)  # a title that speaks of running means or extremes
    # How a layout is known: by patterns in its titles and its header, both in lower case, the header's
    # names joined by commas, `plain` and then as written. Without a header, by its first line.
    titles: str = ""
    names: str = ""
    first_line: str = ""
    header: str = ""  # what it would have, parted by its own delimiter
    # What it says besides. Columns go by their plain names.
    either_stamp: bool = False  # its users choose which end a stamp marks
    usual_units: bool = False  # each pollutant is in the unit that Europe's networks report it in
    code_list: str = ""  # of its numbers for species; see `Species.codes`
    code_in_name: str = ""  # a pattern that finds that number in the file's name
    sites: tuple[str, ...] = ()  # these tell its sites apart, and its other columns need no questions
    _points: bool = field(default=False, kw_only=True)  # they name a pollutant's sampling point, not a site
    ignored: tuple[str, ...] = ()  # these only look like a status, a site or a value
    statuses: Mapping[str, Mark] = field(default_factory=dict)  # by pattern; the first that fits counts
    units: Mapping[str, str] = field(default_factory=dict)  # by code


_AQS_RAW = (
    "RD|Action|State Code|County Code|Site ID|Parameter|POC|Duration|Unit|Method|Date|Start Time|Value|"
    "Null Data Flag|Frequency|Protocol|" + "Qualifier|" * 10 + "Detection Limit|Uncertainty"
)
_EEA_CODES = {"[1-4]": GOOD}

# The first that fits is taken. An analyser or a logger stamps a mean when it stores it, at the end.
_LAYOUTS = (
    Dialect(IPORT, DateOrder.MDY, "end", titles=";;", names="^time,date,"),
    Dialect("Campbell TOA5", stamp="end", titles="(?m)^toa5"),
    Dialect("Thermo 42iQ", stamp="end", names=r"concentration \(ppb or ug/m3\)"),
    Dialect("Teledyne data channel", stamp="end", names="n(o|ox|o2|x|2)cnc[12]"),
    Dialect(UK_AIR, DateOrder.DMY, titles="uk-air|gmt hour ending"),
    Dialect("Envista report", local=True, either_stamp=True, titles=r"(?s)\btype: *avg|\btime ?base:"),
    Dialect(
        "export of a station", names="^schema,station,", ignored=("flags",), sites=("station", "analyser")
    ),
    Dialect(
        "EEA download",
        zone="utc+1",
        names="samplingpoint,pollutant,(pollutantcode,)?start,end,",
        code_list="eea",
        sites=("samplingpoint",),
        statuses=_EEA_CODES,
    ),
    Dialect(
        "EEA download, before 2024",
        local=True,
        names="airqualitystation,.*airpollutant,",
        sites=("airqualitystation",),
        statuses=_EEA_CODES,
    ),
    Dialect(
        "Reportnet table",
        local=True,
        names="assessmentmethodid,.*pollutantid",
        code_list="eea",
        sites=("assessmentmethodid",),
        _points=True,
        statuses=_EEA_CODES,
    ),
    Dialect(
        "Geod'air",
        local=True,
        names="codesite,.*polluant,.*valeurbrute,.*validit",
        sites=("codesite", "nomsite"),
        ignored=("codequalité",),  # it explains what `validité` says
    ),
    Dialect(
        "AQS",
        local=True,
        names="statecode,countycode,sitenum",
        sites=("statecode", "countycode", "sitenum", "sitenumber", "poc"),
        ignored=("state", "unitsofmeasurecode"),
    ),
    Dialect(
        "AQS raw data",
        local=True,
        first_line=r"RD\|",
        header=_AQS_RAW,
        sites=("statecode", "countycode", "siteid", "poc"),
        ignored=("nulldataflag",),  # it stands in place of a value
        units={"007": "ppm", "008": "ppb"},
    ),
    Dialect(
        "Spanish network",
        local=True,
        names=r"(magnitud|codicontaminant),.*(h0?1|01h),",
        usual_units=True,
        code_list="spain",
        sites=("estacion", "estacio", "codieoi", "municipio"),
        statuses={"v": GOOD, "n": Mark.INVALID},
    ),
    Dialect(
        "AirBase",
        local=True,
        first_line=r"\d{4}-\d\d-\d\d(\t-?[\d.]+\t-?\d+){24}\s*$",
        header="\t".join(["date", *(f"{hour}\tflag" for hour in range(24))]),
        usual_units=True,
        code_list="eea",
        code_in_name=r"^\w{7}(\d{5})\d{5}hour",
        statuses={r"[1-9]\d*": GOOD, r"0|-\d+": Mark.INVALID},
    ),
    Dialect(
        "German Environment Agency",
        stamp="end",
        local=True,
        names="^stations?code,dat(e|um),.*(onehour|einstunden)",
    ),
)


def _without_header(line: str) -> Row | None:
    """The delimiter and then the names, of a layout that has no header and begins with this line."""
    for layout in _LAYOUTS:
        if layout.first_line and re.match(layout.first_line, line):
            delimiter = "\t" if "\t" in layout.header else "|"
            return [delimiter, *layout.header.split(delimiter)]
    return None


def _layout(titles: Sequence[Row], header: Row) -> Dialect:
    preamble, names = (
        "\n".join(_lines(titles)),
        ",".join(map(plain, header)) + ",\n" + ",".join(header).lower(),
    )
    for layout in _LAYOUTS:
        if layout.header:
            if re.split(r"[\t|]", layout.header) == header:
                return layout
        elif re.search(layout.titles, preamble) and re.search(layout.names, names):
            return layout
    return Dialect()


def _lines(titles: Sequence[Row]) -> list[str]:
    return [" ".join(row).strip().lower() for row in titles]


def recognise(titles: Sequence[Row], header: Row, stamp_names: str, under_stamp: str) -> Dialect:
    """`stamp_names` head the columns of times, and `under_stamp` are any notes between them and the data."""
    lines = _lines(titles)
    preamble = "\n".join(lines)
    dialect = replace(_layout(titles, header))
    dialect.written = _written(preamble) if dialect.name == IPORT else None

    about_stamps = f"{stamp_names} {under_stamp}".lower().replace("_", " ")
    if found := re.search(r"(?:hour|period|interval|time)[- ](ending|beginning|starting)", preamble):
        dialect.stamp = "end" if found[1] == "ending" else "start"
    dialect.stamp = stamp_side(stamp_names) or stamp_side(under_stamp) or dialect.stamp
    if found := re.search(r"dd[-/.]mm[-/.]yy|mm[-/.]dd[-/.]yy|\byy[-/.]mm[-/.]dd", about_stamps):
        dialect.date_order = {"d": DateOrder.DMY, "m": DateOrder.MDY, "y": DateOrder.YMD}[found[0][0]]

    facts = [line for line in lines if not _ABOUT_THE_DOWNLOAD.search(line)]
    zones = _ZONE.findall(about_stamps) or [zone for line in facts for zone in _ZONE.findall(line)]
    dialect.local |= bool(
        re.search(_LOCAL.format(r"lo[ck]al\w*"), about_stamps)
        or re.search(_LOCAL.format("local time").replace("|ist|", "|").replace("|lt|", "|"), preamble)
        or {"timezone", "tz", "utcoffset", "gmtoffset", "zeitzone"} & set(map(plain, header))
    )
    if len(set(zones)) == 1 and not re.search(r"bst|summer|daylight|\bdst\b", about_stamps + preamble):
        dialect.zone = zones[0].replace(" ", "")
    ours = [line for line in lines if not _OTHER_GAS.search(line) and not _A_THRESHOLD.search(line)]
    dialect.unit = unit_in("\n".join(ours))
    dialect._statistic = next(filter(_NO_PLAIN_MEAN.search, ours), "")
    return dialect


def _add_footer(dialect: Dialect, footer: Sequence[Row]) -> None:
    """What lines below the data say of the times counts where nothing above them does."""
    below = recognise(footer, [], "", "")
    dialect.stamp = dialect.stamp or below.stamp
    dialect.zone = dialect.zone or (None if dialect.local else below.zone)
    dialect.local |= below.local


def _written(preamble: str) -> dt.date | None:
    """When iPort wrote the file, which dates the records of a 42C: they have no year."""
    found = re.search(r"([a-z]{3} +\d\d?) \d\d:\d\d:\d\d (\d{4})", preamble)
    fields = date_fields(f"{found[1]} {found[2]}") if found else None
    try:
        return dt.date(fields[2] or 0, fields[0], fields[1]) if fields else None
    except ValueError:
        return None

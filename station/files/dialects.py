"""What a maker's format, or the lines above the header, settle about a file."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

from station.files.columns import stamp_side
from station.files.marks import unit_in
from station.files.rows import Row
from station.files.stamps import DateOrder, date_fields
from station.files.table import plain

TABLE = "table"
UK_AIR = "UK-AIR download"
IPORT = "Thermo iPort"

_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d\d?(?::?\d\d)?)?(?![a-z])")
_OTHER_GAS = re.compile(r"\b(co2?|o3|ozone|so2|pm\d\S*|ch4|nh3)\b")
_ABOUT_THE_DOWNLOAD = re.compile(r"export|generated|created|download|printed|\d:\d\d:\d\d|\d{4}.* \d\d?:\d\d")


@dataclass
class Dialect:
    name: str = TABLE
    date_order: DateOrder | None = None
    stamp: str | None = None  # "start" or "end"
    zone: str | None = None
    local: bool = False  # the file says that its times are local, but not where
    unit: str | None = None
    written: dt.date | None = None


def recognise(titles: Sequence[Row], header: Row, stamp_names: str, under_stamp: str) -> Dialect:
    """`stamp_names` head the columns of times, and `under_stamp` are any notes between them and the data."""
    lines = [" ".join(row).strip().lower() for row in titles]
    preamble = "\n".join(lines)
    names = " ".join(header).lower()
    dialect = Dialect()
    # An analyser or a logger stamps a mean when it stores it, at the end.
    if ";;" in preamble and [cell.lower() for cell in header[:2]] == ["time", "date"]:
        dialect = Dialect(IPORT, DateOrder.MDY, "end", written=_written(preamble))
    elif any(line.startswith("toa5") for line in lines):
        dialect = Dialect("Campbell TOA5", stamp="end")
    elif "concentration (ppb or ug/m3)" in names:
        dialect = Dialect("Thermo 42iQ", stamp="end")
    elif re.search(r"n(o|ox|o2|x|2)cnc[12]", names):
        dialect = Dialect("Teledyne data channel", stamp="end")
    elif "uk-air" in preamble or "gmt hour ending" in preamble:
        dialect = Dialect(UK_AIR, DateOrder.DMY)

    about_stamps = f"{stamp_names} {under_stamp}".lower().replace("_", " ")
    if found := re.search(r"(?:hour|period|interval|time)[- ](ending|beginning|starting)", preamble):
        dialect.stamp = "end" if found[1] == "ending" else "start"
    dialect.stamp = stamp_side(stamp_names) or dialect.stamp
    if found := re.search(r"dd[-/.]mm[-/.]yy|mm[-/.]dd[-/.]yy|\byy[-/.]mm[-/.]dd", about_stamps):
        dialect.date_order = {"d": DateOrder.DMY, "m": DateOrder.MDY, "y": DateOrder.YMD}[found[0][0]]

    facts = [line for line in lines if not _ABOUT_THE_DOWNLOAD.search(line)]
    zones = _ZONE.findall(about_stamps) or [zone for line in facts for zone in _ZONE.findall(line)]
    local = r"\b(local(?: ?time)?|lst|[cew]es?t|mes?z|bst|[ecmp][sd]t|time ?zone)\b"
    dialect.local = bool(
        re.search(local, about_stamps) or re.search(local.replace("(?: ?time)?", " time"), preamble)
    )
    dialect.local |= bool({"timezone", "tz", "utcoffset", "gmtoffset"} & set(map(plain, header)))
    if len(set(zones)) == 1 and not re.search(r"bst|summer|daylight|\bdst\b", about_stamps + preamble):
        dialect.zone = zones[0].replace(" ", "")
    dialect.unit = unit_in("\n".join(line for line in lines if not _OTHER_GAS.search(line)))
    return dialect


def _written(preamble: str) -> dt.date | None:
    """When iPort wrote the file, which dates the records of a 42C: they have no year."""
    found = re.search(r"([a-z]{3} +\d\d?) \d\d:\d\d:\d\d (\d{4})", preamble)
    fields = date_fields(f"{found[1]} {found[2]}") if found else None
    try:
        return dt.date(fields[2] or 0, fields[0], fields[1]) if fields else None
    except ValueError:
        return None

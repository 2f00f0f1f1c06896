"""The `bam-1020` driver, for a Met One monitor that gives one finished mean an hour."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Literal

from pydantic import Field

from drivers.base import Analyser, Identity, Mode, Period, ProtocolError, Reading, Unit
from drivers.link import Link
from drivers.options import Options

HOUR = 3600
# The maker's "invalid" relay follows all of these but F and T, without which there is no sample either.
FAULTS = {
    "U": "telemetry fault",
    "M": "maintenance",
    "I": "internal fault",
    "L": "power failure",
    "R": "reference error",
    "N": "nozzle error",
    "F": "flow error",
    "P": "pressure drop",
    "C": "count error",
    "T": "tape error",
}
WARNINGS = {"E": "flag E", "D": "flag D"}
DIAGNOSTICS = {"Qtot(m3)": "sample_volume_m3", "RH(%)": "sample_humidity_percent", "AT(C)": "air_temp_c"}


def fields(start: bytes, data: bytes) -> list[str] | None:
    """Those of the first complete line that begins with the pattern `start`."""
    line = re.search(rb"(?:\A|[\r\n*])(%b[ -)+-~]*)(?:\*[0-9]*)?[\r\n]" % start, data)
    return [field.strip() for field in line[1].decode().rstrip(", ").split(",")] if line else None


def reading(header: Sequence[str], record: Sequence[str], options: BamOptions) -> Reading:
    if len(header) != len(record) or not set(FAULTS) <= set(header):
        raise ProtocolError(
            "the record is damaged, or is not of the form with twelve flags. Check the cable."
        )
    row = dict(zip(header, record, strict=True))
    title = next((title for title in header if re.fullmatch(r"Conc ?\([mu]g/m3\)", title)), None)
    if title is None:
        raise ProtocolError("the header has no Conc(mg/m3) or Conc(ug/m3). Check that it is a BAM 1020.")
    unit = Unit(title[-6:-1])
    try:
        value = float(row[title])
        diagnostics = {name: float(row[title]) for title, name in DIAGNOSTICS.items() if title in row}
        raised = [letter for letter in header if len(letter) == 1 and int(row[letter])]
    except ValueError:
        raise ProtocolError(f"the record {','.join(record)[:60]!r} is damaged. Check the cable.") from None
    faults = [FAULTS[letter] for letter in raised if letter in FAULTS]
    if math.isclose(value * (1000 if unit.thousands else 1), options.full_scale_ug_m3):
        faults.append("full scale")
    if diagnostics.get("sample_volume_m3") == 0:
        faults.append("no air was sampled")
    return Reading.of(
        {options.size: value},
        unit,
        Mode.SAMPLE,
        status=sum(1 << bit for bit, letter in enumerate("EUMILRNFPDCT") if letter in raised),
        faults=tuple(faults),
        warnings=tuple(WARNINGS[letter] for letter in raised if letter in WARNINGS),
        diagnostics=diagnostics,
        period=Period(_end(record[0], options.utc_offset) - HOUR, HOUR),
    )


def _end(stamp: str, utc_offset: str) -> float:
    with suppress(ValueError):
        end = datetime.strptime(stamp + utc_offset, "%m/%d/%y %H:%M%z")
        if not end.minute:
            return end.timestamp()
    raise ProtocolError(f"the stamp {stamp[:20]!r} is not a whole hour. Set the monitor to hourly records.")


class BamOptions(Options):
    size: Literal["pm10", "pm25"]  # only its inlet decides
    utc_offset: str = Field(pattern=r"^[+-](0[0-9]|1[0-4]):[0-5][0-9]$")  # of its clock
    full_scale_ug_m3: float = Field(985.0, gt=0)  # what it stores after a grave fault


class Bam1020(Analyser):
    options_model = BamOptions
    can_measure = ("pm",)

    def __init__(self, link: Link, options: BamOptions) -> None:
        self._link, self._options = link, options

    async def contact(self) -> Identity:
        return Identity()

    async def poll(self) -> Reading:
        """The header is asked for each time, since only it gives the unit."""
        header = await self._ask(b"QH", b"Time,")
        return reading(header, await self._ask(b"Q", rb"[0-9]{2}/[0-9]{2}/"), self._options)

    async def _ask(self, command: bytes, start: bytes) -> list[str]:
        request = b"\x1b%b\r" % command
        return await self._link.exchange(request, partial(fields, start), self._options.timeout, kind=request)

    def cannot_see(self) -> tuple[str, ...]:
        return ("which inlet it has", "a fault before the hour is over")

import math

import pytest

from drivers.base import Mode, ProtocolError, Unit
from drivers.teledyne_text import Line, lines, mode_of
from tests.support.peers import session_with

HEALTHY = {
    "T NO": "NO= 10.5 PPB",
    "T NOX": "NOX=30.0 PPB",
    "T NO2": "NO2=19.5 PPB",
    "T SAMPFLOW": "SAMP FLW=498 CC/M",
    "T CONVTEMP": "MOLY TEMP=315.1 C",
    "T OZONEFLOW": "OZONE FL=80 CC/M",
    "T RCELLTEMP": "RCELL TEMP=50.0 C",
    "T RCELLPRESS": "RCEL=4.1 IN-HG-A",
    "T BOXTEMP": "BOX TEMP=29.4 C",
    "T PMTTEMP": "PMT TEMP=6.9 C",
    "T HVPS": "HVPS=522 VOLTS",
    "V MODE": "MODE=SAMPLE",
}


class Teledyne:
    """Echoes as terminal mode does, and puts `unasked` before its next reply."""

    def __init__(self):
        self.table, self.unasked = dict(HEALTHY), ""

    def __call__(self, request, writer):
        text, self.unasked = request.decode() + self.unasked, ""
        for command in request.decode().replace(" 200 ", " ").splitlines():
            if message := self.table.get(command):
                text += f"{command[0]}  331:14:27  0200  {message}\r\n"
        return text.encode()


def test_a_captured_line_and_an_old_manuals():
    data = (
        b"> T  331:14:27  0101  HVPS=522 VOLTS\r\n\x11W 91:08:00 1 SYSTEM RESET\r\nT  331:14:27  0101  NO=1"
    )
    assert list(lines(data)) == [Line("T", 101, "HVPS=522 VOLTS"), Line("W", 1, "SYSTEM RESET")]


def test_only_plain_sampling_is_ambient_air():
    modes = [mode_of(text) for text in ("SAMPLE", "ZERO CAL R", "SPAN CAL M", "M-P CAL", "SETUP X.X", "SAMP")]
    assert modes == ["sample", "zero", "span", "check", "service", "unknown"]


@pytest.mark.parametrize(
    ("changes", "unasked", "expected"),
    [
        ({}, "T  331:14:27  0200  NOX=999.0 PPB\r\nD  331:14:27  0200  NO=5\r\n", (Mode.SAMPLE, (), ())),
        ({}, "T  331:14:27  0300  NO=1.0 PPB\r\nW  331:14:27  0300  HVPS WARNING\r\n", (Mode.SAMPLE, (), ())),
        ({}, "W  331:14:27  0200  BOX TEMP WARNING\r\n", (Mode.SAMPLE, (), ("box temp warning",))),
        ({}, "C  331:14:27  0200  START SPAN CALIBRATION\r\n", (Mode.CHECK, (), ())),
        ({"V MODE": "ZERO CAL R"}, "", (Mode.ZERO, (), ())),
        ({"W LIST": "OZONE GEN OFF"}, "", (Mode.SAMPLE, ("ozone gen off",), ())),
        ({"W LIST": "SAMPLE FLOW WARN"}, "", (Mode.SAMPLE, (), ("sample flow warn",))),
        ({"T SAMPFLOW": "SAMP FLW=XXXX CC/M"}, "", (Mode.SAMPLE, ("sample flow unknown",), ())),
    ],
)
async def test_unasked_lines_and_warnings(changes, unasked, expected):
    async with session_with(analyser := Teledyne(), "teledyne-text", address=200) as session:
        await session.poll()
        analyser.table, analyser.unasked = HEALTHY | changes, unasked
        reading = await session.poll()
        assert (reading.no, reading.nox) == (10.5, 30)
        assert (reading.mode, reading.faults, reading.warnings) == expected
        analyser.table = HEALTHY
        reading = await session.poll()
        assert (reading.mode, reading.faults, reading.warnings) == (Mode.SAMPLE, (), ())
    assert session.link.taps == []


async def test_units_and_missing_values():
    async with session_with(analyser := Teledyne(), "teledyne-text") as session:
        analyser.table |= {"T NO": "NO=XXXX", "T NOX": "NOX=57.4 UGM"}
        reading = await session.poll()
        assert (math.isnan(reading.no), reading.nox, reading.unit) == (True, 57.4, Unit.UG_M3)
        analyser.table["T NO"] = "NO=12"
        with pytest.raises(ProtocolError, match="unit"):
            await session.poll()

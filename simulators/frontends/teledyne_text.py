"""A Teledyne T200 on its text interface."""

from __future__ import annotations

import math
from datetime import UTC, datetime

from simulators.frontends.base import checked_address, on_the_wire
from simulators.frontends.units import MMHG_PER_INHG, checked_unit
from simulators.model import AnalyserModel
from simulators.server import FrontEnd, take_line
from simulators.state import Alarm, Condition, Valve

_UNITS = {"ppb": "PPB", "ppm": "PPM", "ug/m3": "UGM", "mg/m3": "MGM"}
_VALVES = {"ZERO": Valve.ZERO, "SPAN": Valve.SPAN, "EXIT": Valve.SAMPLE}
# No capture of a T200 shows its warnings or modes, so these words are ours, after its test labels.
_WARNINGS = {
    Alarm.SAMPLE_FLOW: "SAMPLE FLOW WARNING",
    Alarm.OZONE_FLOW: "OZONE FLOW WARNING",
    Alarm.PRESSURE: "RCELL PRESSURE WARNING",
    Alarm.CONVERTER_TEMP: "MOLY TEMP WARNING",
    Alarm.CHAMBER_TEMP: "RCELL TEMP WARNING",
    Alarm.BOX_TEMP: "BOX TEMP WARNING",
}
# How sibling models spell the same.
_SIBLING = {
    "SAMP FLW": "SAMPLE FL",
    "MOLY TEMP WARN": "CONVERTER TEMP WARN",
    "MOLY": "CONV",
    " PP": "PP",
    " UGM": "UGM",
}
_MODES = {"": "SAMPLE", "ZERO": "ZERO CAL R", "SPAN": "SPAN CAL R", "MULTI-POINT": "M-P CAL"}


class TeledyneText(FrontEnd):
    """In `terminal` mode it echoes and runs a line on CR; else on LF. `quiet` stops the unasked lines."""

    driver = "teledyne-text"
    talks = True

    def __init__(
        self,
        model: AnalyserModel,
        *,
        address: int = 200,
        unit: str = "ppb",
        terminal: bool = False,
        quiet: bool = False,
        sibling: bool = False,
    ) -> None:
        super().__init__()
        self.model, self.address, self.unit = model, checked_address(address, 9999), checked_unit(unit)
        self.terminal, self.quiet, self.sibling = terminal, quiet, sibling
        self._told_calibration = self._calibration()
        self._told_alarms = set(model.alarms())
        self.options = {"address": address}

    def take(self, received: bytearray) -> bytes | None:
        computer, terminal = received.rfind(0x03), received.rfind(0x14)
        if computer != terminal:
            self.terminal = terminal > computer
            received[:] = received.translate(None, b"\x03\x14")
        return take_line(received, b"\r" if self.terminal else b"\n")

    def answer(self, request: bytes) -> bytes:
        words = request.decode("latin-1").upper().split()
        if (
            len(words) > 1
            and words[1].isdecimal()
            and words.pop(1).lstrip("0") != str(self.address).lstrip("0")
        ):
            return b""
        echo = request.strip() + b"\r\n" if self.terminal else b""
        return echo + self.unasked() + self._run(words) + self.unasked()

    def unasked(self) -> bytes:
        before, now, alarms = self._told_calibration, self._calibration(), self.model.alarms()
        said = b""
        if now != before:
            for event, kind in (("FINISH", before), ("START", now)):
                said += self._line("C", f"{event} {kind} CALIBRATION") if kind else b""
        said += b"".join(
            self._line("W", _WARNINGS[alarm]) for alarm in alarms if alarm not in self._told_alarms
        )
        self._told_calibration, self._told_alarms = now, set(alarms)
        return b"" if self.quiet else said

    def _calibration(self) -> str:
        if self.model.valve is not Valve.SAMPLE:
            return self.model.valve.upper()
        return "MULTI-POINT" if Condition.SERVICE in self.model.state.conditions else ""

    def _run(self, words: list[str]) -> bytes:
        match words:
            case ["T", "LIST"] | ["T", "LIST", "ALL"]:
                return b"".join(self._line("T", text) for text in self._tests().values())
            case ["T", name] if text := self._tests().get(name):
                return self._line("T", text)
            case ["V", "MODE"]:
                return self._line("V", f"MODE={_MODES[self._calibration()]}")
            case ["W", "LIST"]:
                return b"".join(self._line("W", _WARNINGS[alarm]) for alarm in self.model.alarms())
            case ["C", name] if name in _VALVES:
                self.model.command_valve(_VALVES[name])
            case ["C", "COMPUTE", *_]:
                self.model.note_adjustment(" ".join(words))
            case ["V" | "D", *rest] if "=" in "".join(rest):
                self.model.note_adjustment(" ".join(words))
        return b""

    def _tests(self) -> dict[str, str]:
        shown, places = self.model.diagnostics(), 4 if self.unit in ("ppm", "mg/m3") else 1
        tests = {
            "SAMPFLOW": f"SAMP FLW={shown.sample_flow_lpm * 1000:.0f} CC/M",
            "OZONEFLOW": f"OZONE FL={shown.ozone_flow_lpm * 1000:.0f} CC/M",
            "AUTOZERO": "AZERO=12.4 MV",
            "HVPS": f"HVPS={shown.pmt_volts:.0f} V",
            "RCELLTEMP": f"RCELL TEMP={shown.chamber_temp_c:.1f} C",
            "BOXTEMP": f"BOX TEMP={shown.box_temp_c:.1f} C",
            "PMTTEMP": f"PMT TEMP={shown.cooler_temp_c + 10:.1f} C",
            "CONVTEMP": f"MOLY TEMP={shown.converter_temp_c:.1f} C",
            "RCELLPRESS": f"RCEL={shown.chamber_pressure_mmhg / MMHG_PER_INHG:.1f} IN-HG-A",
            "SAMPPRESS": "SAMP=29.1 IN-HG-A",
            "NOXSLOPE": "NOX SLOPE=1.000",
            "NOXOFFSET": "NOX OFFS=0.0 MV",
            "NOSLOPE": "NO SLOPE=1.000",
            "NOOFFSET": "NO OFFS=0.0 MV",
        }
        gases = on_the_wire(self.model.read(), self.unit, self.faults)
        for gas in ("NO2", "NOX", "NO"):
            value = gases[gas.lower()]
            figure = f"{value:.{places}f}" if math.isfinite(value) else "XXXX"
            tests[gas] = f"{gas}={figure} {_UNITS[self.unit]}"
        return tests

    def _line(self, kind: str, message: str) -> bytes:
        for usual, other in _SIBLING.items() if self.sibling else ():
            message = message.replace(usual, other)
        moment = datetime.fromtimestamp(self.model.now(), UTC)
        return f"{kind}  {moment:%j:%H:%M}  {self.address:04d}  {message}\r\n".encode()

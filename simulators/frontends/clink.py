"""A Thermo 42i on C-Link."""

from __future__ import annotations

import re
from bisect import bisect_left
from datetime import UTC, datetime

from simulators.errors import SimulatorError
from simulators.frontends.base import GASES, checked_address, on_the_wire
from simulators.frontends.clink_log import flags_word, record_ends, record_line, stamp
from simulators.frontends.units import checked_unit
from simulators.model import AnalyserModel
from simulators.server import FrontEnd, take_line
from simulators.state import Condition, Valve

MISSING = -9999.0  # no manual says what stands for a gap
BAD_COMMAND = " bad cmd"
REFUSED = " can't, wrong settings"


def framed(text: str, starred: bool, summed: bool) -> bytes:
    body = text.encode("latin-1") + b"*" * starred
    return body + (b"\nsum %04x" % (sum(body) & 0xFFFF) if summed else b"") + b"\r"


class Clink(FrontEnd):
    """Its clock is `clock_offset_seconds` ahead of the model's, and stamps a record at its period's end."""

    driver = "thermo-clink"

    def __init__(
        self,
        model: AnalyserModel,
        *,
        address: int = 42,
        unit: str = "ppb",
        checksum: bool = True,
        starred: bool = False,
        name: str = "42i",
        clock_offset_seconds: float = 0.0,
        log_minutes: int = 1,
    ) -> None:
        super().__init__()
        if log_minutes not in (1, 5, 15, 30, 60):
            raise SimulatorError("log_minutes is 1, 5, 15, 30 or 60.")
        self.model, self.address, self.unit = model, checked_address(address, 127), checked_unit(unit)
        self.checksum, self.starred, self.name = checksum, starred, name
        self.clock_offset_seconds, self.log_minutes = clock_offset_seconds, log_minutes
        self.remote = False
        if not (name.isascii() and name.isprintable()):
            raise SimulatorError("the name must be plain ASCII, such as 42iTL.")
        self.options = {"address": address}

    def take(self, received: bytearray) -> bytes | None:
        return take_line(received, b"\r")

    def answer(self, request: bytes) -> bytes:
        addressed = re.fullmatch(rb"(?:.*([\x80-\xff]))?(.*)\r", request, re.DOTALL)
        if not addressed or (addressed[1] or b"\x80")[0] - 128 != self.address:
            return b""
        echo = addressed[2].decode().strip("\n\0")
        command = " ".join(echo.lower().split())
        if not command:
            return b""
        if newest := re.fullmatch("lr([01])([01])", command):
            return framed(echo + self._records(1, 1, newest[2] == "1"), self.starred, newest[1] == "1")
        if command == "save" or command.startswith("set "):
            result = self._set(command.removeprefix("set "))
        elif command.startswith("lrec"):
            result = self._lrec(command)
        else:
            result = self._query(command)
        return framed(echo + result, self.starred, self.checksum)

    def _query(self, command: str) -> str:
        model, t = self.model, self.model.now()
        match command:
            case gas if gas in GASES:
                value = on_the_wire(model.read(), self.unit, self.faults, MISSING)[gas]
                return f" {value:.3E} {self.unit}"
            case "flags":
                return f" {flags_word(model.state, t):08X}"
            case "gas mode":
                return f" {model.valve}"
            case "mode" if Condition.SERVICE in model.state.conditions:
                return " service"
            case "mode":
                return " remote" if self.remote else " local"
            case "date" | "time":
                return stamp(t + self.clock_offset_seconds, " %m-%d-%y" if command == "date" else " %H:%M:%S")
            case "no of lrec":
                return f" {len(self._ends())} recs"
        shown = model.diagnostics()
        return {
            "gas unit": f" {self.unit}",
            "range mode": " single",
            "avg time": " 010 sec",
            "program no": f" iSeries {self.name} 01.00.01.074",
            "instr name": "\nNO-NO2-NOx Analyzer\nNO-NO2-NOx Analyzer",
            "ozonator": " on",
            "ozonator status": " off" if Condition.NO_OZONE in model.state.conditions else " on",
            "ozonator safety": " on",
            "pmt status": " on",
            "flow": f" {shown.sample_flow_lpm:.3f} l/min",
            "ozonator flow": f" {shown.ozone_flow_lpm:.3f} l/m",
            "pres": f" 300.0 mm Hg, actual {shown.chamber_pressure_mmhg:.1f}",
            "conv temp": f" {shown.converter_temp_c:.1f} deg C",
            "conv set temp": " 320 deg C",
            "react temp": f" {shown.chamber_temp_c:.1f} deg C",
            "internal temp": f" {shown.box_temp_c:.1f} deg C",
            "cooler temp": f" {shown.cooler_temp_c:.1f} deg C",
            "pmt temp": f" {shown.cooler_temp_c:.1f} deg C",
            "pmt voltage": f" {-shown.pmt_volts:.0f}",
            **{f"{gas} coef": " 1.000" for gas in GASES},
            **{f"{gas} bkg": "  0.0 ppb" for gas in ("no", "nox")},
        }.get(command, BAD_COMMAND)

    def _set(self, what: str) -> str:
        valve = what in tuple(Valve)
        if not valve and what not in ("mode remote", "mode local"):
            self.model.note_adjustment(what if what == "save" else f"set {what}")
        if Condition.SERVICE in self.model.state.conditions:
            return " can't, mode is service"
        if what in ("mode remote", "mode local"):
            self.remote = what == "mode remote"
        elif not self.remote:
            return REFUSED  # the real words are not known
        elif valve:
            self.model.command_valve(Valve(what))
        elif what in ("format 00", "format 01"):
            self.checksum = what == "format 01"
        elif what == "layout ack":
            self.starred = False
        elif not what.startswith(("cal ", "save")):
            return BAD_COMMAND
        return " ok"

    def _lrec(self, command: str) -> str:
        if command == "lrec":
            return self._records(1, 1, True)
        if by_index := re.fullmatch("lrec ([0-9]{1,9}) ([0-9]{1,9})", command):
            return self._records(int(by_index[1]), int(by_index[2]), True)
        by_time = re.fullmatch(r"lrec (\S+ \S+) ([0-9]{1,9})", command)
        if not by_time:
            return BAD_COMMAND
        try:
            wanted = datetime.strptime(by_time[1], "%H:%M %m-%d-%y").replace(tzinfo=UTC).timestamp()
        except ValueError:
            return BAD_COMMAND
        ends = self._ends()
        return self._records(len(ends) - bisect_left(ends, wanted), int(by_time[2]), True)

    def _ends(self) -> range:
        offset = self.clock_offset_seconds
        return record_ends(self.model.started + offset, self.model.now() + offset, 60 * self.log_minutes)

    def _records(self, back: int, count: int, labelled: bool) -> str:
        if not 1 <= count <= 10:
            return " too high" if count else " too low"
        ends, lines = self._ends(), ""
        for end in ends[max(len(ends) - back, 0) :][:count]:
            t = end - self.clock_offset_seconds
            state = self.model.state_at(t - 0.001)
            mean = self.model.shown_mean(t - 60 * self.log_minutes, t)
            stored_in = "ppb" if self.unit in ("ppb", "ppm") else "ug/m3"
            gases = on_the_wire(mean, stored_in, self.faults, MISSING)
            lines += "\n" + record_line(end, flags_word(state, t), gases, state.diagnostics(t), labelled)
        return lines or " data not valid"

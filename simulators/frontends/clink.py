"""A Thermo 42i, 49i, 43i or 48i on C-Link."""

from __future__ import annotations

import re
from bisect import bisect_left
from datetime import UTC, datetime

from simulators._gases import KINDS
from simulators.errors import SimulatorError
from simulators.frontends.base import GASES, checked_address, checked_choice, on_the_wire
from simulators.frontends.clink_log import flags_word, housekeeping, record_ends, record_line, stamp
from simulators.frontends.units import checked_unit
from simulators.model import AnalyserModel, Concentrations
from simulators.server import FrontEnd, take_line
from simulators.state import Condition, Valve

MISSING = -9999.0  # no manual says what stands for a gap
BAD_COMMAND = " bad cmd"
REFUSED = " can't, wrong settings"
_NAMES = {"nox": "42i", "o3": "49i", "so2": "43i", "co": "48i"}
_NEEDED = ("gas mode", "set ")  # besides the gases


def framed(text: str, starred: bool, summed: bool) -> bytes:
    body = text.encode("latin-1") + b"*" * starred
    return body + (b"\nsum %04x" % (sum(body) & 0xFFFF) if summed else b"") + b"\r"


class Clink(FrontEnd):
    """Its clock is `clock_offset_seconds` ahead of the model's, and stamps a record at its period's end.

    `unknown` is what it does with a command that it lacks. A `bare` one has only the gases and the valves.
    """

    driver = "thermo-clink"

    def __init__(
        self,
        model: AnalyserModel,
        *,
        address: int = 42,
        unit: str = "ppb",
        checksum: bool = True,
        starred: bool = False,
        name: str = "",
        clock_offset_seconds: float = 0.0,
        log_minutes: int = 1,
        range_mode: str = "single",
        only: str = "",
        id_byte: bool = True,
        unknown: str = "bad cmd",
        bare: bool = False,
    ) -> None:
        super().__init__()
        if log_minutes not in (1, 5, 15, 30, 60):
            raise SimulatorError("log_minutes is 1, 5, 15, 30 or 60.")
        self.model, self.address, self.unit = model, checked_address(address, 127), checked_unit(unit)
        self.checksum, self.starred, self.name = checksum, starred, name or _NAMES[model.measures]
        self.range_mode = checked_choice("range_mode", range_mode, "single", "dual", "auto")
        self.only = checked_choice("only", only, "", "no", "nox")
        self.unknown = checked_choice("unknown", unknown, "bad cmd", "echo", "ignore")
        self.id_byte, self.bare = id_byte, bare
        self.clock_offset_seconds, self.log_minutes = clock_offset_seconds, log_minutes
        self.remote = False
        if not (name.isascii() and name.isprintable()):
            raise SimulatorError("the name must be plain ASCII, such as 42iTL.")
        self.options = {"address": address if id_byte else 0}

    def take(self, received: bytearray) -> bytes | None:
        return take_line(received, b"\r")

    def answer(self, request: bytes) -> bytes:
        addressed = re.fullmatch(rb"(?:.*([\x80-\xff]))?(.*)\r", request, re.DOTALL)
        if not addressed:
            return b""
        if (addressed[1] or b"\x80")[0] - 128 != self.address if self.id_byte else addressed[1]:
            return b""
        echo = addressed[2].decode().strip("\n\0")
        command = " ".join(echo.lower().split())
        if not command:
            return b""
        if newest := re.fullmatch("lr([01])([01])", command):
            return framed(echo + self._records(1, 1, newest[2] == "1"), self.starred, newest[1] == "1")
        if (gas := self._gas(command)) is not None:
            result = gas
        elif self.bare and not command.startswith(_NEEDED):
            result = BAD_COMMAND
        elif command == "save" or command.startswith("set "):
            result = self._set(command.removeprefix("set "))
        elif command.startswith("lrec"):
            result = self._lrec(command)
        else:
            result = self._query(command)
        if result == BAD_COMMAND and self.unknown != "bad cmd":
            return framed(echo, self.starred, self.checksum) if self.unknown == "echo" else b""
        return framed(echo + result, self.starred, self.checksum)

    def _gases(self, shown: Concentrations, unit: str) -> dict[str, float]:
        return on_the_wire(shown, unit, self.faults, MISSING, self.model.measures, self.only)

    def _gas(self, command: str) -> str | None:
        """With two ranges a gas is asked for as `low no` or `high no`, and with one as `no`."""
        which, _, gas = command.rpartition(" ")
        if gas not in KINDS[self.model.measures].channels or which not in ("", "low", "high"):
            return None
        if bool(which) == (self.range_mode == "single"):
            return REFUSED
        return f" {self._gases(self.model.read(), self.unit)[gas]:.3E} {self.unit}"

    def _query(self, command: str) -> str:
        model, t = self.model, self.model.now()
        match command:
            case "flags":
                return f" {flags_word(model.state, t, model.measures):08X}"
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
        common = {
            "gas unit": f" {self.unit}",
            "range mode": f" {self.range_mode}",
            "avg time": " 010 sec",
            "program no": f" iSeries {self.name} 01.00.01.074",
        }
        if model.measures != "nox":
            fields = housekeeping(model.measures, shown)
            return (common | {asked: f" {value:.3f}" for _, asked, value in fields}).get(command, BAD_COMMAND)
        return {
            **common,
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
            gases, flags = self._gases(mean, stored_in), flags_word(state, t, self.model.measures)
            lines += "\n" + record_line(end, flags, gases, state.diagnostics(t), labelled)
        return lines or " data not valid"

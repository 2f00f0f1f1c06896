"""The `teledyne-text` driver. A line is `X DDD:HH:MM IIII MESSAGE`, and some arrive unasked."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

from drivers.base import Analyser, DriverError, Identity, Mode, ProtocolError, Reading, Unit
from drivers.link import Link
from drivers.options import Options
from drivers.queries import Repertoire, confirm, rotate

Value = TypeVar("Value")

MAX_LINE_BYTES = 256
MAX_WARNINGS = 20
UNITS = {"PPB": Unit.PPB, "PPM": Unit.PPM, "UGM": Unit.UG_M3, "MGM": Unit.MG_M3}
# The name to ask for, the label that comes back, and the factor to our unit.
DIAGNOSTICS = {
    "sample_flow_lpm": ("SAMPFLOW", "SAMP FLW", 0.001),
    "converter_temp_c": ("CONVTEMP", "MOLY TEMP", 1.0),
    "ozone_flow_lpm": ("OZONEFLOW", "OZONE FL", 0.001),
    "chamber_temp_c": ("RCELLTEMP", "RCELL TEMP", 1.0),
    "chamber_pressure_kpa": ("RCELLPRESS", "RCEL", 3.38639),
    "internal_temp_c": ("BOXTEMP", "BOX TEMP", 1.0),
    "cooler_temp_c": ("PMTTEMP", "PMT TEMP", 1.0),
    "pmt_voltage_v": ("HVPS", "HVPS", 1.0),
}
# Read at every poll. Warnings stay listed until somebody clears them, so a fresh figure overrules its own.
DECIDING = {
    "sample_flow_lpm": "SAMPLE FLOW",
    "converter_temp_c": "(MOLY|CONV) TEMP",
    "ozone_flow_lpm": "OZONE FLOW",
}
ROTATING = tuple(name for name in DIAGNOSTICS if name not in DECIDING)
ALWAYS_GRAVE = ("OZONE GEN", "HVPS")
COMMANDS = {Mode.SAMPLE: "EXIT", Mode.ZERO: "ZERO", Mode.SPAN: "SPAN"}

_LINE = re.compile(rb"([CDLTVW]) +[0-9]{1,3}:[0-9]{2}:[0-9]{2} +([0-9]{1,4}) +([ -~]+)\Z")
_QUANTITY = re.compile(r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[-+]?[0-9]+)?|X+|NAN|-?INF)(?: +(.+))?")


class Line(NamedTuple):
    kind: str
    instrument: int
    message: str


def lines(data: bytes) -> Iterator[Line]:
    """The complete, well-formed lines. Prompts, echoes and flow control around them are passed over."""
    for raw in re.split(rb"[\r\n]", data.translate(None, b"\0\x11\x13"))[:-1]:
        if match := _LINE.search(raw[-MAX_LINE_BYTES:]):
            yield Line(match[1].decode(), int(match[2]), match[3].decode().strip().upper())


def quantity(text: str) -> tuple[float, str]:
    if not (match := _QUANTITY.fullmatch(text)):
        raise ProtocolError(f"the analyser sent {text[:40]!r} in place of a number. Check the cable.")
    return math.nan if match[1][0] == "X" else float(match[1]), match[2] or ""


def mode_of(text: str) -> Mode:
    """Only plain sampling is ambient air: the full list of mode names is not known."""
    if "HOLD" in text or re.fullmatch(r"SAMPLE( A)?", text):
        return Mode.SAMPLE
    starts = {"ZERO": Mode.ZERO, "SPAN": Mode.SPAN, "SETUP": Mode.SERVICE, "DIAG": Mode.SERVICE}
    other = Mode.CHECK if "CAL" in text else Mode.UNKNOWN
    return next((mode for start, mode in starts.items() if text.startswith(start)), other)


class TeledyneText(Analyser):
    options_model = Options

    def __init__(self, link: Link, options: Options) -> None:
        self._link, self._options = link, options
        self._repertoire = Repertoire()
        self._instrument: int | None = None
        self._diagnostics: dict[str, float] = {}
        self._polls = 0
        self._partial = b""
        self._warnings: list[str] = []  # heard since the last poll
        self._calibrated = False  # likewise
        link.taps.append(self._overhear)

    def close(self) -> None:
        self._link.taps.remove(self._overhear)

    def _overhear(self, direction: str, data: bytes) -> None:
        if direction != "rx":
            return
        data = self._partial + data
        self._partial = re.split(rb"[\r\n]", data)[-1][-MAX_LINE_BYTES:]
        for line in filter(self._ours, lines(data)):
            if line.kind == "W" and line.message not in self._warnings and len(self._warnings) < MAX_WARNINGS:
                self._warnings.append(line.message)
            self._calibrated |= line.kind == "C" and bool(re.fullmatch(r"START .*CALIBRATION", line.message))

    def _ours(self, line: Line) -> bool:
        return self._options.address in (None, line.instrument)

    async def contact(self) -> Identity:
        self._repertoire.reconsider()
        self._instrument, self._polls = None, 0
        await self._ask("T", "NOX", "NOX", str)
        return Identity(serial=str(self._instrument))

    async def poll(self) -> Reading:
        (no, unit), (nox, nox_unit) = await self._concentration("NO"), await self._concentration("NOX")
        if unit and nox_unit and unit is not nox_unit:
            raise ProtocolError(f"the analyser's unit changed from {unit} to {nox_unit} during a poll")
        unit = unit or nox_unit or Unit.PPB  # with no unit there is no value either
        no2, mode, state, warnings = math.nan, Mode.UNKNOWN, "", []
        with suppress(DriverError):
            if (answer := await self._repertoire.ask("NO2", self._concentration)) and answer[1] is unit:
                no2 = answer[0]
        try:
            for name in DECIDING:
                await self._refresh(name)
            # The list of warnings has no end marker, and may be empty. The reply after it marks its end.
            state = await self._ask("V", "MODE", "MODE", str, first=self._command("W", "LIST"))
            mode = mode_of(state)
        except DriverError as error:
            warnings.append(f"status unknown: {error}")
        else:
            await rotate(ROTATING, self._polls, self._refresh, self._diagnostics)
            self._polls += 1
        faults = ["calibration hold"] if "HOLD" in state else []
        grave = [*ALWAYS_GRAVE, *(text for name, text in DECIDING.items() if name not in self._diagnostics)]
        for message in self._warnings:
            (faults if re.search("|".join(grave), message) else warnings).append(message.lower())
        if self._calibrated and mode is Mode.SAMPLE:  # it began and ended between two polls
            mode = Mode.CHECK
        self._warnings, self._calibrated = [], False
        return Reading(
            no, nox, unit, mode, 0, no2, tuple(faults), tuple(warnings), False, {**self._diagnostics}
        )

    async def _refresh(self, name: str) -> None:
        command, label, factor = DIAGNOSTICS[name]
        if answer := await self._repertoire.ask(command, lambda _: self._ask("T", command, label, quantity)):
            self._diagnostics[name] = answer[0] * factor

    async def _concentration(self, gas: str) -> tuple[float, Unit | None]:
        value, word = await self._ask("T", gas, gas, quantity)
        unit = UNITS.get(word) if word else self._options.unit
        if unit is None and not math.isnan(value):
            raise ProtocolError(f"{gas} came with the unit {word[:20]!r}. If it never has one, set `unit`.")
        return value, unit

    async def set_mode(self, mode: Mode) -> None:
        async def valves() -> Mode:
            return mode_of(await self._ask("V", "MODE", "MODE", str))

        await self._link.send(self._command("C", COMMANDS[mode]))
        await confirm(valves, mode, self._options.timeout, "Check that it has valves, and no password set.")
        self._calibrated = False

    def _command(self, kind: str, words: str) -> bytes:
        address = self._options.address
        return (f"{kind} {words}\r\n" if address is None else f"{kind} {address} {words}\r\n").encode()

    async def _ask(
        self, kind: str, name: str, label: str, read: Callable[[str], Value], first: bytes = b""
    ) -> Value:
        def parse(data: bytes) -> Value | None:
            for line in filter(self._ours, lines(data)):
                found, equals, text = line.message.partition("=")
                if line.kind == "V" and not equals:  # no capture shows whether the mode has its label
                    found, equals, text = "MODE", "=", line.message
                if line.kind == kind and equals and found.strip() == label:
                    if self._instrument not in (None, line.instrument):
                        raise ProtocolError("the reply carries another id. Check for swapped cables.")
                    self._instrument = line.instrument
                    return read(text.strip())
            return None

        request = first + self._command(kind, name)
        return await self._link.exchange(
            request, parse, self._options.timeout, kind=(self._options.address, label)
        )

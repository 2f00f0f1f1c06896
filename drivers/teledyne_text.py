"""The `teledyne-text` driver. A line is `X DDD:HH:MM IIII MESSAGE`, and some arrive unasked."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

from drivers.base import Analyser, DriverError, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.link import Link, NoReplyError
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
# Labels and warnings are spelt differently from model to model, so they are matched by meaning.
DECIDING = {
    "sample_flow_lpm": r"\bSA?MP\w*\W*FL",
    "converter_temp_c": r"\b(MOLY|CO?NV)\w*\W*(TE?MP|HEAT)",
    "ozone_flow_lpm": r"\b(OZ\w*|O3)\W*FL",
}
ROTATING = tuple(name for name in DIAGNOSTICS if name not in DECIDING)
ALWAYS_GRAVE = (r"\b(OZ\w*|O3)\W*GEN", "HVPS", "HIGH VOLT")
# By the end of a diagnostic's name: the units that go with its factor.
_UNIT_WORDS = {"lpm": r"(CC|CM3|ML|SCC)/?M(IN)?", "c": r"(DEG\W*)?C", "kpa": r"IN\W*HG.*", "v": r"V(OLTS)?"}
COMMANDS = {Mode.SAMPLE: "EXIT", Mode.ZERO: "ZERO", Mode.SPAN: "SPAN"}

_LINE = re.compile(rb"([CDLTVW]) +[0-9]{1,3}:[0-9]{2}:[0-9]{2} +([0-9]{1,4}) +([ -~]+)\Z")
_QUANTITY = re.compile(
    r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[-+]?[0-9]+)?|X+|NAN|-?INF)(?: *([A-Z%].*))?"
)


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


def _meaning(label: str) -> str | None:
    """The name under which a reply with this label is asked for, if the label is known."""
    if gas := re.fullmatch(r"(NO[X2]?)( ?CONC)?( ?1)?", label):  # 1 is the first of two ranges
        return gas[1]
    for name, (command, usual, _) in DIAGNOSTICS.items():
        if label == usual or re.search(DECIDING.get(name, "^$"), label):
            return command
    return "MODE" if "MODE" in label else None


class TeledyneText(Analyser):
    options_model = Options

    def __init__(self, link: Link, options: Options) -> None:
        self._link, self._options = link, options
        self._repertoire = Repertoire()
        self._instrument: int | None = None
        self._diagnostics: dict[str, float] = {}
        self._learned: dict[str, str] = {}  # the meanings of labels that we did not know
        self._strange: dict[str, str] = {}  # replies that could not be used, by what was asked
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
        await self._ask("T", "NOX", str)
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
            state = await self._ask("V", "MODE", str, first=self._command("W", "LIST"))
            mode = mode_of(state)
        except DriverError as error:
            warnings.append(f"status unknown: {error}")
        else:
            await rotate(ROTATING, self._polls, self._refresh, self._diagnostics)
            self._polls += 1
        if state and mode is Mode.UNKNOWN:
            warnings.append(f"its mode is {state[:40]!r}, which is not known")
        warnings += [f"it answers T {asked} with {text[:40]!r}" for asked, text in self._strange.items()]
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
        command, _, factor = DIAGNOSTICS[name]
        units = _UNIT_WORDS[name.rpartition("_")[2]]

        def read(text: str) -> float:
            value, word = quantity(text)
            if word and not re.fullmatch(units, word):
                self._strange[command] = text
                raise RefusedError(f"{command} came in a unit that is not known")
            return value * factor

        value = await self._repertoire.ask(command, lambda _: self._ask("T", command, read, units=units))
        if value is not None:
            self._diagnostics[name] = value

    def cannot_see(self) -> tuple[str, ...]:
        return ("a mode that measures only NO or NOx",)

    async def _concentration(self, gas: str) -> tuple[float, Unit | None]:
        value, word = await self._ask("T", gas, quantity)
        unit = UNITS.get(word) if word else self._options.unit
        if unit is None and not math.isnan(value):
            raise ProtocolError(f"{gas} came with the unit {word[:20]!r}. If it never has one, set `unit`.")
        return value, unit

    async def set_mode(self, mode: Mode) -> None:
        async def valves() -> Mode:
            return mode_of(await self._ask("V", "MODE", str))

        await self._link.send(self._command("C", COMMANDS[mode]))
        await confirm(valves, mode, self._options.timeout, "Check that it has valves, and no password set.")
        self._calibrated = False

    def _command(self, kind: str, words: str) -> bytes:
        address = self._options.address
        return (f"{kind} {words}\r\n" if address is None else f"{kind} {address} {words}\r\n").encode()

    async def _ask(
        self, kind: str, name: str, read: Callable[[str], Value], first: bytes = b"", units: str = ""
    ) -> Value:
        """An answer under a new label is used if it is in one of `units`, and otherwise named."""
        unknown = []

        def parse(data: bytes) -> Value | None:
            for line in filter(self._ours, lines(data)):
                label, equals, text = (part.strip() for part in line.message.partition("="))
                if line.kind == "V" and not equals:  # no capture shows whether the mode has its label
                    label, text = "MODE", line.message
                if line.kind != kind:
                    continue
                meaning = _meaning(label) or self._learned.get(label)
                if meaning is None and units and re.fullmatch(rf"[^A-Z]*X* *({units})", text):
                    meaning = self._learned[label] = name
                    self._learned = dict(list(self._learned.items())[-len(DIAGNOSTICS) :])
                if meaning is None:
                    unknown.append(line.message)
                    if units:
                        self._strange[name] = line.message
                        raise RefusedError(f"the answer to T {name} is not understood")
                elif meaning == name:
                    if self._instrument not in (None, line.instrument):
                        raise ProtocolError("the reply carries another id. Check for swapped cables.")
                    self._instrument = line.instrument
                    self._strange.pop(name, None)
                    return read(text)
            return None

        request, address = first + self._command(kind, name), self._options.address
        try:
            return await self._link.exchange(request, parse, self._options.timeout, kind=(address, name))
        except NoReplyError:
            if not unknown:
                raise
            raise ProtocolError(
                f"the analyser answers {kind} {name} with {unknown[0][:40]!r}, which is not understood. "
                "Set it to a single range, or use `teledyne-modbus`."
            ) from None

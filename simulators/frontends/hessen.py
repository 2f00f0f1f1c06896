"""An analyser on Bayern-Hessen, in the dialect of a maker."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from simulators._gases import KINDS
from simulators.errors import SimulatorError
from simulators.frontends.base import checked_address, checked_choice, on_the_wire
from simulators.frontends.units import checked_unit
from simulators.model import AnalyserModel
from simulators.server import FrontEnd
from simulators.state import Alarm, Condition, Valve

MISSING = -9999.0
# What follows the error status in a block. A newer Serinus starts each block with its own id.
LAYOUTS = {
    "common": "{address:03d} 000000",
    "thermo": "0000000000",
    "old-serinus": "{address:03d} 00000000",
    "serinus": "{channel:03d} {address:06d}",
}
_FRAME = re.compile(rb"\x02[^\x02\x03\r]*(?:\r|\x03[^\x02]{2})")
_VALVES = {"M": Valve.SAMPLE, "N": Valve.ZERO, "K": Valve.SPAN}


@dataclass(frozen=True)
class Maker:
    address: int
    channels: Mapping[str, int]  # in the order sent; a Thermo's count from its address
    layout: str
    unit_bits: Mapping[str, int]
    error_bits: Mapping[Alarm, int]
    warm_up_bit: int = 0


MAKERS = {
    "teledyne": Maker(
        address=200,
        channels={"nox": 211, "no": 212, "no2": 213},
        layout="common",
        unit_bits={"mg/m3": 0x20, "ppb": 0x40, "ppm": 0x60},
        error_bits={
            Alarm.SAMPLE_FLOW: 0x01,
            Alarm.OZONE_FLOW: 0x02,
            Alarm.PRESSURE: 0x04,
            Alarm.BOX_TEMP: 0x08,
            Alarm.CHAMBER_TEMP: 0x10,
            Alarm.CONVERTER_TEMP: 0x80,
        },
        warm_up_bit=0x10,
    ),
    "serinus": Maker(
        address=40,
        channels={"no": 1, "nox": 2, "no2": 3},
        layout="serinus",
        unit_bits={"ppb": 0x40, "ppm": 0x40},
        error_bits={
            Alarm.SAMPLE_FLOW: 0x01,
            Alarm.OZONE_FLOW: 0x02,
            Alarm.CONVERTER_TEMP: 0x02,
            Alarm.CHAMBER_TEMP: 0x20,
        },
    ),
    "horiba": Maker(
        address=1,
        channels={"no": 11, "no2": 12, "nox": 13},
        layout="common",
        unit_bits={},
        error_bits={Alarm.SAMPLE_FLOW: 0x04, Alarm.PRESSURE: 0x08, Alarm.CONVERTER_TEMP: 0x10},
    ),
    # Its bit table is not known. The common bits stand in for zero and span, and the lowest for any alarm.
    "thermo": Maker(
        address=42,
        channels={"no": 0, "no2": 1, "nox": 2},
        layout="thermo",
        unit_bits={},
        error_bits=dict.fromkeys(Alarm, 0x01),
    ),
}


def block_check(frame: bytes) -> bytes:
    """Of the bytes from STX to ETX."""
    return b"%02X" % reduce(operator.xor, frame, 0)


def number(value: float) -> str:
    """Four digits with the point after the first, and an exponent: 25.78 is +2578+01."""
    if not math.isfinite(value) or abs(value) > 9e99:
        value = MISSING
    mantissa, exponent = f"{value if abs(value) > 1e-99 else 0:+.3e}".split("e")
    return mantissa.replace(".", "") + exponent


class Hessen(FrontEnd):
    """Answers in the framing in which it was asked."""

    driver = "bayern-hessen"

    def __init__(
        self,
        model: AnalyserModel,
        *,
        maker: str = "teledyne",
        address: int | None = None,
        unit: str = "ppb",
        layout: str = "",
        only: str = "",
    ) -> None:
        super().__init__()
        if maker not in MAKERS:
            raise SimulatorError(f"the maker is one of {', '.join(MAKERS)}, not {maker!r}.")
        self.model, self.maker, self.unit = model, MAKERS[maker], checked_unit(unit)
        self.layout = layout or self.maker.layout
        if self.layout not in LAYOUTS:
            raise SimulatorError(f"the layout is one of {', '.join(LAYOUTS)}, not {layout!r}.")
        self.address = self.maker.address if address is None else address
        checked_address(self.address, 127 if maker == "thermo" else 999)
        first = self.address if maker == "thermo" else 0
        self.channels = {gas: first + channel for gas, channel in self.maker.channels.items()}
        self.only = checked_choice("only", only, "", "no", "nox")
        if model.measures != "nox":
            self.channels = dict(zip(KINDS[model.measures].channels, self.channels.values(), strict=False))
        elif self.layout == "old-serinus":
            del self.channels["no2"]
        self.options = {"maker": maker, "address": self.address, "channels": dict(self.channels)}
        if maker != "teledyne":
            self.options["unit"] = unit
        if maker == "thermo":
            self.options["status"] = {"zero": 0x04, "span": 0x08, "service": 0x02, "check": 0}

    def take(self, received: bytearray) -> bytes | None:
        found = _FRAME.search(bytes(received))
        if not found:
            return None
        del received[: found.end()]
        return found[0]

    def answer(self, request: bytes) -> bytes:
        checked = b"\x03" in request
        if checked and block_check(request[:-2]) != request[-2:].upper():
            return b""
        text = request[1 : -3 if checked else -1].decode("latin-1")
        command = re.fullmatch(r"(DA|ST) *([0-9]{1,3})? *([A-Z]?)", text)
        if not command or int(command[2] or self.address) != self.address:
            return b""
        if command[1] == "ST":
            if command[2] and command[3] in _VALVES:
                self.model.command_valve(_VALVES[command[3]])
            elif command[3] == "S":
                self.model.note_adjustment(text)
            return b""
        reply = b"\x02" + self._data().encode()
        return reply + b"\x03" + block_check(reply + b"\x03") if checked else reply + b"\r"

    def _data(self) -> str:
        model, maker = self.model, self.maker
        operating = (
            0x02 * (Condition.SERVICE in model.state.conditions)
            | 0x04 * (model.valve is Valve.ZERO)
            | 0x08 * (model.valve is Valve.SPAN)
            | maker.warm_up_bit * model.warming_up
            | maker.unit_bits.get(self.unit, 0)
        )
        errors = reduce(operator.or_, (maker.error_bits.get(alarm, 0) for alarm in model.alarms()), 0)
        gases = on_the_wire(model.read(), self.unit, self.faults, math.nan, model.measures, self.only)
        text = f"MD{len(self.channels):02d} "
        for gas, channel in self.channels.items():
            tail = LAYOUTS[self.layout].format(address=self.address, channel=channel)
            first = self.address if self.layout == "serinus" else channel
            text += f"{first:03d} {number(gases[gas])} {operating:02X} {errors:02X} {tail} "
        return text

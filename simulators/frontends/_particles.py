"""Particle monitors: a Palas Fidas 200 and a Met One BAM 1020."""

from __future__ import annotations

import operator
import re
from datetime import UTC, datetime
from functools import reduce

from simulators._front_end import FrontEnd, take_line
from simulators.errors import SimulatorError
from simulators.frontends.base import on_the_wire, weather
from simulators.model import AnalyserModel
from simulators.state import Condition

HOUR = 3600
MISSING = -9999.0


class Fidas(FrontEnd):
    """Its status bits are 0 when all is well, which is a guess."""

    driver = "fidas"

    def __init__(self, model: AnalyserModel) -> None:
        super().__init__()
        self.model, self.options = model, {"good_status": 0}

    def take(self, received: bytearray) -> bytes | None:
        return take_line(received, b"\n")

    def answer(self, request: bytes) -> bytes:
        if asked := re.search(rb"<getVal *([0-9]{1,3}(?:; *[0-9]{1,3})*)>", request):
            values = self._values()
            pairs = (f"{int(n)}={values.get(int(n), MISSING):f}" for n in asked[1].split(b";"))
            reply = f"<sendVal {';'.join(pairs)}>".encode()
        elif b"<sendVal" in request:
            self.model.note_adjustment(request.decode("latin-1").strip())
            reply = b"<ok>"
        else:
            reply = b"<fail>"
        return reply + b"%02X\r\n" % reduce(operator.xor, reply)

    def _values(self) -> dict[int, float]:
        model, conditions = self.model, self.model.state.conditions
        shown = on_the_wire(model.read(), "mg/m3", self.faults, MISSING, "pm")
        stopped, idle, sky = (
            Condition.NO_FLOW in conditions,
            Condition.SERVICE in conditions,
            weather(model.now()),
        )
        return {
            **dict.fromkeys(range(8), 0.0),
            0: stopped,
            7: idle,
            22: 3 if idle else 1,
            27: 0.0 if stopped else 4.8,
            40: sky.temp_c,
            41: sky.humidity_percent,
            42: sky.wind_m_s * 3.6,
            43: sky.wind_from_deg,
            47: sky.pressure_hpa,
            **dict.fromkeys((58, 62), shown["pm25"]),
            **dict.fromkeys((59, 64), shown["pm10"]),
        }


class Bam1020(FrontEnd):
    """Its clock is `utc_offset_hours` ahead of UTC, and stamps a record at the end of its hour."""

    driver = "bam-1020"

    def __init__(
        self, model: AnalyserModel, *, size: str = "pm10", unit: str = "mg/m3", utc_offset_hours: int = 0
    ) -> None:
        super().__init__()
        if size not in ("pm10", "pm25") or unit not in ("mg/m3", "ug/m3") or abs(utc_offset_hours) > 14:
            raise SimulatorError(
                "size is pm10 or pm25, unit is mg/m3 or ug/m3, and utc_offset_hours -14 to 14."
            )
        self.model, self.size, self.unit, self.utc_offset_hours = model, size, unit, utc_offset_hours
        self.options = {"size": size, "utc_offset": f"{utc_offset_hours:+03d}:00"}

    def take(self, received: bytearray) -> bytes | None:
        return take_line(received, b"\r")

    def answer(self, request: bytes) -> bytes:
        command = request.rpartition(b"\x1b")[2].strip()
        if command == b"QH":
            titles = "Qtot(m3),WS(MPS),WD(DEG),BP(mm),RH(%),Delta(C),AT(C),E,U,M,I,L,R,N,F,P,D,C,T"
            return f"Time,Conc({self.unit}),{titles}\r\n".encode()
        return self._record().encode() if command == b"Q" else b""

    def _record(self) -> str:
        model = self.model
        end = model.now() // HOUR * HOUR
        mean = on_the_wire(model.shown_mean(end - HOUR, end), self.unit, self.faults, MISSING, "pm")[
            self.size
        ]
        met = {condition for t in range(30, HOUR, 60) for condition in model.state_at(end - t).conditions}
        raised = {"M": Condition.SERVICE in met, "F": Condition.NO_FLOW in met}
        flags = ",".join(str(int(raised.get(letter, False))) for letter in "EUMILRNFPDCT")
        stamp = datetime.fromtimestamp(end + HOUR * self.utc_offset_hours, UTC)
        figure = f"{mean:7.{4 if self.unit == 'mg/m3' else 1}f}"
        rest = f" 0.835, 0.000,   0.0, 0.000,    35, 0.000,{weather(end).temp_c:6.1f}"
        return f"{stamp:%m/%d/%y %H:%M},{figure},{rest},{flags}\r\n"

"""A Teledyne analyser's REST interface. Only CO_CONC is a real tag's name: the other gases' follow it."""

from __future__ import annotations

import json
import re

from simulators._front_end import FrontEnd
from simulators.frontends.base import on_the_wire
from simulators.frontends.units import checked_unit
from simulators.model import AnalyserModel
from simulators.state import Alarm, Condition, Valve

_UNITS = {"ppb": "PPB", "ppm": "PPM", "ug/m3": "UGM", "mg/m3": "MGM"}
_MODES = {Valve.SAMPLE: "SAMPLE", Valve.ZERO: "ZERO CAL R", Valve.SPAN: "SPAN CAL R"}
_WARNINGS = {"SYS_WARN_SAMPLE_FLOW": Alarm.SAMPLE_FLOW, "SYS_WARN_CONV_TEMP": Alarm.CONVERTER_TEMP}


class NumaView(FrontEnd):
    driver = "numaview"

    def __init__(self, model: AnalyserModel, *, unit: str = "") -> None:
        super().__init__()
        self.model, self.unit = model, checked_unit(unit or ("ppm" if model.measures == "co" else "ppb"))
        tags = {gas: f"{gas.upper()}_CONC" for gas in self._gases()}
        self.options = {"tags": tags | {"sample_flow_lpm": "SAMPLE_FLOW"}, "fault_tags": list(_WARNINGS)}

    def take(self, received: bytearray) -> bytes | None:
        head, end, _ = bytes(received).partition(b"\r\n\r\n")
        del received[: len(head + end) if end else 0]
        return head + end if end else None

    def answer(self, request: bytes) -> bytes:
        asked = re.search(r"(GET|PUT) /api/tag/(\w+)(/value)? ", request.decode("latin-1"))
        if asked and asked[1] == "PUT":
            self.model.note_adjustment(asked[0].strip())
        if not (asked and asked[1] == "GET" and (tag := self._tags().get(asked[2]))):
            return b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n"
        found = {"name": asked[2], "value": str(tag[0])}
        if not asked[3]:
            found["properties"] = json.dumps({"Units": tag[1], "IsValueValid": not self.model.warming_up})
        body = json.dumps(found).encode()
        return b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%b" % (
            len(body),
            body,
        )

    def _gases(self) -> dict[str, float]:
        return on_the_wire(self.model.read(), self.unit, self.faults, measures=self.model.measures)

    def _tags(self) -> dict[str, tuple[object, str]]:
        model = self.model
        service = Condition.SERVICE in model.state.conditions
        return {
            **{f"{gas.upper()}_CONC": (value, _UNITS[self.unit]) for gas, value in self._gases().items()},
            **{name: (alarm in model.alarms(), "") for name, alarm in _WARNINGS.items()},
            "SAMPLE_FLOW": (model.diagnostics().sample_flow_lpm * 1000, "cc/m"),
            "INSTRUMENT_MODE": ("M-P CAL" if service else _MODES[model.valve], ""),
        }

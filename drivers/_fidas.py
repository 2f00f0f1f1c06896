"""The `fidas` driver, for a Palas Fidas 200 on its text protocol."""

from __future__ import annotations

import math
import re
from functools import reduce
from operator import xor

from pydantic import Field

from drivers.base import Analyser, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.health import present
from drivers.link import Link
from drivers.options import Options

# Its means over 60 s, in mg/m3. The usual channels run over 900 s, and would carry one hour into the next.
PARTICLES = {"pm25": 58, "pm10": 59}
DIAGNOSTICS = {  # the channel, and the factor to our unit
    "sample_flow_lpm": (27, 1.0),
    "air_temp_c": (40, 1.0),
    "humidity_percent": (41, 1.0),
    "wind_speed_m_s": (42, 1 / 3.6),
    "wind_direction_deg": (43, 1.0),
    "air_pressure_kpa": (47, 0.1),
}
# Channels 0 to 7, each with whether it spoils a reading.
STATUS = {
    "flow": True,
    "coincidence": False,
    "pumps": True,
    "weather station": False,
    "dryer": False,
    "channel deviation": False,
    "LED temperature": False,
    "operating mode": True,
}
MODE, IDLE_OR_CALIBRATING = 22, (3, 4)
_ASKED = (*range(len(STATUS)), MODE, *(channel for channel, _ in DIAGNOSTICS.values()), *PARTICLES.values())
REQUEST = f"<getVal{';'.join(map(str, _ASKED))}>\r\n".encode()
_REPLY = re.compile(rb"(<(sendVal|fail) ?([^<>]*)>)([0-9A-Fa-f]{2})")


def channels(data: bytes) -> dict[int, float] | None:
    """The values in a reply, by channel; None until it is complete."""
    if not (reply := _REPLY.search(data)):
        return None
    if reduce(xor, reply[1]) != int(reply[4], 16):
        raise ProtocolError("a reply has a wrong checksum. Check the cable and the baud rate.")
    if reply[2] == b"fail":
        raise RefusedError("the monitor refuses the request. It needs firmware 100526 or later.")
    try:
        pairs = (pair.split(b"=") for pair in reply[3].split(b";") if pair.strip())
        return {int(channel): present(float(value)) for channel, value in pairs}
    except ValueError:
        raise ProtocolError(f"the reply {reply[1][:60]!r} is not a list of values. Check the port.") from None


class FidasOptions(Options):
    good_status: int | None = Field(None, ge=0, le=0xFF)  # Palas does not say which value of a bit is good


class Fidas(Analyser):
    options_model = FidasOptions
    can_measure = ("pm",)

    def __init__(self, link: Link, options: FidasOptions) -> None:
        self._link, self._options = link, options
        self._status = 0

    async def contact(self) -> Identity:
        return Identity()

    async def poll(self) -> Reading:
        values = await self._link.exchange(REQUEST, channels, self._options.timeout, kind=REQUEST)
        if not values.keys() >= set(PARTICLES.values()):
            raise ProtocolError("the reply lacks channels 58 and 59. Check that the monitor is a Fidas.")
        self._status = sum(1 << bit for bit in range(len(STATUS)) if values.get(bit, 0) > 0)
        good = self._options.good_status
        changed = [
            name for bit, name in enumerate(STATUS) if good is not None and (self._status ^ good) >> bit & 1
        ]
        diagnostics = {name: values[n] * factor for name, (n, factor) in DIAGNOSTICS.items() if n in values}
        if not diagnostics.get("air_pressure_kpa", 0) > 0:  # it has no weather station
            diagnostics = {"sample_flow_lpm": diagnostics.get("sample_flow_lpm", math.nan)}
        return Reading.of(
            {name: values[channel] for name, channel in PARTICLES.items()},
            Unit.MG_M3,
            Mode.SERVICE if values.get(MODE) in IDLE_OR_CALIBRATING else Mode.SAMPLE,
            status=self._status,
            faults=tuple(f"{name} alarm" for name in changed if STATUS[name]),
            warnings=tuple(name for name in changed if not STATUS[name]),
            diagnostics=diagnostics,
        )

    def cannot_see(self) -> tuple[str, ...]:
        if self._options.good_status is not None:
            return ()
        return ("its faults", f"its warnings. If its screen shows none now, set good_status = {self._status}")

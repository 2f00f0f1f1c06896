"""What the analysers' front ends share."""

from __future__ import annotations

import math
from typing import NamedTuple

from simulators._gases import KINDS
from simulators.errors import SimulatorError
from simulators.faults import Faults
from simulators.frontends.units import in_unit
from simulators.model import Concentrations

GASES = ("no", "no2", "nox")


def on_the_wire(
    shown: Concentrations,
    unit: str,
    faults: Faults,
    missing: float = math.nan,
    measures: str = "nox",
    only: str = "",
) -> dict[str, float]:
    """Each channel in `unit`, with `missing` for a gap. Measuring `only` one, it sends 0 for the rest."""
    return {
        name: faults.concentration(in_unit(getattr(shown, place), name, unit), missing)
        if only in ("", name)
        else 0.0
        for name, place in KINDS[measures].channels.items()
    }


class Weather(NamedTuple):
    wind_m_s: float
    wind_from_deg: float
    temp_c: float
    humidity_percent: float
    pressure_hpa: float


def weather(t: float) -> Weather:
    """The wind swings to either side of north, where a plain mean of its direction goes wrong."""
    day = math.cos(2 * math.pi * (t / 86_400 - 15 / 24))
    return Weather(3 + 1.5 * day, 40 * math.sin(t / 130) % 360, 11 + 5 * day, 72 - 15 * day, 1008.0)


def checked_choice(name: str, value: str, *choices: str) -> str:
    if value not in choices:
        raise SimulatorError(f"{name} is one of {', '.join(filter(None, choices))}, not {value!r:.40}.")
    return value


def checked_address(address: int, highest: int) -> int:
    if not 0 <= address <= highest:
        raise SimulatorError(f"this protocol's addresses run from 0 to {highest}, so {address} will not do.")
    return address

"""What the analysers' front ends share."""

from __future__ import annotations

import math

from simulators.errors import SimulatorError
from simulators.faults import Faults
from simulators.frontends.units import in_unit
from simulators.model import Concentrations

GASES = ("no", "no2", "nox")


def on_the_wire(
    shown: Concentrations, unit: str, faults: Faults, missing: float = math.nan
) -> dict[str, float]:
    """Each gas in `unit`, with `missing` for a gap."""
    return {gas: faults.concentration(in_unit(getattr(shown, gas), gas, unit), missing) for gas in GASES}


def checked_address(address: int, highest: int) -> int:
    if not 0 <= address <= highest:
        raise SimulatorError(f"this protocol's addresses run from 0 to {highest}, so {address} will not do.")
    return address

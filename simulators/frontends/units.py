"""The units in which an analyser can be set to show concentrations."""

from simulators._mass import in_unit as in_unit
from simulators.errors import SimulatorError

UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")
MMHG_PER_INHG = 25.4


def checked_unit(unit: str) -> str:
    if unit not in UNITS:
        raise SimulatorError(f"the unit is one of {', '.join(UNITS)}, not {unit!r}.")
    return unit

"""The keys of a [[calibrators]] table that match a simulator."""

from __future__ import annotations

from typing import Any

from simulators.calibrator.banks import PRESSURE_SWITCH
from simulators.calibrator.model import CalibratorModel
from simulators.errors import SimulatorError

PROTOCOLS = ("coils", "commands", "t700-modbus", "t700-rest")  # the names of the station's drivers


def calibrator_options(model: CalibratorModel, protocol: str) -> dict[str, Any]:
    """Plain data, ready for TOML. The simulator obeys at once, so no time is allowed for confirming."""
    return {"confirm_timeout": 0, **_own_keys(model, protocol)}


def _own_keys(model: CalibratorModel, protocol: str) -> dict[str, Any]:
    sequences = model.settings.sequences
    numbers = {name: number for number, name in enumerate(sequences)}
    match protocol:
        case "t700-rest":
            return {"span_ppb": sequences["span"].no_ppb} if "span" in sequences else {}
        case "t700-modbus":
            return {"gases": numbers, "cylinder_ppm": model.settings.cylinder_ppm}
        case "coils":
            return {
                "gases": {name: [number] for name, number in numbers.items()},
                "feedback": [{"coil": number, "input": number} for number in numbers.values()],
                "alarms": [{"input": PRESSURE_SWITCH, "name": "gas pressure"}],
            }
        case "commands":
            orders = {name: f"RUN {name}" for name in ("zero", "span") if name in sequences}
            orders |= {"no": "MAKE {no_ppb} 0", "titration": "MAKE {no_ppb} {o3_ppb}"}
            orders |= {species: f"GAS {species} {{ppb}}" for species in ("o3", "so2", "co")}
            idle = {"STATE?": "STATE STANDBY", "FLOW?": "FLOW 0.000 *"}
            return {
                "standby": {"send": "STOP", "expect": "OK", "read_back": idle},
                "gases": {
                    name: {"send": order, "expect": "OK", "read_back": {"STATE?": f"STATE {order}"}}
                    for name, order in orders.items()
                },
                "healthy": {"ALARM?": "ALARM NONE"},
                "actual": {"CONC?": "CONC {no_ppb} PPB"},
            }
    raise SimulatorError(f"a calibrator speaks {', '.join(PROTOCOLS)}, not {protocol!r}.")

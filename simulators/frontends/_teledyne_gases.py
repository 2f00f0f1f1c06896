"""The register maps of Teledyne's T400, T100 and T300, which use the same numbers for different things."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from simulators.frontends.modbus_maps import TeledyneT200
from simulators.model import AnalyserModel
from simulators.state import Alarm, Condition, Valve


class _Map(NamedTuple):
    unit: str
    gas: int  # range 1; range 2 and the stability follow it
    flow: int
    box: int
    steady: Mapping[int, float]  # the light source, the pressure and the other temperatures
    invalid: int
    zero: int
    span: int
    multi_point: int
    system_ok: int
    flow_warning: int
    valves: Mapping[int, Valve]  # by coil


_ZERO_SPAN = {20: Valve.ZERO, 21: Valve.SPAN}
_MAPS = {
    "o3": _Map(
        "ppb", 18, 40, 44, {0: 4210.0, 2: 4212.0, 34: 58.0, 38: 36.2, 42: 28.9},
        19, 20, 22, 23, 24, 9, {20: Valve.ZERO, 22: Valve.SPAN},  # coil 21, the low span, has no gas here
    ),
    "so2": _Map(
        "ppb", 22, 50, 36, {2: 3520.0, 4: 98.4, 30: 50.0, 32: 7.6, 34: 28.9, 38: 612.0},
        15, 16, 17, 18, 19, 20, _ZERO_SPAN,
    ),
    "co": _Map(
        "ppm", 18, 54, 36, {0: 4105.0, 2: 3480.0, 24: 48.0, 28: 68.0, 32: 46.3, 34: 28.9},
        14, 15, 16, 17, 18, 20, _ZERO_SPAN,
    ),
}  # fmt: skip


class _OneGas(TeledyneT200):
    def __init__(
        self, model: AnalyserModel, address: int, framing: str, unit: str, dynamic: bool, mute: bool
    ):
        self._map = _MAPS[model.measures]
        self.usual_unit, self._valves = self._map.unit, self._map.valves
        super().__init__(model, address=address, framing=framing, unit=unit, dynamic=dynamic, mute=mute)

    def input_registers(self) -> Mapping[int, int]:
        at, shown, gas = self._map, self.model.diagnostics(), self._gases()[self.model.measures]
        values = {at.gas: gas, at.gas + 2: gas, at.gas + 4: 0.1}
        values |= {at.flow: shown.sample_flow_lpm * 1000, at.box: shown.box_temp_c, **at.steady}
        words = self._floats(values, range(74))
        return {n: words[n] for n in range(at.gas, at.gas + 4)} if self.mute else words

    def discrete_inputs(self) -> Mapping[int, bool]:
        at, model = self._map, self.model
        bits = {
            at.invalid: model.warming_up,
            at.zero: model.valve is Valve.ZERO,
            at.span: model.valve is Valve.SPAN,
            at.multi_point: Condition.SERVICE in model.state.conditions,
            at.system_ok: not model.alarms(),
            at.flow_warning: Alarm.SAMPLE_FLOW in model.alarms(),
        }
        return self._bits(bits, range(31))


def teledyne(
    model: AnalyserModel,
    *,
    address: int = 1,
    framing: str = "tcp",
    unit: str = "",
    dynamic: bool = False,
    mute: bool = False,
) -> TeledyneT200:
    """The model that measures what `model` does."""
    if model.measures == "nox":
        return TeledyneT200(model, address=address, framing=framing, unit=unit, dynamic=dynamic, mute=mute)
    return _OneGas(model, address, framing, unit, dynamic, mute)

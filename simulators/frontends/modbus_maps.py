"""The register maps of the analysers that speak Modbus, and of two sensors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from simulators.errors import SimulatorError
from simulators.faults import WORD_ORDERS
from simulators.frontends.base import checked_address, checked_choice, on_the_wire, weather
from simulators.frontends.units import MMHG_PER_INHG, checked_unit
from simulators.modbus import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    Bank,
    ModbusError,
    ModbusFrontEnd,
    float_from,
    float_registers,
)
from simulators.model import AnalyserModel
from simulators.state import Alarm, Condition, Valve


class MappedInstrument(ModbusFrontEnd, Bank):
    """An instrument that is its own bank. `offset` is added to every number of the map."""

    driver = "modbus"
    map_name: str
    word_order = "ABCD"
    usual_unit = "ppb"
    only = ""  # the one channel that it measures

    def __init__(
        self, model: AnalyserModel, *, address: int = 1, framing: str = "tcp", unit: str = "", offset: int = 0
    ) -> None:
        super().__init__(self, checked_address(address, 255), framing)
        self.model, self.unit, self.offset = model, checked_unit(unit or self.usual_unit), offset
        self.options = {"address": address, "framing": framing}
        if self.driver == "modbus":
            self.options["map"] = self.map_name
        if self.unit != self.usual_unit:
            self.options["unit"] = self.unit
        if abs(offset) > 10_000:
            raise SimulatorError("the offset must be from -10000 to 10000.")

    def _gases(self) -> dict[str, float]:
        return on_the_wire(
            self.model.read(), self.unit, self.faults, math.nan, self.model.measures, self.only
        )

    def _order(self) -> str:
        order = self.faults.word_order or self.word_order
        if order not in WORD_ORDERS:
            raise SimulatorError(f"word_order is one of {', '.join(WORD_ORDERS)}.")
        return order

    def _floats(self, values: Mapping[int, float], present: range) -> dict[int, int]:
        """Registers in `present` that hold no value read as zero."""
        words = dict.fromkeys(range(max(present.start + self.offset, 0), present.stop + self.offset), 0)
        return words | float_registers({at + self.offset: v for at, v in values.items()}, self._order())

    def _bits(self, set_bits: Mapping[int, bool], present: range) -> dict[int, bool]:
        return {at + self.offset: set_bits.get(at, False) for at in present}

    def _valve_coil(self, valve: Valve, on: bool) -> None:
        if on or self.model.valve is valve:
            self.model.command_valve(valve if on else Valve.SAMPLE)


class TeledyneT200(MappedInstrument):
    """With `dynamic` set, as with DYN_ZERO and DYN_SPAN, the valve coils adjust the analyser.

    A `mute` one has no diagnostics, and keeps silent when it is asked for them.
    """

    driver = "teledyne-modbus"
    _valves: Mapping[int, Valve] = {20: Valve.ZERO, 21: Valve.SPAN, 22: Valve.ZERO, 23: Valve.SPAN}

    def __init__(
        self,
        model: AnalyserModel,
        *,
        address: int = 1,
        framing: str = "tcp",
        unit: str = "",
        dynamic: bool = False,
        mute: bool = False,
    ) -> None:
        super().__init__(model, address=address, framing=framing, unit=unit)
        self.dynamic, self.mute = dynamic, mute

    def input_registers(self) -> Mapping[int, int]:
        gases, shown = self._gases(), self.model.diagnostics()
        values = {
            **dict.fromkeys((2, 4, 6, 8, 54, 56), 1.0),  # slopes and converter efficiencies
            **dict.fromkeys((18, 20, 22, 24), self.model.settings.span_no_ppb),  # as last calibrated
            **dict.fromkeys((30, 32), gases["nox"]),
            **dict.fromkeys((34, 36), gases["no"]),
            **dict.fromkeys((38, 40), gases["no2"]),
            46: shown.ozone_flow_lpm * 1000,
            48: shown.chamber_pressure_mmhg / MMHG_PER_INHG,
            50: shown.chamber_temp_c,
            52: shown.chamber_temp_c,
            58: shown.converter_temp_c,
            60: shown.cooler_temp_c + 10,  # Teledyne cools its tube less than Thermo does
            62: shown.sample_flow_lpm * 1000,
            64: 29.1,
            66: shown.box_temp_c,
            68: shown.pmt_volts,
            72: 4096.0,
        }
        words = self._floats(values, range(74))
        return {at: words[at] for at in range(30, 42)} if self.mute else words

    def holding_registers(self) -> Mapping[int, int]:
        return self._floats(dict.fromkeys((0, 2, 4, 6), self.model.settings.span_no_ppb), range(8))

    def discrete_inputs(self) -> Mapping[int, bool]:
        model, alarms = self.model, self.model.alarms()
        bits = {
            1: Alarm.CONVERTER_TEMP in alarms,
            3: Alarm.BOX_TEMP in alarms,
            5: Alarm.CHAMBER_TEMP in alarms,
            6: Alarm.SAMPLE_FLOW in alarms,
            7: Alarm.OZONE_FLOW in alarms,
            8: Alarm.PRESSURE in alarms,
            17: model.warming_up,
            18: model.valve is Valve.ZERO,
            19: model.valve is Valve.SPAN,
            20: Condition.SERVICE in model.state.conditions,  # multi-point calibration is its nearest state
            21: not alarms,
        }
        return self._bits(bits, range(31))

    def coils(self) -> Mapping[int, bool]:
        first = {valve: coil for coil, valve in reversed(list(self._valves.items()))}
        return self._bits({first.get(self.model.valve, 0): True}, range(20, 24))

    def write_coil(self, address: int, on: bool) -> None:
        coil = address - self.offset
        if coil not in range(20, 24):
            raise ModbusError(ILLEGAL_ADDRESS)
        if on and self.dynamic:
            self.model.note_adjustment(f"coil {coil} with dynamic calibration on")
        if coil in self._valves:
            self._valve_coil(self._valves[coil], on)

    def write_registers(self, address: int, words: Sequence[int]) -> None:
        self.model.note_adjustment(f"span target in register {address}")


class Thermo42i(MappedInstrument):
    """Its manuals disagree on the address base: `offset` is 0 by the later ones and -1 by the others."""

    map_name = "thermo-42i"
    word_order = "CDAB"

    def __init__(
        self,
        model: AnalyserModel,
        *,
        address: int = 1,
        framing: str = "tcp",
        unit: str = "",
        offset: int = 0,
        only: str = "",
    ) -> None:
        super().__init__(model, address=address, framing=framing, unit=unit, offset=offset)
        self.only = checked_choice("only", only, "", "no", "nox")

    def holding_registers(self) -> Mapping[int, int]:
        gases, shown = self._gases(), self.model.diagnostics()
        values = {
            **dict.fromkeys((1, 11, 21), gases["no"]),
            **dict.fromkeys((3, 13, 23), gases["no2"]),
            **dict.fromkeys((5, 15, 25), gases["nox"]),
            31: self.model.settings.range_ppb,
            35: shown.box_temp_c,
            37: shown.chamber_temp_c,
            39: shown.cooler_temp_c,
            41: shown.converter_temp_c,
            49: shown.chamber_pressure_mmhg,
            51: shown.sample_flow_lpm,
            53: -shown.pmt_volts,
            71: shown.ozone_flow_lpm,
        }
        return self._floats(values, range(1, 79))

    input_registers = holding_registers

    def discrete_inputs(self) -> Mapping[int, bool]:
        model, alarms = self.model, self.model.alarms()
        bits = {
            3: Condition.SERVICE in model.state.conditions,
            4: self.unit.endswith("/m3"),
            5: model.valve is Valve.ZERO,
            6: model.valve is Valve.SPAN,
            7: self.only == "no",
            8: self.only == "nox",
            11: bool(alarms),
            22: Alarm.BOX_TEMP in alarms,
            23: Alarm.CHAMBER_TEMP in alarms,
            25: Alarm.CONVERTER_TEMP in alarms,
            28: Alarm.PRESSURE in alarms,
            29: Alarm.SAMPLE_FLOW in alarms,
            30: Alarm.OZONE_FLOW in alarms,
            36: model.valve is Valve.SAMPLE,
        }
        return self._bits(bits, range(1, 41))

    coils = discrete_inputs

    def write_coil(self, address: int, on: bool) -> None:
        coil = address - self.offset
        if coil in (101, 102):
            self._valve_coil(Valve.ZERO if coil == 101 else Valve.SPAN, on)
        elif coil not in range(103, 112):
            raise ModbusError(ILLEGAL_ADDRESS)
        elif on:
            self.model.note_adjustment(f"coil {coil}")


class Serinus40(MappedInstrument):
    """A register is 256 + 2 x the parameter's number. The status word's bits are not known, so it is 0."""

    map_name = "serinus-40"
    usual_unit = "ppm"

    def holding_registers(self) -> Mapping[int, int]:
        gases = self._gases()
        mode = {Valve.SAMPLE: 0.0, Valve.ZERO: 1.0, Valve.SPAN: 2.0}[self.model.valve]
        parameters = {50: gases["no"], 51: gases["nox"], 52: gases["no2"], 85: mode}
        return self._floats({256 + 2 * number: v for number, v in parameters.items()}, range(256, 428))

    def write_registers(self, address: int, words: Sequence[int]) -> None:
        if address - self.offset != 426 or len(words) != 2:
            raise ModbusError(ILLEGAL_ADDRESS)
        mode = float_from(words, self._order())
        if mode == 1:
            self.model.note_adjustment("calibration cycle")
        elif valve := {0.0: Valve.SAMPLE, 2.0: Valve.ZERO, 3.0: Valve.SPAN}.get(mode):
            self.model.command_valve(valve)
        else:
            raise ModbusError(ILLEGAL_VALUE)


class EnveaAC32e(MappedInstrument):
    map_name = "envea-ac32e"
    word_order = "CDAB"

    def holding_registers(self) -> Mapping[int, int]:
        gases = self._gases()
        return self._floats({1280: gases["no"], 1282: gases["nox"], 1284: gases["no2"]}, range(1280, 1286))


class ShelterThermometer(MappedInstrument):
    """Of no particular make: tenths of a degree, signed, in input register 1."""

    map_name = "shelter-thermometer"

    def input_registers(self) -> Mapping[int, int]:
        tenths = self.faults.concentration(self.model.settings.shelter_temp_c) * 10
        return {1 + self.offset: (round(tenths) if abs(tenths) < 32767 else -32768) & 0xFFFF}


class WeatherMast(MappedInstrument):
    """Of no particular make: tenths of each unit, in input registers 0 to 4."""

    map_name = "weather-mast"

    def input_registers(self) -> Mapping[int, int]:
        shown = enumerate(weather(self.model.now()), self.offset)
        return {at: round(10 * value) & 0xFFFF for at, value in shown}

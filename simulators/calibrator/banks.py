"""The calibrator behind Modbus: as a Teledyne T700, and as a relay box with one valve for each sequence."""

from __future__ import annotations

from simulators.calibrator.model import CalibratorModel, Fault
from simulators.modbus import ILLEGAL_ADDRESS, Bank, ModbusError, float_registers

PURGE_COIL, STANDBY_COIL = 100, 101
PRESSURE_SWITCH = 100  # the relay box's input


class T700Bank(Bank):
    """It cannot purge, and its input registers other than the flows read 0."""

    def __init__(self, model: CalibratorModel) -> None:
        self.model = model

    def coils(self) -> dict[int, bool]:
        running = {n: name == self.model.sequence for n, name in enumerate(self.model.settings.sequences)}
        return (
            dict.fromkeys(range(PURGE_COIL + 1), False) | running | {STANDBY_COIL: self.model.shown is None}
        )

    def discrete_inputs(self) -> dict[int, bool]:
        # As on a real one after power-up: the reset warning (0) is pending, so "system OK" (19) is off.
        active = {0: True, 3: self.model.has(Fault.OZONE_LAMP), 9: self.model.pressure_warning}
        return dict.fromkeys(range(22), False) | active

    def input_registers(self) -> dict[int, int]:
        source, diluent = self.model.flows_lpm
        return dict.fromkeys(range(50), 0) | float_registers({0: source, 2: diluent})

    def write_coil(self, address: int, on: bool) -> None:
        names = list(self.model.settings.sequences)
        if address == PURGE_COIL or address > STANDBY_COIL:
            raise ModbusError(ILLEGAL_ADDRESS)
        if on and address == STANDBY_COIL:
            self.model.standby()
        elif on and address < len(names):  # an empty slot is acknowledged too
            self.model.play(names[address])


class RelayBank(Bank):
    """Coil n opens sequence n, and discrete input n is the contact on its valve."""

    def __init__(self, model: CalibratorModel) -> None:
        self.model = model
        self.mixed = 0  # times that a valve was opened while another was on

    def coils(self) -> dict[int, bool]:
        return {n: name == self.model.sequence for n, name in enumerate(self.model.settings.sequences)}

    def discrete_inputs(self) -> dict[int, bool]:
        blends = self.model.settings.sequences.values()
        contacts = {n: blend is self.model.flowing for n, blend in enumerate(blends)}
        return contacts | {PRESSURE_SWITCH: self.model.pressure_warning}

    def write_coil(self, address: int, on: bool) -> None:
        names = list(self.model.settings.sequences)
        if address >= len(names):
            raise ModbusError(ILLEGAL_ADDRESS)
        if on and names[address] != self.model.sequence:
            self.mixed += self.model.sequence is not None
            self.model.play(names[address])
        elif not on and names[address] == self.model.sequence:
            self.model.standby()

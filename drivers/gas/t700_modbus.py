"""A Teledyne T700 over Modbus, which can only start the sequences that are stored in it."""

from __future__ import annotations

import struct
from collections.abc import Collection
from typing import Annotated

from pydantic import Field

from drivers.base import Gas, GasKind
from drivers.gas.source import Stage
from drivers.gas.stored import MAX_GASES, GasName, ModbusOptions, StoredSource
from drivers.gas.t700 import FlowOptions, Flows
from drivers.link import Links
from drivers.modbus.client import Modbus

STANDBY_COIL = 101  # 0 to 99 start sequences, and 100 purges
# Discrete inputs. "System OK" (19) is left out: a sound T700 clears it for a mere reset warning.
FLOW_WARNINGS = {
    8: "regulator pressure",
    9: "flow controller pressure",
    10: "flow controller drive",
    11: "flow controller offset",
    17: "no link to a flow controller",
}
OZONE_WARNINGS = {3: "ozone lamp temperature", 15: "ozone lamp driver"}


class T700ModbusOptions(ModbusOptions, FlowOptions):
    gases: dict[GasName, Annotated[int, Field(ge=0, le=99)]] = Field(min_length=1, max_length=MAX_GASES)
    cylinder_ppm: float | None = Field(None, gt=0, le=100_000)
    sequence_reads_back: bool = True  # a sequence's coil reads 1 while it runs
    ignore_warnings: list[Annotated[int, Field(ge=0, le=21)]] = Field([], max_length=22)

    def gas_names(self) -> Collection[str]:
        return self.gases


class T700Modbus(StoredSource[T700ModbusOptions]):
    options_model = T700ModbusOptions

    def __init__(self, url: str, options: T700ModbusOptions, links: Links) -> None:
        super().__init__(url, options, links)
        self._modbus = Modbus(self.link, options.address, options.framing, options.timeout)

    async def _start(self, gas: Gas) -> None:
        await self._modbus.write_coil(self.options.gases[self._name(gas)], True)

    async def _stop(self) -> None:
        await self._modbus.write_coil(STANDBY_COIL, True)

    async def _not_flowing(self, gas: Gas) -> str | None:
        coils = await self._modbus.read_bits("coil", 0, STANDBY_COIL + 1)
        sequence = self.options.gases[self._name(gas)]
        if coils[STANDBY_COIL]:
            return "it is in standby"
        if self.options.sequence_reads_back and not coils[sequence]:
            return f"sequence {sequence} is not running"
        return (await self._flows()).not_making(gas, self.options)

    async def _not_idle(self) -> str | None:
        if not (await self._modbus.read_bits("coil", STANDBY_COIL, 1))[0]:
            return f"its standby coil ({STANDBY_COIL}) reads 0"
        return (await self._flows()).not_idle(self.options)

    async def _warnings(self, gas: Gas) -> list[str]:
        lit = (gas.o3_ppb or gas.is_ozone) and not isinstance(gas, Stage)
        known = FLOW_WARNINGS | (OZONE_WARNINGS if lit else {})
        inputs = await self._modbus.read_bits("discrete", 0, max(known) + 1)
        return [
            f"{name} (input {number})"
            for number, name in known.items()
            if inputs[number] and number not in self.options.ignore_warnings
        ]

    async def _actual_no_ppb(self, gas: Gas) -> float | None:
        # A titration adds the ozone generator's air, and it is not known whether the diluent flow counts it.
        if self.options.cylinder_ppm is None or gas.kind is GasKind.TITRATION or gas.species != "no":
            return None
        flows = await self._flows()
        total_lpm = flows.source_lpm + flows.diluent_lpm
        return 1000 * self.options.cylinder_ppm * flows.source_lpm / total_lpm if total_lpm > 0 else 0.0

    async def _flows(self) -> Flows:
        registers = await self._modbus.read_registers("input", 0, 4)
        return Flows(*struct.unpack(">2f", struct.pack(">4H", *registers)))

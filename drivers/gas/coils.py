"""Any relay box, or calibrator with contact inputs, whose valves follow Modbus coils."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Annotated, Self

from pydantic import Field, model_validator

from drivers.base import Gas
from drivers.gas.source import try_all
from drivers.gas.stored import MAX_GASES, Address, GasName, ModbusOptions, StoredSource
from drivers.link import Links
from drivers.modbus.client import Modbus
from drivers.options import Table

MAX_COILS = 64

CoilList = Annotated[list[Address], Field(max_length=MAX_COILS)]


class Contact(Table):
    """A discrete input that shows where a coil's valve really is."""

    coil: Address
    input: Address
    inverted: bool = False


class Alarm(Table):
    input: Address
    name: str = Field(min_length=1, max_length=100)
    inverted: bool = False


class CoilsOptions(ModbusOptions):
    """Each list holds the coils that are on, in the order of switching. Every other listed coil is off."""

    gases: dict[GasName, CoilList] = Field(min_length=1, max_length=MAX_GASES)
    standby: CoilList = Field([])
    feedback: list[Contact] = Field([], max_length=MAX_COILS)
    alarms: list[Alarm] = Field([], max_length=MAX_COILS)

    def gas_names(self) -> Collection[str]:
        return self.gases

    @property
    def coils(self) -> list[int]:
        return sorted({*self.standby, *(coil for on in self.gases.values() for coil in on)})

    @model_validator(mode="after")
    def _states_differ(self) -> Self:
        if len(self.coils) > MAX_COILS:
            raise ValueError(f"over {MAX_COILS} coils are listed. List only those that move gas.")
        for name, on in self.gases.items():
            if set(on) == set(self.standby):
                raise ValueError(f"{name} has the same coils on as standby. List the coils that open it.")
        for contact in self.feedback:
            if contact.coil not in self.coils:
                raise ValueError(
                    f"`feedback` names coil {contact.coil}, which no gas uses. Correct its number."
                )
        return self


class Coils(StoredSource[CoilsOptions]):
    options_model = CoilsOptions

    def __init__(self, url: str, options: CoilsOptions, links: Links) -> None:
        super().__init__(url, options, links)
        self._modbus = Modbus(self.link, options.address, options.framing, options.timeout)

    async def _start(self, gas: Gas) -> None:
        for coil, on in self._writes(self.options.gases[self._name(gas)]):
            await self._modbus.write_coil(coil, on)

    async def _stop(self) -> None:
        await try_all(
            partial(self._modbus.write_coil, *write) for write in self._writes(self.options.standby)
        )

    def _writes(self, on: list[int]) -> list[tuple[int, bool]]:
        """Off before on, so that two gases are never open together."""
        return [(coil, False) for coil in self.options.coils if coil not in on] + [
            (coil, True) for coil in on
        ]

    async def _not_flowing(self, gas: Gas) -> str | None:
        return await self._differs(self.options.gases[self._name(gas)])

    async def _not_idle(self) -> str | None:
        return await self._differs(self.options.standby)

    async def _differs(self, on: list[int]) -> str | None:
        for coil in self.options.coils:  # one by one: a box may refuse a read across a gap
            (found,) = await self._modbus.read_bits("coil", coil, 1)
            if found != (coil in on):
                return f"coil {coil} reads {found:d}"
        for contact in self.options.feedback:
            if (found := await self._active(contact)) != (contact.coil in on):
                return (
                    f"input {contact.input} shows the valve of coil {contact.coil} {'on' if found else 'off'}"
                )
        return None

    async def _warnings(self, gas: Gas) -> list[str]:
        return [
            f"{alarm.name} (input {alarm.input})"
            for alarm in self.options.alarms
            if await self._active(alarm)
        ]

    async def _active(self, wired: Contact | Alarm) -> bool:
        return (await self._modbus.read_bits("discrete", wired.input, 1))[0] != wired.inverted

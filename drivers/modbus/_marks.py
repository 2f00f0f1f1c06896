"""Telling models apart where their registers do not name them, since a wrong map gives believable numbers."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cache

from drivers.base import DriverError
from drivers.modbus._options import TELEDYNE_MAPS
from drivers.modbus.client import Modbus
from drivers.modbus.mapfile import SHIPPED, Order, RegisterMap, decode, read_map

_TELEDYNE_REGISTERS = 64  # they hold every model's marks


def _verdicts(table: RegisterMap, values: Mapping[str, float]) -> dict[str, bool]:
    """Whether each value with an `expect` is within it. One that is not filled in has no verdict."""
    return {
        name: value.expect[0] <= values[name] <= value.expect[1]
        for name, value in table.values.items()
        if value.expect and abs(values.get(name, 0)) > 0
    }


def misfit(table: RegisterMap, values: Mapping[str, float]) -> str | None:
    """Why these cannot be the values of the map's model. One failed sensor among sound ones is no reason."""
    verdicts = _verdicts(table, values)
    wrong = [f"{name} reads {values[name]:.4g}" for name, fits in verdicts.items() if not fits]
    return ", ".join(wrong) if wrong and 2 * len(wrong) >= len(verdicts) else None


@cache
def _teledyne(measures: str) -> RegisterMap:
    return RegisterMap.model_validate(read_map(TELEDYNE_MAPS[measures], SHIPPED))


async def other_teledyne(modbus: Modbus, measures: str, order: Order, offset: int) -> str | None:
    """What a Teledyne measures, if it has every mark of another model and not of the configured one."""
    with suppress(DriverError):
        words = await modbus.read_registers("input", max(offset, 0), _TELEDYNE_REGISTERS)

        def whole(table: RegisterMap) -> bool:
            values = {
                name: decode(words[value.register_ :][:2], value.type, order) * value.scale
                for name, value in table.values.items()
                if value.expect
            }
            return sum(_verdicts(table, values).values()) == len(values)

        if not whole(_teledyne(measures)):
            return next((other for other in TELEDYNE_MAPS if whole(_teledyne(other))), None)
    return None

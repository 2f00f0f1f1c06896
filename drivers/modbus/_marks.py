"""Telling models apart where their registers do not name them, since a wrong map gives believable numbers."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cache

from drivers.base import DriverError, RefusedError
from drivers.modbus._options import TELEDYNE_MAPS
from drivers.modbus.client import Modbus
from drivers.modbus.mapfile import SHIPPED, Order, RegisterMap, decode, read_map

_TELEDYNE_REGISTERS = (62, 46)  # so many hold the marks of every model, and of those with shorter maps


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
    words: list[int] = []
    with suppress(DriverError):
        for count in _TELEDYNE_REGISTERS:
            with suppress(RefusedError):
                words = words or await modbus.read_registers("input", max(offset, 0), count)

    def whole(table: RegisterMap) -> bool:
        marks = {name: value for name, value in table.values.items() if value.expect}
        values = {
            name: decode(words[value.register_ :][:2], value.type, order) * value.scale
            for name, value in marks.items()
            if value.register_ + 2 <= len(words)
        }
        return sum(_verdicts(table, values).values()) == len(marks)

    if whole(_teledyne(measures)):
        return None
    return next((other for other in TELEDYNE_MAPS if whole(_teledyne(other))), None)

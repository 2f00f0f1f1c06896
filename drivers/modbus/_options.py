"""The settings of the drivers that follow a register map."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from drivers.base import CHANNELS
from drivers.modbus.client import Framing, check_address
from drivers.modbus.mapfile import Offset, Order, RegisterMap, read_map
from drivers.options import Options

TELEDYNE_MAPS = {"nox": "teledyne-t200", "o3": "teledyne-t400", "so2": "teledyne-t100", "co": "teledyne-t300"}


class ModbusOptions(Options):
    address: int = Field(1, ge=0, le=255)
    map: RegisterMap
    framing: Framing | None = None
    order: Order | None = None
    offset: Offset | None = None

    @field_validator("map", mode="before")
    @classmethod
    def _load(cls, value: Any, info: ValidationInfo) -> Any:
        folder = Path((info.context or {}).get("folder", "."))
        return read_map(value, folder) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _complete(self, info: ValidationInfo) -> Self:
        check_address(self.address, self.framing, (info.context or {}).get("url", ""))
        if self.offset is not None:
            self.map.check_offsets([self.offset])
        if self.channels and not (self.unit or self.map.unit):
            raise ValueError('the map gives no unit. Set unit = "ppb", or whatever the analyser sends')
        return self

    @property
    def channels(self) -> list[str]:
        """The map's values that are concentrations. It has none if it is a sensor's."""
        return [name for name in CHANNELS[self.measures] if name in self.map.values]


class TeledyneOptions(ModbusOptions):
    map: RegisterMap = Field("teledyne-t200", validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _map_of_the_model(cls, data: Any) -> Any:
        if isinstance(data, dict) and "map" not in data and "measures" in data:
            return data | {"map": TELEDYNE_MAPS.get(str(data["measures"]), TELEDYNE_MAPS["nox"])}
        return data

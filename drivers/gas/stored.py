"""Sources that play steps which the configuration lists by gas name."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import Field, ValidationInfo, model_validator

from drivers.base import Gas, GasKind
from drivers.gas.source import LinkedSource, Seconds, SourceOptions, Stage
from drivers.modbus.client import Framing, check_address
from drivers.options import Table

MAX_GASES = 100

GasName = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9._-]{0,39}$")]
Address = Annotated[int, Field(ge=0, le=0xFFFF)]


class EarlierStep(Table):
    gas: GasName
    seconds: Seconds = Field(gt=0, le=7200)


class StoredOptions(SourceOptions):
    prepare: dict[GasName, Annotated[list[EarlierStep], Field(max_length=10)]] = Field(
        {}, max_length=MAX_GASES
    )

    @abstractmethod
    def gas_names(self) -> Collection[str]: ...

    @model_validator(mode="after")
    def _stages_exist(self) -> Self:
        for name, steps in self.prepare.items():
            for needed in (name, *(step.gas for step in steps)):
                if needed not in self.gas_names():
                    raise ValueError(f"`prepare` names {needed}, which is not in `gases`. Add it there.")
        return self


class ModbusOptions(StoredOptions):
    address: int = Field(1, ge=0, le=255)
    framing: Framing | None = None

    @model_validator(mode="after")
    def _addressable(self, info: ValidationInfo) -> Self:
        check_address(self.address, self.framing, (info.context or {}).get("url", ""))
        return self


Settings = TypeVar("Settings", bound=StoredOptions)


class StoredSource(LinkedSource[Settings]):
    # For these kinds a gas without a step of its own takes the step that is named after its kind.
    serving_kinds: ClassVar[tuple[GasKind, ...]] = (GasKind.ZERO,)

    def _name(self, gas: Gas) -> str:
        """Another species takes a step of its own, such as o3-span, or else shares the plain one."""
        own = gas.name if gas.species == "no" else f"{gas.species}-{gas.name}"
        names = [own, gas.name]
        if gas.kind in self.serving_kinds:
            names = [own, gas.species, gas.name] if gas.kind is GasKind.SINGLE else [*names, gas.kind.value]
        return next((name for name in names if name in self.options.gas_names()), own)

    def _lacks(self, gas: Gas) -> str | None:
        if (name := self._name(gas)) in self.options.gas_names():
            return None
        return f"the calibrator has no step for {name}. Add {name} to its `gases`."

    def preparation(self, gas: Gas) -> list[tuple[Gas, float]]:
        steps = [] if isinstance(gas, Stage) else self.options.prepare.get(self._name(gas), [])
        return [(replace(Stage(**asdict(gas)), name=step.gas), step.seconds) for step in steps]

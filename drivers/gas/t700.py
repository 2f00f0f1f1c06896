"""What the two flows of a Teledyne T700 say about its output, whichever interface gave them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pydantic import Field

from drivers.base import Gas, GasKind, ProtocolError
from drivers.gas.source import SourceOptions, Stage

MAX_FLOW_LPM = 30.0  # the range of the instrument's flow tags


class FlowOptions(SourceOptions):
    """Up to these flows a controller counts as shut."""

    idle_source_lpm: float = Field(0.0005, ge=0, le=0.1)
    idle_diluent_lpm: float = Field(0.05, ge=0, le=1)


@dataclass(frozen=True, slots=True)
class Flows:
    source_lpm: float
    diluent_lpm: float

    def __post_init__(self) -> None:
        if not all(math.isfinite(f) and -1 < f <= MAX_FLOW_LPM for f in (self.source_lpm, self.diluent_lpm)):
            raise ProtocolError(
                f"{self}, which no T700 can make. Check that the url leads to the calibrator."
            )

    def __str__(self) -> str:
        return (
            f"its flows are {self.source_lpm:.4g} L/min of source gas and {self.diluent_lpm:.4g} of diluent"
        )

    def not_idle(self, limits: FlowOptions) -> str | None:
        flowing = self.source_lpm > limits.idle_source_lpm or self.diluent_lpm > limits.idle_diluent_lpm
        return str(self) if flowing else None

    def not_making(self, gas: Gas, limits: FlowOptions) -> str | None:
        if self.diluent_lpm <= limits.idle_diluent_lpm:
            return str(self)
        if isinstance(gas, Stage) or gas.kind is GasKind.SPAN:  # a span may come from a permeation tube
            return None
        shut = gas.kind is GasKind.ZERO or gas.is_ozone
        return str(self) if (self.source_lpm > limits.idle_source_lpm) == shut else None

"""When alarms are raised."""

from __future__ import annotations

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from station.metrology.model import Duration, Strict
from station.metrology.units import HOUR, MINUTE, QUARTER

BoundName = Annotated[str, Field(pattern=r"^[\w.-]+$", max_length=150)]


class Bounds(Strict):
    min: float = -math.inf
    max: float = math.inf

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min should be below max, as in { min = 15, max = 30 }")
        return self


# The surrounding temperatures at which EN 14211 tests an analyser for type approval.
SHELTER = {"shelter_temp_c": Bounds(min=0, max=30)}


class AlarmConfig(Strict):
    link_lost_after: Duration = MINUTE
    not_measuring_after: Duration = HOUR
    maintenance_reminder_after: Duration = 4 * HOUR
    out_of_bounds_after: Duration = 5 * MINUTE
    backlog_after: Duration = QUARTER
    clear_after: Duration = 30
    clear_again_after: Duration = QUARTER  # for an alarm that came back within an hour of clearing
    least_disk_mb: float = Field(200, ge=0)
    trend_checks: int = Field(5, ge=4, le=1000)  # the fewest that make a trend
    directives: tuple[str, ...] | None = Field(None, max_length=20)  # all those of the limits file
    # By a diagnostic's name, or by "instrument.name" for one instrument alone.
    bounds: dict[BoundName, Bounds] = Field(SHELTER, max_length=1000)

    @field_validator("bounds")
    @classmethod
    def _with_shelter(cls, bounds: dict[str, Bounds]) -> dict[str, Bounds]:
        return SHELTER | bounds

    def bounds_of(self, instrument: str) -> dict[str, Bounds]:
        named = [(*key.rpartition("."), bounds) for key, bounds in self.bounds.items()]
        general = {name: bounds for owner, _, name, bounds in named if not owner}
        return general | {name: bounds for owner, _, name, bounds in named if owner == instrument}

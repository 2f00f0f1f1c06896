"""What an analyser can measure, and in which units."""

from __future__ import annotations

from enum import StrEnum

# By the setting `measures`: the channels of a reading. A particle monitor may give only one of its two.
CHANNELS: dict[str, tuple[str, ...]] = {
    "nox": ("no", "nox", "no2"),
    "o3": ("o3",),
    "so2": ("so2",),
    "co": ("co",),
    "pm": ("pm10", "pm25"),
}


class Unit(StrEnum):
    PPB = "ppb"
    PPM = "ppm"
    UG_M3 = "ug/m3"
    MG_M3 = "mg/m3"

    @property
    def thousands(self) -> bool:
        """Whether figures in this unit are a thousand times smaller than in ppb or ug/m3."""
        return self in (Unit.PPM, Unit.MG_M3)

    @property
    def by_mass(self) -> bool:
        return self in (Unit.UG_M3, Unit.MG_M3)

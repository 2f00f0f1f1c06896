"""From ppb to the other units."""

# At 20 °C and 101.3 kPa. NOx is weighed as NO2.
_UG_M3_PER_PPB = {"no": 1.247, "no2": 1.912, "nox": 1.912, "o3": 2.0, "so2": 2.66, "co": 1.16}


def in_unit(ppb: float, gas: str, unit: str) -> float:
    """Particles are in ug/m3 to begin with."""
    value = ppb * _UG_M3_PER_PPB.get(gas, 1.0) if unit.endswith("/m3") else ppb
    return value / 1000 if unit in ("ppm", "mg/m3") else value

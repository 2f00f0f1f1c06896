"""Telling measurements from registers read in the wrong order, whose tiny floats pass for clean air."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from drivers.base import Mode, Unit
from drivers.health import MAX_PPB, present

SMALLEST_NORMAL = 1.2e-38  # of a 32-bit float
TINY_PPB = 1e-6
NO2_PER_NO_MASS = 46.0055 / 30.0061
# Where a running analyser's temperatures lie.
WORKING_C = {
    "converter_temp_c": (150.0, 750.0),
    "chamber_temp_c": (30.0, 70.0),
    "internal_temp_c": (0.0, 65.0),
    "cooler_temp_c": (-40.0, 20.0),
}


def temperatures_fit(values: Mapping[str, float], working: bool = False) -> float | None:
    """The share of temperatures that a sensor could give, or that a `working` one would; None without any."""
    verdicts = []
    for name, value in values.items():
        if name.endswith("_temp_c") and (working or (value and not math.isnan(present(value)))):
            low, high = -60.0, 1000.0 if name == "converter_temp_c" else 120.0
            if working:
                low, high = WORKING_C.get(name, (low, high))
            verdicts.append(low <= value <= high and abs(value) > 1e-3)
    return sum(verdicts) / len(verdicts) if verdicts else None


def imbalance(values: Mapping[str, float], unit: Unit) -> float:
    """How far NO + NO2 is from NOx; NaN if one is missing. By mass, NOx is usually counted as NO2."""
    no, no2, nox = (present(values.get(name, math.nan)) for name in ("no", "no2", "nox"))
    off = abs(no + no2 - nox)
    return off if unit in (Unit.PPB, Unit.PPM) else min(off, abs(no * NO2_PER_NO_MASS + no2 - nox))


def adds_up(values: Mapping[str, float], unit: Unit) -> bool:
    """Whether NO + NO2 is NOx, at a level where that cannot be chance."""
    nox, scale = values.get("nox", math.nan), 1000 if unit.thousands else 1
    tiny = any(0 < abs(values.get(gas, 0)) * scale < TINY_PPB for gas in ("no", "no2"))
    return not tiny and 0.1 < nox * scale < 1e5 and imbalance(values, unit) < 0.01 * nox


def doubt(
    values: Mapping[str, float], unit: Unit, mode: Mode, channels: Iterable[str] = ("no", "nox", "no2")
) -> str | None:
    """Why these values cannot be what the instrument meant, or None."""
    fit = temperatures_fit(values)
    if fit is not None and fit <= 0.5:
        shown = ", ".join(f"{name} {v:.3g}" for name, v in values.items() if name.endswith("_temp_c"))
        return f"its temperatures are impossible ({shown})"
    scale = 1000 if unit.thousands else 1
    gases = {name: abs(present(values[name])) * scale for name in channels if name in values}
    off, nox = imbalance(values, unit) * scale, gases.get("nox", math.nan)
    # A reading that is settling on nothing can be truly tiny, so tiny needs a witness.
    witnessed = mode is Mode.ZERO or (nox > 0.1 and off < 0.05 * nox)
    least = 0.0 if witnessed else TINY_PPB if fit is None else SMALLEST_NORMAL * scale
    for name, size in gases.items():
        if size > MAX_PPB or 0 < size < least:
            return f"{name} reads {values[name]:.3g}"
    if fit is None and values.get("no2") and off > 5 + 0.25 * nox:
        return f"NO + NO2 is not NOx ({values['no']:.3g} + {values['no2']:.3g}, {values['nox']:.3g})"
    return None

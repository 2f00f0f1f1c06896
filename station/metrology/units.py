"""Pollutants, units, durations and rounding."""

from __future__ import annotations

import math
import re
from decimal import ROUND_HALF_UP, Decimal

from station.metrology._measures import NOX, SUBSTANCES
from station.metrology._measures import Pollutant as Pollutant

# A NOx analyser's. `_measures` has every kind.
POLLUTANTS = NOX.pollutants
UG_PER_PPB: dict[Pollutant, float] = {name: SUBSTANCES[name].factor for name in POLLUTANTS}
COVERAGE_FACTOR = 2

UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")  # a sample's unit is stored as its place here

MINUTE, QUARTER, HOUR, DAY = 60, 900, 3600, 86400
_SECONDS = {"ms": 0.001, "s": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_TERM = r"(\d+(?:\.\d+)?)\s*(ms|min|s|m|h|d|w)\s*"


def ppb_per(unit: str, pollutant: Pollutant) -> float:
    """The factor that turns a concentration in `unit` into nmol/mol, or for particles into ug/m3."""
    thousands = 1000.0 if unit in ("ppm", "mg/m3") else 1.0
    ug_per_ppb = SUBSTANCES[pollutant].ug_per_ppb
    if unit in ("ppb", "ppm"):
        return thousands if ug_per_ppb else math.nan
    return thousands / (ug_per_ppb or 1.0)


def commercial_round(value: float, decimals: int = 0) -> float:
    """Round half away from zero (EN 14211 9.8), forgiving the last bits of a conversion."""
    return float(Decimal(f"{value:.9f}").quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)) + 0.0


def parse_duration(text: str) -> float:
    """Seconds in '10s', '15min', '1h30m' or '92d'."""
    text = text.strip().lower()
    if len(text) > 40 or not re.fullmatch(f"(?:{_TERM})+", text):
        raise ValueError("should be a duration with its unit, such as '10s', '15min', '23h' or '92d'")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_TERM, text))


def format_duration(seconds: float) -> str:
    """The largest unit that reads well: '45 s', '12 min', '23 h', '92 d'."""
    for unit, least in (("d", 2 * DAY), ("h", 2 * HOUR), ("min", 2 * MINUTE)):
        if abs(seconds) >= least:
            return f"{seconds / _SECONDS[unit]:.0f} {unit}"
    return f"{seconds:.3g} s"

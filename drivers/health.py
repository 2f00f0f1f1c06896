"""What makes a reading no measurement, whichever driver it came from."""

from __future__ import annotations

import math
from dataclasses import replace

from drivers.base import ProtocolError, Reading, Unit
from drivers.options import Options

# The all-nines codes of loggers and analysers. 999 and -99 are left alone: they can be readings.
MISSING_CODES = frozenset(
    {-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, 9999.0, 99999.0, 999999.0}
)
MAX_PPB = 1e7  # 1 % of the sample: beyond the top range of any such analyser


def present(value: float) -> float:
    """`value`, or NaN if it is a way of saying that there is none."""
    return value if math.isfinite(value) and round(value, 2) not in MISSING_CODES else math.nan


def without_idle_channels(no: float, nox: float, no2: float, unit: Unit) -> tuple[float, float, float]:
    """A Thermo in its NO or NOx mode sends exactly 0 for the gases that it is not measuring."""
    one_ppb = 0.001 if unit.thousands else 1.0
    if nox == 0 and no > one_ppb and not abs(no2) > 0:
        return no, math.nan, math.nan
    if no == 0 and no2 == 0 and nox > one_ppb:
        return math.nan, nox, math.nan
    return no, nox, no2


def _concentration(value: float, unit: Unit) -> float:
    value = present(value)
    if abs(value) * (1000 if unit.thousands else 1) > MAX_PPB:
        raise ProtocolError(f"{value:g} {unit} cannot be a concentration. Check the driver's settings.")
    return value


def screened(reading: Reading, options: Options) -> Reading:
    """The reading with missing values as NaN, and with the faults that its diagnostics show."""
    diagnostics = {name: v for name, v in reading.diagnostics.items() if not math.isnan(present(v))}
    faults = list(reading.faults)
    for name, least, fault, subject in (
        ("sample_flow_lpm", options.min_sample_flow_lpm, "sample flow low", "sample flow"),
        ("sample_flow_b_lpm", options.min_sample_flow_lpm, "sample flow B low", "sample flow B"),
        ("ozone_flow_lpm", options.min_ozone_flow_lpm, "ozone flow low", "ozone flow"),
        ("converter_temp_c", options.min_converter_temp_c, "converter cold", "converter temperature"),
    ):
        if least and name in reading.diagnostics:
            if name not in diagnostics:
                faults.append(f"{subject} unknown")
            elif diagnostics[name] < least:
                faults.append(fault)
    return replace(
        reading,
        no=_concentration(reading.no, reading.unit),
        nox=_concentration(reading.nox, reading.unit),
        no2=_concentration(reading.no2, reading.unit),
        others={name: _concentration(value, reading.unit) for name, value in reading.others.items()},
        faults=tuple(faults),
        diagnostics=diagnostics,
    )

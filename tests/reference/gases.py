"""What sets the gases apart, as docs/pollutants.md gives it. Amounts are in nmol/mol."""

from typing import NamedTuple


class Gas(NamedTuple):
    name: str
    span: float  # of the logbook's calibration gas
    repeatability_span_percent: float  # this and the next three call for action
    repeatability_zero: float = 1
    zero_drift: float = 4
    residual_at_zero: float = 5
    range: float = 0
    worst: tuple = ()  # where an analyser without a file differs from EN 14211 Table 1
    size: float = 1  # of its air and its zeros, beside those of NOx

    @property
    def channels(self):
        return ("no", "nox") if self.name == "nox" else (self.name,)

    @property
    def pollutants(self):
        return ("no", "no2", "nox") if self.name == "nox" else (self.name,)


def _worst(level, gas, **others):
    return tuple({"repeatability_level": level, "calibration_gas_level": gas, **others}.items())


NOX = Gas("nox", 400, 0.75)
O3 = Gas("o3", 200, 2, range=250, worst=_worst(120, 200))
SO2 = Gas("so2", 300, 1.5, range=376, worst=_worst(132, 300, zero_drift=4))
CO = Gas(
    "co",
    40_000,
    3,
    repeatability_zero=300,
    zero_drift=500,
    residual_at_zero=500,
    range=86_000,
    worst=_worst(8620, 65_000, repeatability_zero=300, repeatability_span=400, zero_drift=500, zero_gas=58),
    size=125,
)

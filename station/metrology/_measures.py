"""What an analyser can measure, as data. The rest of the station works from these two tables.

Amounts are kept in nmol/mol (ppb), also for CO. Particles have only a mass, and theirs are in ug/m3.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Pollutant = Literal["no", "no2", "nox", "o3", "so2", "co", "pm10", "pm25"]
Measured = Literal["nox", "o3", "so2", "co", "pm"]
Check = Literal["zero-span", "calibration", "converter", "lack-of-fit"]
COLUMNS = ("no", "nox", "no2")  # of a sample or a finished mean, named after their first use


@dataclass(frozen=True)
class Substance:
    label: str
    ug_per_ppb: float | None  # at 20 C and 101.3 kPa
    unit: str = "ug/m3"  # of its published values
    gas_unit: str = "ppb"  # in which technicians read and enter it
    column: str = COLUMNS[0]
    statistics: tuple[str, ...] = ()  # besides the means of every period

    @property
    def name(self) -> Pollutant:
        return next(name for name, one in SUBSTANCES.items() if one is self)

    @property
    def is_gas(self) -> bool:
        return self.ug_per_ppb is not None

    @property
    def factor(self) -> float:
        """From an amount as it is kept to `unit`."""
        return (self.ug_per_ppb or 1.0) / (1000 if self.unit == "mg/m3" else 1)

    @property
    def per_gas_unit(self) -> float:
        """From `gas_unit` to an amount as it is kept."""
        return 1000.0 if self.gas_unit == "ppm" else 1.0

    @property
    def gas_unit_in_full(self) -> str:
        return f"{'u' if self.gas_unit == 'ppm' else 'n'}mol/mol ({self.gas_unit})"

    def figure(self, amount: float, form: str = "z.1f") -> str:
        """In `gas_unit`. `form` suits ppb, and a figure in ppm gets two more decimals."""
        if self.per_gas_unit > 1 and form.endswith("f"):
            form = f"{form[:-2]}{int(form[-2]) + 2}f"
        return format(amount / self.per_gas_unit, form)

    def text(self, amount: float, form: str = "z.1f") -> str:
        return f"{self.figure(amount, form)} {self.gas_unit}"


# A value's pollutant is stored as its place here: only append. The factors are those of EN 14211 clause 10,
# and for the other gases of LCSQA's guide to uncertainty, part 2, 2.5.14.
SUBSTANCES: dict[Pollutant, Substance] = {
    "no": Substance("NO", 1.247),
    "no2": Substance("NO2", 1.912, column="no2"),
    "nox": Substance("NOx", 1.912, column="nox"),
    "o3": Substance("O3", 2.00, statistics=("8h", "day-8h", "aot40")),
    "so2": Substance("SO2", 2.66, statistics=("winter",)),
    "co": Substance("CO", 1.16, "mg/m3", "ppm", statistics=("8h", "day-8h")),
    "pm10": Substance("PM10", None, gas_unit="ug/m3", column="nox"),
    "pm25": Substance("PM2.5", None, gas_unit="ug/m3"),
}
EVERY_POLLUTANT = tuple(SUBSTANCES)


@dataclass(frozen=True)
class Measures:
    """One kind of analyser. Its three tables hold the defaults that differ from a NOx analyser's."""

    name: Measured
    label: str
    channels: tuple[Pollutant, ...]  # what it reads. The last holds any other
    pollutants: tuple[Pollutant, ...]  # what is published
    main: Pollutant  # the one to show where there is room for one
    checks: tuple[Check, ...] = ("zero-span", "calibration", "lack-of-fit")
    standard: str = ""  # of its reference method
    range: float = 0.0  # certified; a NOx analyser has two, which are in `Rules`
    limit_level: float = 0.0  # where its uncertainty is judged: the limit or target value of a short period
    scale: float = 1.0  # of its air and its noise beside a NOx analyser's, for screening's fixed levels
    thousandths: float = 5.0  # over `scale`, and at most 5: its air never reaches a thousand times this
    limits: Mapping[str, float] = field(default_factory=dict)  # keys of `Limits`
    screening: Mapping[str, float] = field(default_factory=dict)  # keys of `Screening`
    worst: Mapping[str, float] = field(default_factory=dict)  # keys of `Performance`, for want of a file
    # Defaults that no text of `standard` has confirmed, by their settings.
    unconfirmed: tuple[str, ...] = ()

    @property
    def is_gas(self) -> bool:
        return SUBSTANCES[self.main].is_gas

    @property
    def has_converter(self) -> bool:
        return "converter" in self.checks

    @property
    def gas(self) -> Substance:
        """What it is calibrated with."""
        return SUBSTANCES[self.channels[0]]


_UNREAD = ("limits", "overdue", "performance")

MEASURES: dict[str, Measures] = {
    one.name: one
    for one in (
        Measures(
            "nox",
            "NOx",
            ("no", "nox"),
            ("no", "no2", "nox"),
            "no2",
            ("zero-span", "calibration", "converter", "lack-of-fit"),
            "EN 14211",
            limit_level=104,
        ),
        Measures(
            "o3",
            "O3",
            ("o3",),
            ("o3",),
            "o3",
            standard="EN 14625",
            range=250,
            limit_level=60,
            limits={"repeatability_span_percent": 2},
            screening={"least_usual_ppb": 0.15, "most_usual_ppb": 500, "highest_ppb": 10_000},
            worst={"repeatability_level": 120, "calibration_gas_level": 200},
            unconfirmed=_UNREAD,
        ),
        Measures(
            "so2",
            "SO2",
            ("so2",),
            ("so2",),
            "so2",
            standard="EN 14212",
            range=376,
            limit_level=132,
            limits={"repeatability_span_percent": 1.5},
            # Its ordinary air is near zero, and a plume can end at one stroke.
            thousandths=0.7,
            screening={"least_usual_ppb": 0.02, "collapse_from_ppb": 1000},
            worst={"repeatability_level": 132, "calibration_gas_level": 300, "zero_drift": 4},
            unconfirmed=_UNREAD,
        ),
        Measures(
            "co",
            "CO",
            ("co",),
            ("co",),
            "co",
            standard="EN 14626",
            range=86_000,
            limit_level=8620,
            scale=20,
            limits={
                "zero_drift_ppb": 500,
                "repeatability_zero_ppb": 300,
                "repeatability_span_percent": 3,
                "calibration_zero_drift_ppb": 500,
                "lack_of_fit_zero_ppb": 500,
                "most_zero_ppb": 2000,
                "least_span_ppb": 1000,
                "settled_ppb": 100,
            },
            screening={
                "lowest_ppb": -5000,
                "highest_ppb": 150_000,
                "clear_of_zero_ppb": 200,
                "least_usual_ppb": 5,
                "most_usual_ppb": 30_000,
                "collapse_from_ppb": 200,
                "gas_ppb": 50,
                "tail_ppb": 20,
            },
            worst={
                "repeatability_zero": 300,
                "repeatability_span": 400,
                "repeatability_level": 8620,
                "zero_drift": 500,
                "calibration_gas_level": 65_000,
                "zero_gas": 58,
            },
            unconfirmed=_UNREAD,
        ),
        Measures(
            "pm",
            "particles",
            ("pm25", "pm10"),
            ("pm10", "pm25"),
            "pm10",
            checks=(),
            standard="EN 16450",
            range=10_000,
            screening={"least_usual_ppb": 0.1},
        ),
    )
}
NOX = MEASURES["nox"]


def measures_of(pollutant: str) -> Measures:
    return next(one for one in MEASURES.values() if pollutant in one.pollutants)

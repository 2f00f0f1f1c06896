"""Raw samples, as columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from station.metrology._measures import SUBSTANCES
from station.metrology.units import UNITS, Pollutant, ppb_per

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class State(IntFlag):
    """What was known when a sample was taken. None of them means ambient air. Stored: never renumber."""

    ZERO = 1 << 0
    SPAN = 1 << 1
    CHECK = 1 << 2  # another test gas, or one of our own checks was running
    SERVICE = 1 << 3
    WARM_UP = 1 << 4
    FAULT = 1 << 5
    WARNING = 1 << 6
    STATUS_UNKNOWN = 1 << 7
    CLOCK_SUSPECT = 1 << 8
    BACKFILLED = 1 << 9
    DOUBLED = 1 << 10  # the clock went back, and this time already had its sample: kept, but in no value
    FINISHED = 1 << 11  # the instrument's own mean of the hour that begins at its stamp


class Sample(NamedTuple):
    """One row of `Samples`."""

    t_ms: int
    step_ms: int
    no: float
    nox: float
    no2: float
    unit: int
    state: int
    status: int


class Polled(NamedTuple):
    """One poll, in the columns of a sample. They are in nmol/mol, not adjusted, and NaN without a figure."""

    t: float
    monotonic: float
    no_ppb: float
    nox_ppb: float
    state: int  # State bits

    def ppb(self, channel: Pollutant) -> float:
        return self.nox_ppb if SUBSTANCES[channel].column == "nox" else self.no_ppb

    @classmethod
    def of(cls, t: float, monotonic: float, ppb: Mapping[Pollutant, float], state: int) -> Polled:
        columns = {SUBSTANCES[channel].column: figure for channel, figure in ppb.items()}
        return cls(t, monotonic, columns.get("no", np.nan), columns.get("nox", np.nan), state)


@dataclass(frozen=True)
class Samples:
    """Each sample belongs to the quarter-hour of its stamp, and stands for the `step_ms` that follow it.

    Other analysers than NOx use the same three columns of figures, as `Substance.column` says.
    """

    t_ms: Ints  # since 1970, UTC
    step_ms: Ints
    no: Floats  # as delivered, in `unit`; NaN where missing
    nox: Floats
    no2: Floats  # only from sources that give neither channel; otherwise NO2 is derived
    unit: Ints  # place in units.UNITS
    state: Ints  # State bits
    status: Ints  # the analyser's raw status word

    @classmethod
    def of(
        cls,
        t_ms: ArrayLike,
        step_ms: ArrayLike,
        no: ArrayLike = np.nan,
        nox: ArrayLike = np.nan,
        no2: ArrayLike = np.nan,
        unit: ArrayLike = 0,
        state: ArrayLike = 0,
        status: ArrayLike = 0,
    ) -> Samples:
        """From arrays, or single values that hold for every sample."""
        shape = np.shape(t_ms)

        def column(values: ArrayLike, dtype: type) -> NDArray[Any]:
            array: NDArray[Any] = np.asarray(values, dtype)
            return array if array.shape == shape else np.broadcast_to(array, shape)

        return cls(
            column(t_ms, np.int64),
            column(step_ms, np.int64),
            column(no, np.float64),
            column(nox, np.float64),
            column(no2, np.float64),
            column(unit, np.int64),
            column(state, np.int64),
            column(status, np.int64),
        )

    @classmethod
    def of_pollutants(
        cls, t_ms: ArrayLike, step_ms: ArrayLike, figures: Mapping[Pollutant, ArrayLike], **rest: ArrayLike
    ) -> Samples:
        """The same, from the figures of any one kind of analyser."""
        return cls.of(t_ms, step_ms, **{SUBSTANCES[p].column: one for p, one in figures.items()}, **rest)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float | None]]) -> Samples:
        columns: list[Any] = list(zip(*rows, strict=True)) or [(), ()]
        return cls.of(*columns)

    @classmethod
    def join(cls, parts: Sequence[Samples]) -> Samples:
        """All the parts, in time order."""
        if not parts:
            return cls.from_rows([])
        joined = cls(*map(np.concatenate, zip(*(part.columns for part in parts), strict=True)))
        if np.all(joined.t_ms[1:] >= joined.t_ms[:-1]):
            return joined
        return joined[np.argsort(joined.t_ms, kind="stable")]

    @property
    def columns(self) -> list[NDArray[Any]]:
        return [getattr(self, name) for name in Sample._fields]

    def __len__(self) -> int:
        return len(self.t_ms)

    def __getitem__(self, index: slice | NDArray[Any]) -> Samples:
        return Samples(*(column[index] for column in self.columns))

    def between(self, start: float, end: float) -> Samples:
        """Those stamped in [start, end), in seconds. The samples must be in time order."""
        first, last = np.searchsorted(self.t_ms, [start * 1000, end * 1000])
        return self[first:last]

    def delivered(self, pollutant: Pollutant) -> Floats:
        """The column that holds a pollutant of the analyser that these samples are from."""
        column: Floats = getattr(self, SUBSTANCES[pollutant].column)
        return column

    def ppb(self, pollutant: Pollutant) -> Floats:
        """A new array of one column in nmol/mol, NaN where it is not finite."""
        values: Floats = np.array(self.delivered(pollutant))
        if self.unit.any() or not SUBSTANCES[pollutant].is_gas:
            values *= np.array([ppb_per(unit, pollutant) for unit in UNITS])[self.unit]
        values[np.isinf(values)] = np.nan
        return values


@dataclass(frozen=True)
class Means:
    """Finished quarter-hour or hourly means from another system, in nmol/mol. NaN where there is none."""

    seconds: int  # QUARTER or HOUR
    start: Ints  # seconds since 1970, on the period's grid, ascending and without repeats
    ppb: dict[Pollutant, Floats]
    flags: Ints | int = 0  # what is already known of each

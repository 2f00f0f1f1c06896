"""What every driver offers the station, and what it may raise."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

from drivers._measures import CHANNELS as CHANNELS
from drivers._measures import Unit as Unit
from drivers.options import Options

_NO_VALVES = "this driver cannot switch valves; configure a calibrator for its checks"


class DriverError(Exception):
    """Something went wrong with an instrument. The text names the cause and, where known, the cure."""


class LinkError(DriverError):
    """The instrument cannot be reached, or did not answer in time."""


class ProtocolError(DriverError):
    """The instrument sent something that is not a sound reply to our request."""


class RefusedError(DriverError):
    """The instrument understood, but did not or cannot do what was asked."""


class Mode(StrEnum):
    """Which gas the analyser says that it is measuring."""

    SAMPLE = "sample"
    ZERO = "zero"
    SPAN = "span"
    CHECK = "check"  # any other test gas, such as a multi-point calibration
    SERVICE = "service"  # put out of service at the front panel
    UNKNOWN = "unknown"  # the status request failed: never taken for ambient air


@dataclass(frozen=True, slots=True)
class Period:
    """The time that a finished mean covers, by the instrument's own clock."""

    start: float  # seconds since 1970, UTC
    seconds: float


@dataclass(frozen=True, slots=True)
class Reading:
    """One poll. Concentrations are as the analyser gave them, in `unit`; NaN where it gave none."""

    no: float
    nox: float
    unit: Unit
    mode: Mode
    status: int = 0  # the raw status word, below 2**63
    no2: float = math.nan  # the analyser's own figure, used only to cross-check
    faults: tuple[str, ...] = ()  # conditions under which the readings are not measurements
    warnings: tuple[str, ...] = ()
    warming_up: bool = False
    # The latest known of each, named with its unit: sample_flow_lpm, converter_temp_c, ...
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    others: Mapping[str, float] = field(default_factory=dict)  # the channels that are not NO, NOx or NO2
    period: Period | None = None  # of a finished mean, which every poll repeats until there is a newer one

    @classmethod
    def of(cls, channels: Mapping[str, float], unit: Unit, mode: Mode, **rest: Any) -> Reading:
        """A reading of any channels, by their names in `CHANNELS`."""
        others = dict(channels)
        no, nox, no2 = (others.pop(name, math.nan) for name in CHANNELS["nox"])
        return cls(no, nox, unit, mode, no2=no2, others=others, **rest)

    @property
    def channels(self) -> Mapping[str, float]:
        """Each concentration by its name in `CHANNELS`."""
        return self.others or {"no": self.no, "nox": self.nox, "no2": self.no2}


@dataclass(frozen=True, slots=True)
class Identity:
    """What the instrument says about itself. Empty where the protocol does not tell."""

    model: str = ""
    serial: str = ""


@dataclass(frozen=True, slots=True)
class Logged:
    """A mean from the analyser's own log, placed on the station's clock."""

    start: float  # seconds since 1970, UTC
    seconds: float
    reading: Reading


class Analyser(ABC):
    """One instrument's protocol. Reconnecting, back-off and locking are `drivers.session.Session`'s job.

    A driver is built as `Driver(link, options)`, where `options` is an instance of its `options_model`.
    """

    options_model: ClassVar[type[Options]]
    can_measure: ClassVar[tuple[str, ...]] = ("nox",)  # what the setting `measures` may be

    @classmethod
    def cannot_measure(cls, options: Any) -> str | None:
        """Why the driver, with these options, does not give what `measures` says; None if it does."""
        if options.measures in cls.can_measure:
            return None
        choices = " or ".join(f'"{name}"' for name in cls.can_measure)
        return f"this driver does not read {options.measures}. Set measures = {choices}, or choose another"

    @abstractmethod
    async def contact(self) -> Identity:
        """Learn what polling needs to know. Called after every (re)connection; moves no valve."""

    @abstractmethod
    async def poll(self) -> Reading: ...

    def cannot_see(self) -> tuple[str, ...]:
        """What could spoil a reading without the instrument telling us, as in "a change of unit"."""
        return ()

    def cannot_switch(self) -> str | None:
        """Why the driver, as configured, cannot switch valves; None if it can try. Does no I/O."""
        return _NO_VALVES if type(self).set_mode is Analyser.set_mode else None

    async def set_mode(self, mode: Mode) -> None:
        """Switch the valves to SAMPLE, ZERO or SPAN, and return only when reading back confirms it."""
        raise RefusedError(_NO_VALVES)

    async def logged(self, start: float, end: float, now: float) -> list[Logged]:
        """Records of the analyser's own log that lie within [start, end) on the station's clock."""
        return []

    async def _log_ahead_s(self, now: float) -> float | None:
        """How far the clock that stamps its log is ahead of the station's. None if no log is read."""
        return None

    def close(self) -> None:  # noqa: B027
        """Undo whatever the constructor did to the link."""


class GasKind(StrEnum):
    ZERO = "zero"
    SPAN = "span"  # the source's fixed span gas, whatever its concentration
    NO = "no"  # NO at a stated concentration
    TITRATION = "titration"  # NO at a stated concentration, with ozone added
    SINGLE = "single"  # another `species` at a stated concentration


@dataclass(frozen=True, slots=True)
class Gas:
    """A test gas that a check asks for.

    `name` is how configurations refer to it, for sources that can only play stored steps: zero, span,
    calibration, gpt-no, gpt-low, gpt-high, and level-20, level-60, ... for lack of fit.
    """

    name: str
    kind: GasKind
    no_ppb: float = 0.0
    o3_ppb: float = 0.0  # a titration with none is the NO-only step, at the titration's flows
    species: str = "no"  # o3, so2 or co, for the checks of those analysers
    species_ppb: float = 0.0  # their concentration, in place of `no_ppb`

    @property
    def ppb(self) -> float:
        """The concentration of `species`."""
        return self.no_ppb if self.species == "no" else self.species_ppb

    @property
    def is_ozone(self) -> bool:
        """Whether it comes from the ozone generator alone, with every cylinder shut."""
        return self.species == "o3" and self.kind is not GasKind.ZERO


class GasSource(ABC):
    """A calibrator, or anything else that can put test gas on an analyser's inlet."""

    @abstractmethod
    def refusal(self, gas: Gas) -> str | None:
        """Why this source, as configured, cannot deliver `gas`; None if it can. Does no I/O."""

    def preparation(self, gas: Gas) -> list[tuple[Gas, float]]:
        """What must be delivered before `gas`, in order, and for how many seconds each. Does no I/O."""
        return []

    @abstractmethod
    async def deliver(self, gas: Gas) -> None:
        """Start `gas`, and return once the source confirms that it has taken the order."""

    async def verify(self, gas: Gas) -> float | None:
        """Raise unless `gas` is still flowing and sound; return its `ppb` where the source tells.

        Call it once the gas has had time to settle, and again after the last reading.
        """
        return None

    @abstractmethod
    async def standby(self) -> None:
        """Stop all gas, and return only when reading back confirms it. Safe to repeat."""

    @abstractmethod
    async def in_standby(self) -> bool:
        """Read whether the source is idle, changing nothing."""

    @abstractmethod
    async def close(self) -> None: ...

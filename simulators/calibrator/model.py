"""A dilution calibrator with an ozone generator. It knows no protocol, and its output changes in steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Protocol

from simulators.errors import SimulatorError

MAX_SOURCE_LPM = 0.2
MAX_FLOW_LPM = 20.0
MAX_OZONE_PPB = 1000.0
MAX_SEQUENCES = 100
_CYLINDER_FACTORS = {"co": 100.0}  # how much stronger than the cylinder of NO


class Inlet(Protocol):
    def feed(self, gas: tuple[float, float] | None, /) -> None:
        """NO and NO2 in ppb, or None for ambient air. Another gas comes in the place of NO."""


class Action(StrEnum):
    ZERO = "zero"
    DILUTE = "dilute"
    TITRATE_WITHOUT_OZONE = "titrate-without-ozone"
    PRESET_OZONE = "preset-ozone"  # ozone alone: the NO stays shut
    TITRATE = "titrate"


@dataclass(frozen=True, slots=True)
class Blend:
    """What the calibrator is told to make."""

    action: Action
    no_ppb: float = 0.0
    o3_ppb: float = 0.0
    flow_lpm: float = 5.0
    species: str = "no"  # what a dilution has in the place of NO: o3, so2 or co


def stored_blends(
    range_ppb: float = 962.0,
    range_no2_ppb: float = 261.0,
    span_ppb: float = 400.0,
    calibration_ppb: float = 400.0,
    species: str = "no",
) -> dict[str, Blend]:
    """A sequence for each gas of the checks of EN 14211, at its ranges. Their order gives their numbers."""
    no_ppb = round(range_ppb / 2)
    blends = {
        "zero": Blend(Action.ZERO),
        "span": Blend(Action.DILUTE, span_ppb),
        "calibration": Blend(Action.DILUTE, calibration_ppb),
        "gpt-no": Blend(Action.TITRATE_WITHOUT_OZONE, no_ppb),
        "gpt-low": Blend(Action.TITRATE, no_ppb, round(0.5 * range_no2_ppb)),
        "gpt-high": Blend(Action.TITRATE, no_ppb, round(0.95 * range_no2_ppb)),
        **{f"level-{share}": Blend(Action.DILUTE, range_ppb * share / 100) for share in (20, 40, 60, 80, 95)},
    }
    return {
        name: replace(b, species=species) if b.action is Action.DILUTE else b for name, b in blends.items()
    }


@dataclass(slots=True)
class CalibratorSettings:
    """The errors are ones that the calibrator does not know of. They take effect at its next step."""

    cylinder_ppm: float = 50.0
    dilution_error_percent: float = 0.0
    source_offset_lpm: float = 0.0  # of the source's flow controller: it weighs most at low levels
    ozone_error_percent: float = 0.0
    no2_impurity_percent: float = 0.0  # NO2 in the cylinder, as a share of its NO
    zero_air_no_ppb: float = 0.0
    drift_percent_per_step: float = 0.0  # NOx moves by this at each titration, until a zero or a dilution
    sequences: Mapping[str, Blend] = field(default_factory=stored_blends)
    # The sizes of faults, which act only while the fault is set.
    spent_no2_ppb: float = 15.0
    leak_percent: float = 20.0
    room_air: tuple[float, float] = (20.0, 30.0)  # NO and NO2
    weak_lamp_percent: float = 20.0  # of the ozone asked for


class Fault(StrEnum):
    STUCK_ON = "stuck-on"  # shows standby when told to, while the gas goes on
    IGNORES_COMMANDS = "ignores-commands"  # acknowledges them, and does nothing
    EMPTY_CYLINDER = "empty-cylinder"
    LOW_PRESSURE = "low-pressure"  # a warning, while the flows still read as they should
    OZONE_LAMP = "ozone-lamp"  # a warning, and no ozone
    DEAD = "dead"  # without power: no gas and no answer. It starts again in standby
    # Of these it knows nothing.
    SPENT_ZERO_AIR = "spent-zero-air"  # its diluent holds NO2
    LEAK = "leak"  # room air is drawn into its gas
    WEAK_LAMP = "weak-lamp"


class CalibratorModel:
    def __init__(self, analysers: Iterable[Inlet] = (), settings: CalibratorSettings | None = None) -> None:
        self.analysers = list(analysers)
        self.settings = settings or CalibratorSettings()
        if len(self.settings.sequences) > MAX_SEQUENCES:
            raise SimulatorError(f"a calibrator stores {MAX_SEQUENCES} sequences at most. Leave some out.")
        self.shown: Blend | None = None  # what it says that it is doing; None is standby
        self.sequence: str | None = None
        self.flowing: Blend | None = None
        self.output: tuple[float, float] | None = None  # the truth: NO and NO2 in ppb
        self.history: list[Blend | None] = []  # every order that it obeyed
        self.on_power: Callable[[bool], None] = lambda on: None  # for whatever serves it
        self._faults: set[Fault] = set()
        self._steps = 0
        self._made: dict[str, float] = {}

    def has(self, fault: Fault) -> bool:
        return fault in self._faults

    def fail(self, fault: Fault) -> None:
        if fault == Fault.DEAD and not self.has(fault):
            self.shown = self.sequence = self.flowing = None
            self.on_power(False)
        self._faults.add(Fault(fault))
        self._mix()

    def mend(self, fault: Fault) -> None:
        """A valve that comes free goes where it was last told to."""
        if fault == Fault.DEAD and self.has(fault):
            self.on_power(True)
        self._faults.discard(Fault(fault))
        self.flowing = self.shown
        self._mix()

    def make(self, blend: Blend) -> bool:
        """False if it cannot, and then it carries on as it was."""
        possible = (
            0 < blend.flow_lpm <= MAX_FLOW_LPM
            and 0 <= blend.o3_ppb <= MAX_OZONE_PPB
            and 0 <= self._source_lpm(blend) <= min(MAX_SOURCE_LPM, blend.flow_lpm / 2)
        )
        if possible:
            self._obey(blend, None)
        return possible

    def play(self, sequence: str) -> bool:
        if sequence in self.settings.sequences:
            self._obey(self.settings.sequences[sequence], sequence)
        return sequence in self.settings.sequences

    def standby(self) -> None:
        self._obey(None, None)

    @property
    def flows_lpm(self) -> tuple[float, float]:
        """Source gas and diluent, as its own meters read them."""
        if self.flowing is None:
            return 0.0, 0.0
        source = self._source_lpm(self.flowing)
        return 0.0 if self.has(Fault.EMPTY_CYLINDER) else source, self.flowing.flow_lpm - source

    @property
    def indicated_no_ppb(self) -> float:
        """What it works out from its meters."""
        source, diluent = self.flows_lpm
        return (
            self._cylinder_ppb(self.flowing) * source / (source + diluent) if self.flowing and source else 0.0
        )

    @property
    def pressure_warning(self) -> bool:
        drawing = self.flowing is not None and self._source_lpm(self.flowing) > 0
        return self.has(Fault.LOW_PRESSURE) or (drawing and self.has(Fault.EMPTY_CYLINDER))

    def _source_lpm(self, blend: Blend) -> float:
        if blend.action in (Action.ZERO, Action.PRESET_OZONE) or blend.species == "o3":
            return 0.0
        return blend.flow_lpm * blend.no_ppb / self._cylinder_ppb(blend)

    def _cylinder_ppb(self, blend: Blend) -> float:
        return 1000 * self.settings.cylinder_ppm * _CYLINDER_FACTORS.get(blend.species, 1.0)

    def _obey(self, blend: Blend | None, sequence: str | None) -> None:
        if self.has(Fault.IGNORES_COMMANDS) or self.has(Fault.DEAD):
            return
        self.shown, self.sequence = blend, sequence
        self.history.append(blend)
        if blend is not None and blend.action is Action.TITRATE:
            self._steps += 1
        elif blend is not None and blend.action in (Action.ZERO, Action.DILUTE):
            self._steps = 0
        if blend is not None or not self.has(Fault.STUCK_ON):
            self.flowing = blend
            self._mix()

    def _mix(self) -> None:
        made = {} if self.flowing is None else self._composition(self.flowing)
        if made != self._made:
            self._made, self.output = made, (made["no"], made["no2"]) if made else None
            for analyser in self.analysers:
                measures = getattr(analyser, "measures", "nox")
                analyser.feed(
                    self.output if measures == "nox" or not made else (made.get(measures, 0.0), 0.0)
                )

    def _composition(self, blend: Blend) -> dict[str, float]:
        """In ppb."""
        errors = self.settings
        source, diluent = self.flows_lpm
        source = max(0.0, source + errors.source_offset_lpm) if source else 0.0
        level = self._cylinder_ppb(blend) * source / (source + diluent)
        level *= (1 + errors.dilution_error_percent / 100) * (
            1 + errors.drift_percent_per_step / 100
        ) ** self._steps
        made = {"no": 0.0, blend.species: level}
        made["no2"] = made["no"] * errors.no2_impurity_percent / 100
        made["no"] += errors.zero_air_no_ppb
        ozone = blend.o3_ppb if blend.action is Action.TITRATE else blend.no_ppb * (blend.species == "o3")
        ozone *= 0.0 if self.has(Fault.OZONE_LAMP) else 1 + errors.ozone_error_percent / 100
        ozone *= errors.weak_lamp_percent / 100 if self.has(Fault.WEAK_LAMP) else 1
        reacted = min(made["no"], ozone)  # NO + O3 -> NO2 + O2, to completion
        made |= {"no": made["no"] - reacted, "no2": made["no2"] + reacted, "o3": ozone - reacted}
        if self.has(Fault.SPENT_ZERO_AIR):
            made["no2"] += errors.spent_no2_ppb * diluent / (source + diluent)
        leak = errors.leak_percent / 100 if self.has(Fault.LEAK) else 0.0
        room = dict(zip(("no", "no2"), errors.room_air, strict=True))
        return {gas: ppb + leak * (room.get(gas, 0.0) - ppb) for gas, ppb in made.items()}

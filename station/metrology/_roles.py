"""What each kind of entry starts, ends and vouches for. Every rule that reads the logbook asks here."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal, NamedTuple

from station.metrology import events as ev
from station.metrology.events import Fact, Verdict
from station.metrology.flags import Flag

# What an entry can speak of. It reaches no further than the next entry that ends the same part.
Part = Literal[
    "adjustment",  # which calibration applies to the readings
    "drift",  # from one calibration to the next: its size, and the interpolation
    "repeatability",
    "zero-baseline",
    "span-baseline",
    "calibration-gas",
    "zero-span",
    "calibration",
    "converter",
    "lack-of-fit",
    "zero-gas",
    "span-gas",
    "filter",
    "line",
    "manifold",
    "manifold-pressure",
]
_BASELINES: tuple[Part, ...] = ("zero-baseline", "span-baseline")
_RESPONSE: tuple[Part, ...] = ("adjustment", "drift", *_BASELINES)
_GASES: dict[str, Part] = {"calibration": "calibration-gas", "zero": "zero-gas", "span": "span-gas"}
# The part that each figure of an entered test is about.
FIGURES: dict[tuple[str, str], Part] = {
    ("check-gases", "zero_ppb"): "zero-gas",
    ("check-gases", "span_change_percent"): "span-gas",
    ("filter", "response_percent"): "filter",
    ("line", "loss_percent"): "line",
    ("manifold", "loss_percent"): "manifold",
    ("manifold", "pressure_effect_percent"): "manifold-pressure",
}
# The parts that a test can find at fault, each with its item of EN 14211 Table 6.
DUTIES: dict[Part, str] = {check: check for check in ev.CHECKS} | {
    part: test for (test, _), part in FIGURES.items()
}
# The kinds that give a flag to the span of time that they name.
SPAN_FLAGS: dict[type[ev.Span], Flag] = {ev.Invalidation: Flag.INVALIDATED, ev.ClockDoubt: Flag.CLOCK_SUSPECT}


class Role(NamedTuple):
    ends: tuple[Part, ...] = ()  # nothing said of these on one side of it holds on the other
    faults: tuple[Part, ...] = ()  # these are in doubt, back to what last vouched for them
    vouches: tuple[Part, ...] = ()  # these are as it found them, from now on
    calls_for: tuple[ev.Check, ...] = ()  # these are due at once


_SOUND_CHECK = Role(vouches=("zero-span", *_BASELINES))


def role(fact: Fact, applied: bool = False, outside: Collection[Part] = ()) -> Role:
    """`applied` is said of a calibration. `outside` are the parts at fault where a verdict does not say."""
    if type(fact) is ev.ZeroSpan and fact.verdict == Verdict.PASS:  # by far the most common
        return _SOUND_CHECK
    match fact:
        case ev.Calibration():
            faults: tuple[Part, ...] = ("calibration",) if fact.verdict == Verdict.FAIL else ()
            if not applied:
                return Role(faults=faults)
            repeats: tuple[Part, ...] = () if fact.repeatability_zero is None else ("repeatability",)
            return Role(_BASELINES, faults, ("adjustment", "drift", "calibration", "zero-span", *repeats))
        case ev.Result(verdict=Verdict.PASS):
            return Role(vouches=(fact.check,))
        case ev.Result(verdict=Verdict.FAIL):
            return Role(faults=(fact.check,))
        case ev.EnteredTest():
            tested = [
                part for (test, name), part in FIGURES.items() if test == fact.test and name in fact.results
            ]
            return Role(faults=tuple(outside), vouches=tuple(part for part in tested if part not in outside))
        case ev.Adjustment():
            return Role(_RESPONSE, tuple(outside), calls_for=("calibration",))
        case ev.Repair(converter_replaced=True):
            return Role(("drift", "converter"), calls_for=("calibration", "lack-of-fit", "converter"))
        case ev.Repair():
            return Role(("drift",), calls_for=("calibration", "lack-of-fit"))
        case ev.Swap():
            tests: tuple[ev.Check, ...] = ("calibration", "lack-of-fit", "converter")
            return Role((*_RESPONSE, "repeatability", *ev.CHECKS), calls_for=tests)
        case ev.Change():
            return Role((fact.part,))
        case ev.Cylinder(use="span"):
            return Role(("span-gas", "span-baseline"))
        case ev.Cylinder():
            return Role((_GASES[fact.use],))
    return Role()

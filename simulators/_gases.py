"""Air and settings for analysers of other things than NOx. In the model their gas takes the place of NO."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from simulators.air import DAY, Air, KerbsideAir, Mixture


class Kind(NamedTuple):
    channels: dict[str, str]  # each one's place in the model's reading
    in_street: Callable[[float, float, float], Mixture]  # from the time, and the street's NO and NO2
    settings: dict[str, Any]  # where they differ from a NOx analyser's


def _ozone(t: float, no: float, no2: float) -> Mixture:
    """What the traffic's NO has left of the background."""
    background = 34 + 8 * math.cos(2 * math.pi * (t / DAY - 15 / 24))
    return max(background - (no2 - 0.1 * (no + no2)), 1.0), 0.0


_ONE_CHAMBER = {"switching_seconds": 0.0}
KINDS = {
    "nox": Kind({"no": "no", "no2": "no2", "nox": "nox"}, lambda t, no, no2: (no, no2), {}),
    "o3": Kind({"o3": "no"}, _ozone, _ONE_CHAMBER | {"span_no_ppb": 200.0, "range_ppb": 250.0}),
    "so2": Kind(
        {"so2": "no"},
        lambda t, no, no2: (0.8 + 0.02 * (no + no2), 0.0),
        _ONE_CHAMBER | {"span_no_ppb": 300.0, "range_ppb": 376.0},
    ),
    "co": Kind(
        {"co": "no"},
        lambda t, no, no2: (150 + 4 * (no + no2), 0.0),
        _ONE_CHAMBER | {"span_no_ppb": 40_000.0, "range_ppb": 86_000.0},
    ),
    # In ug/m3: the fine particles, and the coarse ones that make up PM10.
    "pm": Kind(
        {"pm25": "no", "pm10": "nox"},
        lambda t, no, no2: (5 + 0.1 * (no + no2), 4 + 0.08 * (no + no2)),
        _ONE_CHAMBER | {"converter_efficiency": 1.0},
    ),
}


@dataclass(frozen=True)
class _Street:
    measures: str
    street: KerbsideAir
    held_seconds = KerbsideAir.held_seconds

    def __call__(self, t: float) -> Mixture:
        return KINDS[self.measures].in_street(t - t % self.held_seconds, *self.street(t))


def kerbside(measures: str = "nox", seed: int = 0) -> Air:
    """One busy street, as an analyser of `measures` finds it."""
    return KerbsideAir(seed) if measures == "nox" else _Street(measures, KerbsideAir(seed))

"""How one simulated analyser is built, and what is wrong with it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from simulators.errors import SimulatorError

MAX_SECONDS = 86_400
_NOISES = ("noise_ppb", "noise_percent")


@dataclass(frozen=True, slots=True)
class AnalyserSettings:
    """A channel that holds x ppb reads `gain x (1 - non_linearity x / range) + offset + noise`.

    Drift counts from the model's start or its last `adjust`, and ageing from its start.
    """

    seed: int = 0

    dead_time_seconds: float = 8.0
    time_constant_seconds: float = 8.0
    switching_seconds: float = 5.0  # one chamber measures NO, then NOx, for this long each; 0 is two chambers
    warm_up_seconds: float = 1800.0  # after `power_cycle`; a new model is warm

    noise_ppb: float = 0.15  # standard deviation of one reading at zero
    noise_percent: float = 0.1  # and of the reading, added in quadrature

    no_zero_drift_ppb_per_day: float = 0.005
    nox_zero_drift_ppb_per_day: float = 0.008
    no_span_drift_percent_per_day: float = -0.02
    nox_span_drift_percent_per_day: float = -0.02

    converter_efficiency: float = 0.99
    converter_loss_per_year: float = 0.0  # 0.035 takes 0.995 to 0.96 in 365 days
    non_linearity: float = 0.002  # the share lost at the top of the range
    range_ppb: float = 1000.0

    gain: float = 1.0  # both channels
    no_gain: float = 1.0
    nox_gain: float = 1.0
    offset_ppb: float = 0.0  # both channels
    no_offset_ppb: float = 0.0
    nox_offset_ppb: float = 0.0
    sample_line_gain: float = 1.0  # ambient air only, so that no calibration sees it

    # What the analyser's own valves admit. A permeation tube is span_no_ppb = 0 with some span_no2_ppb.
    span_no_ppb: float = 400.0
    span_no2_ppb: float = 0.0
    zero_no_ppb: float = 0.0
    zero_no2_ppb: float = 0.0

    shelter_temp_c: float = 21.0
    zeros_after_alarm_seconds: float = 0.0  # of exact zeros, once a condition with an alarm has ended

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**64:
                raise SimulatorError(f"{name} must be a finite number, not {value!r:.40}.")
            if (name.endswith("_seconds") or name in _NOISES) and not 0 <= value <= MAX_SECONDS:
                raise SimulatorError(f"{name} must be from 0 to {MAX_SECONDS}, not {value}.")
        if self.range_ppb < 1:
            raise SimulatorError(f"range_ppb must be 1 or more, not {self.range_ppb}.")
        if not 0 <= self.converter_efficiency <= 2:
            raise SimulatorError("converter_efficiency is a fraction from 0 to 2: write 0.98 for 98 %.")

    @classmethod
    def ideal(cls, **changes: Any) -> AnalyserSettings:
        """An analyser that reads exactly what is at its inlet, but for `changes`."""
        flawless = cls(
            dead_time_seconds=0.0,
            time_constant_seconds=0.0,
            switching_seconds=0.0,
            noise_ppb=0.0,
            noise_percent=0.0,
            no_zero_drift_ppb_per_day=0.0,
            nox_zero_drift_ppb_per_day=0.0,
            no_span_drift_percent_per_day=0.0,
            nox_span_drift_percent_per_day=0.0,
            converter_efficiency=1.0,
            non_linearity=0.0,
        )
        return replace(flawless, **changes)

    @property
    def response_seconds(self) -> float:
        """From a step at the inlet to 90 % of it."""
        return self.dead_time_seconds + self.time_constant_seconds * math.log(10)

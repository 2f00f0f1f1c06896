"""Scoring one laboratory's result in a proficiency test (ISO 13528; Ineris annex 2, D)."""

from __future__ import annotations

import math
from dataclasses import dataclass

NEGLIGIBLE = 0.3


@dataclass(frozen=True)
class Score:
    """A figure is None where what it divides by is unknown or zero."""

    value: float
    bias: float | None = None
    bias_percent: float | None = None
    z: float | None = None
    z_prime: float | None = None
    score: float | None = None  # the bias over the widened sigma: what the signal goes by
    signal: str | None = None  # none, warning or action
    en: float | None = None

    @property
    def en_exceeded(self) -> bool:
        return round(abs(self.en or 0), 9) > 1


@dataclass(frozen=True)
class Target:
    """What results are scored against. `uncertainty` is the assigned value's standard uncertainty."""

    assigned: float
    uncertainty: float | None
    expanded: float | None
    sigma: float | None
    between_samples: float = 0.0

    def counts(self, deviation: float | None) -> bool:
        """Whether a deviation is too large beside sigma to be neglected."""
        return bool(self.sigma and deviation and round(deviation / self.sigma, 9) > NEGLIGIBLE)

    @property
    def widened_sigma(self) -> float | None:
        """Sigma, with the assigned value's uncertainty and the samples' spread where each counts."""
        if not self.sigma:
            return None
        return math.hypot(
            self.sigma, *(d for d in (self.uncertainty, self.between_samples) if d and self.counts(d))
        )

    def bias(self, value: float) -> Score:
        """The bias alone, for a result that may not be judged."""
        bias = value - self.assigned
        return Score(value, bias, self.percent(bias))

    def percent(self, amount: float) -> float | None:
        return 100 * amount / self.assigned if self.assigned > 0 else None

    def score(self, value: float, expanded: float | None = None) -> Score:
        """`expanded` is the laboratory's own expanded uncertainty."""
        bias = value - self.assigned
        z = z_prime = score = en = None
        if self.sigma and (widened := self.widened_sigma):
            z, score = bias / self.sigma, bias / widened
            if self.uncertainty is not None:
                z_prime = bias / math.hypot(self.sigma, self.uncertainty)
        if expanded is not None and self.expanded is not None and (expanded or self.expanded):
            en = bias / math.hypot(expanded, self.expanded)
        return Score(value, bias, self.percent(bias), z, z_prime, score, signal(score), en)


def signal(score: float | None) -> str | None:
    if score is None:
        return None
    size = round(abs(score), 9)  # so that 0.3 / 0.1 is 3
    return "action" if size >= 3 else "warning" if size > 2 else "none"

"""Means of an instrument's diagnostics or of the weather, and the faults that it reported meanwhile."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

MOST_NAMES = 200  # of figures, and of faults, in one period
LONGEST_NAME = 200
_DIRECTION, _SPEED, _VECTOR = "direction_deg", "speed_m_s", "vector_m_s"
_EAST, _NORTH = ":east", ":north"  # a direction is kept as the parts of a vector, since those can be averaged
_CALM = 1e-4


class Figure(NamedTuple):
    polls: int
    mean: float
    low: float  # NaN for what is worked out from a vector
    high: float

    def joined(self, other: Figure) -> Figure:
        polls = self.polls + other.polls
        mean = self.mean + (other.mean - self.mean) * other.polls / polls
        return Figure(polls, mean, min(self.low, other.low), max(self.high, other.high))


class Spell(NamedTuple):
    """The polls at which an instrument reported one fault."""

    polls: int
    first: float
    last: float

    def joined(self, other: Spell) -> Spell:
        return Spell(self.polls + other.polls, min(self.first, other.first), max(self.last, other.last))


_Part = TypeVar("_Part", Figure, Spell)


@dataclass
class Summary:
    """What one instrument told of itself in the period from `start`."""

    start: int
    parts: dict[str, Figure] = field(default_factory=dict)  # as they are stored
    faults: dict[str, Spell] = field(default_factory=dict)

    def add(self, t: float, diagnostics: Mapping[str, float], faults: Iterable[str]) -> None:
        """One poll."""
        for name, value in diagnostics.items():
            if not name.endswith(_DIRECTION):
                self._add(name, value)
            elif 0 <= value <= 360:
                speed = diagnostics.get(name.removesuffix(_DIRECTION) + _SPEED, 1.0)
                self._add(name + _EAST, speed * math.sin(math.radians(value)))
                self._add(name + _NORTH, speed * math.cos(math.radians(value)))
        for fault in faults:
            _join(self.faults, fault[:LONGEST_NAME], Spell(1, t, t))

    def _add(self, name: str, value: float) -> None:
        if math.isfinite(value):
            _join(self.parts, name, Figure(1, value, value, value))

    def absorb(self, other: Summary) -> None:
        for name, part in other.parts.items():
            _join(self.parts, name, part)
        for fault, spell in other.faults.items():
            _join(self.faults, fault, spell)

    @property
    def figures(self) -> dict[str, Figure]:
        """A direction is that of the mean vector, whose length stands beside the plain mean of the speed."""
        found = {name: part for name, part in self.parts.items() if not name.endswith((_EAST, _NORTH))}
        for key, east in self.parts.items():
            name = key.removesuffix(_EAST)
            if name != key and (north := self.parts.get(name + _NORTH)):
                length, stem = math.hypot(east.mean, north.mean), name.removesuffix(_DIRECTION)
                if length > _CALM:
                    degrees = round(math.degrees(math.atan2(east.mean, north.mean)), 2) % 360
                    found[name] = Figure(east.polls, degrees, math.nan, math.nan)
                if stem + _SPEED in found:
                    found[stem + _VECTOR] = Figure(east.polls, length, math.nan, math.nan)
        return dict(sorted(found.items()))


def merged(start: int, summaries: Iterable[Summary]) -> Summary:
    whole = Summary(start)
    for summary in summaries:
        whole.absorb(summary)
    return whole


def _join(known: dict[str, _Part], name: str, part: _Part) -> None:
    if name in known:
        known[name] = known[name].joined(part)
    elif len(known) < MOST_NAMES:
        known[name] = part

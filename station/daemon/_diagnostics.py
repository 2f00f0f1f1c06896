"""Gathering each poll's diagnostics into quarter-hours, until the recorder stores them."""

from __future__ import annotations

from collections import deque

from drivers.base import Reading
from station.metrology._diagnostics import Summary
from station.metrology.periods import floor_to
from station.metrology.units import QUARTER

_MOST_WAITING = 5000  # while the store cannot be written: a week of seven instruments


class Gatherer:
    def __init__(self) -> None:
        self.ready: deque[tuple[str, Summary]] = deque(maxlen=_MOST_WAITING)
        self._open: dict[str, Summary] = {}
        self._faults: dict[str, tuple[str, ...]] = {}

    def take(self, instrument: str, t: float, reading: Reading) -> None:
        """A new fault is stored at once, because a power cut may follow it."""
        summary, start = self._open.get(instrument), floor_to(t, QUARTER)
        if summary is None or summary.start != start:
            self._hand_over(instrument)
            summary = self._open[instrument] = Summary(start)
        summary.add(t, reading.diagnostics, reading.faults)
        if reading.faults and reading.faults != self._faults.get(instrument):
            self._hand_over(instrument)
        self._faults[instrument] = reading.faults

    def close(self, before: float) -> None:
        for instrument in [name for name, summary in self._open.items() if summary.start < before]:
            self._hand_over(instrument)

    def _hand_over(self, instrument: str) -> None:
        summary = self._open.pop(instrument, None)
        if summary and (summary.parts or summary.faults):
            self.ready.append((instrument, summary))

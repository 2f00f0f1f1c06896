"""Alarms that follow a condition only once it has lasted, so that none flaps."""

from __future__ import annotations

import math
from typing import Literal

from station.daemon.context import Station
from station.metrology.units import HOUR

Severity = Literal["warning", "alarm"]
RELAPSE_S = HOUR


class Steady:
    """Which alarms stand is the board's knowledge, so those inherited over a restart need no special care."""

    def __init__(self, station: Station) -> None:
        self._board, self._clock, self._config = station.alarms, station.clock, station.config.alarms
        self._differs_since: dict[tuple[str, str], float] = {}
        self._cleared: dict[tuple[str, str], float] = {}
        self._relapsed: dict[tuple[str, str], bool] = {}

    def stands(self, analyser: str, name: str) -> bool:
        return (analyser, name) in self._board.standing

    def set(
        self, analyser: str, name: str, text: str | None, severity: Severity = "alarm", after: float = 0
    ) -> None:
        """Raise it when `text` has been given for `after` seconds, and clear it when None has lasted."""
        key, now = (analyser, name), self._clock.monotonic()
        if (text is not None) != self.stands(analyser, name):
            if text is None:
                after = (
                    self._config.clear_again_after if self._relapsed.get(key) else self._config.clear_after
                )
            if now - self._differs_since.setdefault(key, now) < after:
                self._keep(analyser, name)
                return
            if text is None:
                self._cleared[key] = now
            else:
                self._relapsed[key] = now - self._cleared.get(key, -math.inf) < RELAPSE_S
        self._differs_since.pop(key, None)
        self._board.set(analyser, name, text, severity)

    def hold(self, analyser: str, name: str) -> None:
        """Nothing can be told just now: leave it as it is."""
        self._differs_since.pop((analyser, name), None)
        self._keep(analyser, name)

    def _keep(self, analyser: str, name: str) -> None:
        if standing := self._board.standing.get((analyser, name)):
            self._board.set(analyser, name, standing.text, standing.severity)

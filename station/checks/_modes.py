"""Notices when the analyser's mode changes without an order: it then reads another gas than the check's."""

from __future__ import annotations

import math

from drivers.base import Gas, GasSource, Mode
from station.checks.supplies import Valves


class Modes:
    """The mode may follow the gas, as valves do, or stay as it is, as behind most calibrators.

    A calibrator may be wired either way, but keeps to one. A technician may use another port for each gas.
    """

    def __init__(self, source: GasSource | None) -> None:
        self._by_hand = source is None
        self._follows = not self._by_hand
        self._stays = not isinstance(source, Valves)
        self._first: Mode | None = None
        self._following = Mode.UNKNOWN
        self._since = math.inf
        self.unordered: str | None = None  # the cause and the cure, once it has happened

    def watch(self, gas: Gas, since: float) -> None:
        """The mode has until `since`, on the monotonic clock, to follow the order for `gas`."""
        self._following, self._since = Valves.mode_for(gas), since
        if self._by_hand:
            self._first = None

    def pause(self) -> None:
        self._since = math.inf

    def see(self, mode: Mode, monotonic: float) -> None:
        if monotonic < self._since or mode is Mode.UNKNOWN or self.unordered:
            return
        self._first = self._first or mode
        self._stays &= mode is self._first
        self._follows &= mode in (self._following, Mode.CHECK)
        if not (self._stays or self._follows):
            self.unordered = (
                f"the analyser changed to {mode} mode without an order, so it read another gas. "
                "Leave its front panel alone, turn off any timer of its own, and repeat the check"
            )

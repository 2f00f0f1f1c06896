"""Noticing that the wall clock was set, and putting in doubt what was stamped before."""

from __future__ import annotations

from station.daemon.context import Station
from station.metrology.events import ClockDoubt
from station.metrology.units import DAY, HOUR, format_duration

STEP_S = 30.0  # a smaller step moves at most 3 % of a quarter-hour
LONGEST_DOUBT_S = DAY
ALARM_S = HOUR


class Timekeeper:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._since = station.clock.monotonic()  # the start, or the last step
        self._offset = station.clock.now() - self._since
        self._alarmed = False

    def look(self) -> None:
        clock = self._station.clock
        before, wall, after = clock.monotonic(), clock.now(), clock.monotonic()
        if after - before > 1:  # we were interrupted between the readings
            return
        step, self._offset = wall - before - self._offset, wall - before
        if abs(step) >= STEP_S:
            text = f"the clock was set {'forward' if step > 0 else 'back'} by {format_duration(abs(step))}"
            end = wall - step
            start = end - min(before - self._since, LONGEST_DOUBT_S) - 0.001
            self._station.record_later("", ClockDoubt(start=start, end=end, reason=text))
            cure = "Values just before it are flagged clock_suspect. Check the time synchronisation."
            self._station.alarms.set("", "clock_step", f"{text}. {cure}", "warning")
            self._since, self._alarmed = before, True
        elif self._alarmed and before - self._since > ALARM_S:
            self._station.alarms.set("", "clock_step", None)
            self._alarmed = False

"""Whether the wall clock has earned trust, and putting in doubt what was stamped before it was set.

The clock's offset from the monotonic one stays the same until somebody sets it. An offset that leaps ahead is
trusted once it has lasted, and one that falls back once it has passed all that is stored.
"""

from __future__ import annotations

import math

from station.daemon.context import Station
from station.metrology.events import ClockDoubt
from station.metrology.units import DAY, HOUR, QUARTER, format_duration
from station.times import iso

STEP_S = 30.0  # a smaller step moves at most 3 % of a quarter-hour
LONGEST_DOUBT_S = DAY
ALARM_S = HOUR
_LEAP_PER_WAIT = 300  # a leap of an hour must last 12 s, and one of a day five minutes
_LONGEST_WAIT_S = QUARTER
_ORDINARY_OUTAGE_S = DAY
_IF_RIGHT = "If the clock is right, run `station clock accept`."


class Timekeeper:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._set_at = station.clock.monotonic()  # the start, or the last step
        self._offset = station.clock.now() - self._set_at
        self._trusted_offset = self._former_offset = math.nan
        self._trusted_span = (0.0, 0.0)  # the stamps that the trusted offset gave
        self._vouched = self._reached = -math.inf
        self._wait_s = 0.0
        self._alarmed = False
        self.stepped = self.came_back = False  # for the recorder, which clears them

    @property
    def since(self) -> float:
        """What the clock read when it was last set, or at the start."""
        return self._set_at + self._offset

    def begin(self, vouched: float, frontier: float) -> None:
        """`vouched` is the last time at which an earlier run trusted its clock."""
        self._vouched, self._reached = vouched, frontier
        if math.isfinite(vouched):
            self._wait_for(self.since - vouched - _ORDINARY_OUTAGE_S)

    def look(self) -> None:
        clock = self._station.clock
        before, wall, after = clock.monotonic(), clock.now(), clock.monotonic()
        if after - before > 1:  # we were interrupted between the readings
            return
        step, self._offset = wall - before - self._offset, wall - before
        if abs(step) >= STEP_S:
            self._step(step, before)
        elif self._alarmed and before - self._set_at > ALARM_S:
            self._station.alarms.set("", "clock_step", None)
            self._alarmed = False
        if self._station.clock_trusted:
            self._trusted_offset, self._reached = self._offset, wall
            self._trusted_span = (self._trusted_span[0], wall + 0.001)

    def judge(self, frontier: float) -> None:
        """`frontier` is the latest time that is closed or has a sample."""
        self.look()
        station, now = self._station, self._station.clock.now()
        left_s = self._set_at + self._wait_s - station.clock.monotonic()
        behind = ahead = None
        if not station.clock_trusted and not self.stepped:
            if frontier - now > STEP_S:
                behind = (
                    f"the clock is behind the store, which reaches {iso(frontier)}. Until it gets there, "
                    f"samples are kept but give no values. Set the clock. {_IF_RIGHT}"
                )
            elif left_s > 0:
                ahead = f"the clock has leapt ahead, so values wait for {format_duration(self._wait_s)}. "
            elif frontier <= now:
                self._trust(now)
        station.alarms.set("", "clock_behind", behind)
        station.alarms.set("", "clock_ahead", ahead and ahead + _IF_RIGHT, "warning")

    def accept(self) -> None:
        """A person says that the clock is right."""
        self._wait_s = 0

    def finish(self) -> None:
        """The next start will not know of a leap that is still on trial."""
        if self._offset > self._trusted_offset:
            self._doubt(*self._trusted_span, self._offset - self._trusted_offset)

    def _step(self, step: float, at: float) -> None:
        station = self._station
        cure = "If it stays so, values just before it get clock_suspect. Check the time synchronisation."
        station.alarms.set("", "clock_step", f"{_told(step)}. {cure}", "warning")
        if step > 0 and not station.clock_trusted:  # from one wrong time to another
            self._doubt(max(self.since - step, self._reached + 0.002), at + self._offset - step, step)
        known = self._at(self._trusted_offset) or self._at(self._former_offset)
        self._set_at, self._alarmed = at, True
        self.stepped, self.came_back, station.clock_trusted = True, step < 0 and known, False
        expected = self._vouched + _ORDINARY_OUTAGE_S
        if not math.isnan(self._trusted_offset):
            expected = at + self._trusted_offset
        self._wait_for(self.since - expected if math.isfinite(expected) else step)
        station.record_now.set()

    def _at(self, offset: float) -> bool:
        return abs(self._offset - offset) < STEP_S

    def _wait_for(self, leap_s: float) -> None:
        self._wait_s = min(leap_s / _LEAP_PER_WAIT, _LONGEST_WAIT_S) if leap_s >= STEP_S else 0

    def _trust(self, now: float) -> None:
        if not self._at(self._trusted_offset):
            self._doubt(*self._trusted_span, self._offset - self._trusted_offset)
            self._former_offset = self._trusted_offset
            self._trusted_span = (max(self.since, min(self._reached + 0.002, now)), now)
        self._trusted_offset, self._station.clock_trusted = self._offset, True

    def _doubt(self, since: float, until: float, step: float) -> None:
        start, end = max(since, until - LONGEST_DOUBT_S), min(until, self._station.clock.now())
        if abs(step) >= STEP_S and start < end:
            self._station.record_later("", ClockDoubt(start=start - 0.001, end=end, reason=_told(step)))


def _told(step: float) -> str:
    return f"the clock was set {'forward' if step > 0 else 'back'} by {format_duration(abs(step))}"

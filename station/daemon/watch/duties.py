"""The alarms that follow from one analyser's logbook and the time."""

from __future__ import annotations

import math
from typing import get_args

from station import due, logbook
from station.config import AnalyserConfig
from station.daemon.context import Station
from station.metrology.events import Cylinder
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.trend import Trend, trends
from station.metrology.units import MINUTE, format_duration
from station.metrology.windows import Window
from station.times import iso

EVERY_S = MINUTE
SURE = 3.0  # standard errors by which a trend must cross its limit before it is a warning
KEPT = 0.8  # and the share of the limit under which its best estimate must fall to end one


class Duties:
    def __init__(self, station: Station, analyser: AnalyserConfig) -> None:
        self._station, self.analyser = station, analyser
        self._history: History | None = None
        self._items: dict[str, due.Item] = {}
        self._trends: list[Trend] = []
        self._visits: list[Window] = []
        self._waiting: str | None = None
        self._looked = -math.inf

    def look(self) -> bool:
        """Returns whether the log had changed."""
        station = self._station
        history, now = station.histories[self.analyser.id], station.clock.now()
        if changed := history is not self._history:
            self._read(history)
        every = min(EVERY_S, station.config.alarms.maintenance_reminder_after)
        if changed or station.clock.monotonic() - self._looked >= every:
            self._looked = station.clock.monotonic()
            self._programme(now)
            self._maintenance(now)
            self._trend(now)
        return changed

    def in_maintenance(self) -> Window | None:
        now = self._station.clock.now()
        return next((visit for visit in self._visits if visit.start <= now < visit.end), None)

    def _read(self, history: History) -> None:
        station = self._station
        self._history = history
        self._items = {
            item.name: item for item in due.items(history, station.config.methods[self.analyser.id])
        }
        self._trends = trends(history, station.config.alarms.trend_checks)
        self._visits = [
            w for w in history.windows_in(station.started, math.inf) if w.flag == Flag.MAINTENANCE
        ]
        self._waiting = None
        for event in logbook.awaiting(history):
            self._waiting = (
                f"The calibration of {iso(event.at)} is outside its criteria and is not applied: "
                f"{'; '.join(event.fact.findings)}. Decide with `station accept {event.id}` or "
                f"`station retract {event.id}`."
            )

    def _programme(self, now: float) -> None:
        alarms, name = self._station.alarms, self.analyser.id
        alarms.set(name, "calibration_waiting", self._waiting)
        for task in (task for task in due.TASKS if task in self._items):
            item, late = self._items[task], None
            if item.due is not None and now >= item.due:
                how = item.how(self.analyser.polled)
                late = f"{item.title} has been due since {iso(item.due)[:10]}: `{how}`."
            alarms.set(name, f"overdue:{task}", late, "warning")
            if task != "calibration":  # one that failed is waiting
                event = item.failed
                failed = (
                    f"{logbook.describe(event)}. See event {event.id}: `station explain --event {event.id}`."
                    if event
                    else None
                )
                alarms.set(name, f"check_failed:{task}", failed)
        for use in get_args(Cylinder.model_fields["use"].annotation):
            gas, expired = self._items.get(f"{use}-gas"), None
            if gas and gas.due is not None and now >= gas.due:
                expired = (
                    f"The {use} gas expired on {iso(gas.due)[:10]}. Enter its successor: `{gas.command}`."
                )
            alarms.set(name, f"gas_expired:{use}", expired, "warning")

    def _maintenance(self, now: float) -> None:
        visit, text = self.in_maintenance(), None
        if visit and now - visit.start >= self._station.config.alarms.maintenance_reminder_after:
            text = (
                f"Maintenance has been on for {format_duration(now - visit.start)}, and all readings are "
                "left out. `station maintenance stop --at TIME` ends it when the work ended."
            )
        self._station.alarms.set(self.analyser.id, "maintenance_left_on", text, "warning")

    def _trend(self, now: float) -> None:
        alarms, name, limits = self._station.alarms, self.analyser.id, self.analyser.limits
        gas = self.analyser.kind.gas
        for what, limit, unit, per in (
            ("zero", limits.zero_drift_ppb, gas.gas_unit, gas.per_gas_unit),
            ("span", limits.span_drift_percent, "%", 1),
        ):
            stands, text = (name, f"trend:{what}") in alarms.standing, None
            for trend in (trend for trend in self._trends if trend.what == what):
                until = max(self._next_calibration(trend), now)
                if trend.crosses(KEPT * limit, until) if stands else trend.crosses(limit, until, SURE):
                    text = (
                        f"The {trend.channel} {what} drifts by {trend.per_day / per:+.3f} {unit} a day, and "
                        f"reaches its limit of {limit / per:g} {unit} about "
                        f"{iso(trend.reaches(limit))[:10]}. "
                        f"The next calibration is due on {iso(until)[:10]}: bring it forward."
                    )
            alarms.set(name, f"trend:{what}", text, "warning")

    def _next_calibration(self, trend: Trend) -> float:
        live = self._station.analysers.get(self.analyser.id)
        latest = self._items["calibration"].due or trend.since + self.analyser.overdue.calibration
        return min(latest, live.next_checks.get("calibration", math.inf) if live else math.inf)

"""When scheduled checks run. It follows from the log, so a restart or a clock step adds no check."""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

from station.checks import _response
from station.checks.plans import Plan, Planner
from station.checks.runs import BusyError, Runs
from station.config import AnalyserConfig
from station.daemon.context import Station
from station.errors import InputError, StationError
from station.metrology.events import Check, CheckStarted, Result, Swap, Verdict, of_kind
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER

log = logging.getLogger(__name__)

START_S = 45 * MINUTE
LATE_S = 90.0  # later, the default check and purge would cost the next hour its second quarter
LOOK_S = 60.0


class Standing(NamedTuple):
    due: float
    missed: str | None  # why the last scheduled try had no verdict


def next_slot(t: float) -> float:
    """The first minute 45 at or after `t`."""
    return math.ceil((t - START_S) / HOUR) * HOUR + START_S


def standing(history: History, analyser: str, check: Check, every_s: float, now: float) -> Standing:
    """Due `every_s` after the last verdict. A try without one is repeated after 1, 2, 4... days."""
    events = [event for event in history.events if event.at < now + DAY]  # later ones had a wrong clock
    starts = {
        event.id: event
        for event in of_kind(events, CheckStarted)
        if (event.fact.check, event.fact.owner) == (check, analyser)
    }
    results = [event for event in of_kind(events, Result) if event.fact.check == check]
    judged = [starts.get(e.fact.started or 0, e).at for e in results if e.fact.verdict != Verdict.NONE]
    last = max(judged, default=-math.inf)
    tries = [event for event in starts.values() if event.fact.scheduled and event.at > last]
    if not tries:
        return Standing(last + every_s, None)
    due = max(last + every_s, tries[-1].at + min(every_s, DAY * 2 ** min(len(tries) - 1, 10)))
    numbers = {event.id for event in tries}
    reasons = ["; ".join(e.fact.findings) for e in results if e.fact.started in numbers]
    return Standing(due, reasons[-1] if reasons else None)


class Scheduler:
    def __init__(self, station: Station, planner: Planner, runs: Runs) -> None:
        self._station, self._runs = station, runs
        self._plans: dict[tuple[str, Check], Plan] = {}
        self._unable: dict[tuple[str, Check], str] = {}
        self._known: dict[tuple[str, Check], tuple[History, Standing]] = {}
        self._hindered: dict[tuple[str, Check], tuple[float, str]] = {}  # the slot, and why
        self._timed: dict[str, History] = {}  # in which each analyser's response time was last looked up
        for analyser in (one for one in station.config.analysers if one.polled):
            for check in (one for one in analyser.kind.checks if analyser.table(one).every != "off"):
                try:
                    self._plans[analyser.id, check] = planner.plan(analyser, check)
                except InputError as error:
                    self._cannot(analyser, check, f'{str(error).rstrip(".")}. Or set every = "off".')

    async def keep(self) -> None:
        clock = self._station.clock
        while True:
            self._runs.end_leftovers()
            await self._start_due()
            self.show()
            now = clock.now()
            await clock.sleep(min(LOOK_S, next_slot(now + 1e-4) - now))

    def show(self) -> None:
        station, now = self._station, self._station.clock.now()
        for (analyser, check), why in self._unable.items():
            station.alarms.set(analyser, f"check_missed:{check}", why, "warning")
        for name in station.analysers:
            self._warn_of_response(name)
        for key in self._plans:
            analyser, check = key
            station.analysers[analyser].next_checks[check] = slot = self._slot(key, now)
            due, missed = self._standing(key, now)
            if due - HOUR / 2 > now:
                self._hindered.pop(key, None)
            text = missed and f"the scheduled {check} check had no verdict: {missed}"
            if key in self._hindered:
                text = self._hindered[key][1]
                station.analysers[analyser].next_checks[check] = max(slot, self._hindered[key][0] + HOUR)
            station.alarms.set(analyser, f"check_missed:{check}", text, "warning")

    def _warn_of_response(self, name: str) -> None:
        """For as long as the last check that measured it found the configured time too short."""
        station = self._station
        if (history := station.histories[name]) is self._timed.get(name):
            return
        self._timed[name], measured_s = history, None
        for fact in (event.fact for event in reversed(history.events)):
            if isinstance(fact, Swap) or (isinstance(fact, Result) and (measured_s := fact.response_s)):
                break
        configured_s, poll_s = (
            station.config.methods[name].response_s,
            station.config.analyser(name).poll_interval,
        )
        station.alarms.set(
            name, _response.ALARM, _response.too_short(configured_s, measured_s, poll_s), "warning"
        )

    async def _start_due(self) -> None:
        """What has waited longest goes first."""
        now = self._station.clock.now()
        if (slot := next_slot(now + 1e-4 - LATE_S)) > now + 1e-4 or not self._station.clock_trusted:
            return
        for key in sorted(self._plans, key=lambda key: self._standing(key, now).due):
            if self._slot(key, now) != slot or self._hindered.get(key, (None,))[0] == slot:
                continue
            try:
                await self._runs.start(self._plans[key], scheduled=True)
            except BusyError:
                continue
            except StationError as error:
                self._hindered[key] = (slot, str(error))
            else:
                self._hindered.pop(key, None)

    def _standing(self, key: tuple[str, Check], now: float) -> Standing:
        history = self._station.histories[key[0]]
        if key not in self._known or self._known[key][0] is not history:
            every_s = float(self._plans[key].analyser.table(key[1]).every)
            self._known[key] = (history, standing(history, *key, every_s, now))
        return self._known[key][1]

    def _slot(self, key: tuple[str, Check], now: float) -> float:
        """The minute 45 nearest to when it is due, in an hour that has lost no quarter to another check."""
        slot = next_slot(max(self._standing(key, now).due - HOUR / 2, now + 1e-4 - LATE_S))
        for analyser in self._plans[key].supply.reaches if slot < now + 2 * HOUR else ():
            method, history = self._station.config.methods[analyser], self._station.histories[analyser]
            spare_s = QUARTER * (1 - method.quarter_capture_percent / 100)
            for window in history.windows_in(now - HOUR, now + HOUR):
                if window.flag in (Flag.CHECK, Flag.PURGE):
                    end = window.end if math.isfinite(window.end) else now
                    slot = max(slot, next_slot(end - spare_s + START_S))
        return slot

    def _cannot(self, analyser: AnalyserConfig, check: Check, text: str) -> None:
        """An alarm only where the check was asked for, and is not merely the default."""
        if "every" in analyser.table(check).model_fields_set:
            self._unable[analyser.id, check] = text
        else:
            log.warning("%s", text)

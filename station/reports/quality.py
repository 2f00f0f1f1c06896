"""The checks made and missed in a period (EN 14211 Table 6), and its logbook (11.2.2)."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from station import due, logbook
from station.metrology import events as ev
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.history import History
from station.metrology.rules import Method
from station.metrology.units import DAY
from station.metrology.windows import deadlines
from station.reports.common import Record
from station.times import iso

MOST_ENTRIES = 500
_NOT_LISTED = {"alarm", "retraction", "settings", "polling-started"}


def results(history: History, duty: str) -> list[Event[Fact]]:
    """Every result of one of `due.TASKS`, in time order."""
    return [event for event in history.events if duty in (event.fact.kind, getattr(event.fact, "test", None))]


def duties(
    history: History, method: Method, log: Sequence[Event[Fact]], start: float, end: float
) -> list[Record]:
    """`log` has the analyser's alarms too: one is raised when the schedule cannot keep a check."""
    then = History(e for e in history.events if e.at < end or isinstance(e.fact, ev.Acceptance))
    alarms = _raised(log, start, end)
    rows = []
    for item in due.items(then, method):
        if item.name not in due.TASKS:
            continue
        made = results(then, item.name)
        changes = [event for event in of_kind(then.events, ev.Change) if event.fact.part == item.name]
        verdicts = Counter(getattr(event.fact, "verdict", None) for event in made if event.at >= start)
        interval = getattr(method.overdue, item.name.replace("-", "_"))
        marks = _marks(then, method, item.name, [*made, *changes], interval)
        lapses = [
            (max(deadline, start), following)
            for (_, deadline), (following, _) in itertools.pairwise([*marks, (end, math.inf)])
            if max(deadline, start) < following
        ]
        rows.append(
            {
                "duty": item.name,
                "title": item.title,
                "interval_days": interval / DAY,
                "passed": verdicts[Verdict.PASS],
                "failed": verdicts[Verdict.FAIL],
                "no_verdict": verdicts[Verdict.NONE],
                "changed": sum(event.at >= start for event in changes),
                "schedule_missed": alarms[f"check_missed:{item.name}"],
                "missed": [{"start": iso(since), "end": iso(until)} for since, until in lapses],
                "overdue_days": sum(until - since for since, until in lapses) / DAY,
                "last": iso(item.last.at) if item.last else None,
                "state": item.state(end - 1),
            }
        )
    return rows


def _raised(log: Sequence[Event[Fact]], start: float, end: float) -> Counter[str]:
    return Counter(e.fact.name for e in of_kind(log, ev.Alarm) if e.fact.raised and start <= e.at < end)


def _marks(
    history: History, method: Method, duty: str, done: Sequence[Event[Fact]], interval: float
) -> list[tuple[float, float]]:
    """Each time from which a duty's interval ran, with its deadline."""
    for check in ev.CHECKS:
        if check == duty:
            marks = deadlines(check, history.events, history.calibrations, lambda _: method)
            return [(event.at, deadline) for event, deadline in marks]
    times = sorted(event.at for event in done)
    began = [event.at for event in of_kind(history.events, ev.PollingStarted)[:1]]
    return [(t, t + interval) for t in sorted({*times, min(began + times, default=math.inf)} - {math.inf})]


def drifts(history: History, start: float, end: float) -> list[Record]:
    """Of each zero and span check that was compared with a baseline."""
    return [
        {"event": event.id, "at": iso(event.at), **event.fact.model_dump(include={"drift"})["drift"]}
        for event in of_kind(history.events, ev.ZeroSpan)
        if start <= event.at < end and event.fact.drift
    ]


def entries(log: Sequence[Event[Fact]], start: float, end: float) -> Record:
    """What stands, but for the zero and span checks that passed. Alarms are counted, not listed."""
    listed = [
        {key: entry[key] for key in ("id", "kind", "at", "by", "text")}
        for entry in logbook.entries(log, start=start, end=end)
        if not entry["retracted"]
        and entry["kind"] not in _NOT_LISTED
        and (entry["kind"], entry.get("verdict")) != ("zero-span", Verdict.PASS)
    ]
    return {
        "entries": listed[:MOST_ENTRIES],
        "not_listed": len(listed[MOST_ENTRIES:]),
        "alarms": dict(_raised(log, start, end).most_common()),
    }

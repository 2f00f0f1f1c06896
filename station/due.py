"""What falls due when: the items of EN 14211 Table 6, and the expiry of gases."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from station.config import Config
from station.logbook import cylinders
from station.metrology import events as ev
from station.metrology._roles import DUTIES
from station.metrology.events import Event, Fact, of_kind
from station.metrology.history import History
from station.metrology.rules import Method
from station.metrology.units import DAY
from station.metrology.verdicts import TEST_RESULTS, Test
from station.metrology.windows import _calls, deadlines
from station.times import iso

SOON_S = 14 * DAY  # or a quarter of the interval, if that is less
_ORDER = ("failed", "overdue", "never", "soon", "ok")
TASKS = {
    "zero-span": ("Zero and span check", "station check zero-span"),
    "calibration": ("Calibration", "station check calibration"),
    "converter": ("Converter efficiency", "station check converter"),
    "lack-of-fit": ("Lack of fit", "station check lack-of-fit"),
    "check-gases": ("Test of the check gases", "station record check-gases-test"),
    "filter": ("Filter change", "station record filter"),
    "line": ("Sample line test or change", "station record line-test"),
    "manifold": ("Manifold test", "station record manifold-test"),
}


class Item(NamedTuple):
    """One duty. It depends on the log alone, so it holds until the log changes."""

    name: str
    title: str
    command: str
    last: Event[Fact] | None  # when it was last done
    due: float | None  # None if nothing has started its interval
    failed: Event[Fact] | None = None  # a failure that nothing has yet put right

    def how(self, polled: bool) -> str:
        """The command that does it. We cannot run a check on an analyser that only takes imports."""
        return self.command if polled else self.command.replace(" check ", " record ")

    def state(self, now: float) -> str:
        if self.failed:
            return "failed"
        if self.due is not None and now >= self.due:
            return "overdue"
        if self.last is None or self.due is None:
            return "never"
        return "soon" if self.due - now <= min(SOON_S, (self.due - self.last.at) / 4) else "ok"


def due(
    config: Config, histories: Mapping[str, History], now: float, analyser: str | None = None
) -> list[dict[str, Any]]:
    """A row for each duty of each analyser, the most pressing first."""
    rows: list[dict[str, Any]] = [
        {
            "analyser": one.id,
            "item": item.name,
            "title": item.title,
            "state": item.state(now),
            "due": None if item.due is None else iso(item.due),
            "days_left": None if item.due is None else round((item.due - now) / DAY, 1),
            "last": iso(item.last.at) if item.last else None,
            "event": event.id if (event := item.failed or item.last) else None,
            "command": item.how(one.polled),
        }
        for one in config.chosen(analyser)
        for item in items(histories[one.id], config.methods[one.id])
    ]
    return sorted(rows, key=lambda row: (_ORDER.index(row["state"]), row["due"] or ""))


def items(history: History, method: Method) -> list[Item]:
    """`method` has the intervals, so that a change of the configuration shows at once."""
    checks = [_check(check, history, method) for check in method.kind.checks]
    tests = [_test(test, history, method) for test in TEST_RESULTS if method.kind.is_gas]
    return [*checks, *tests, *_gases(history)]


def _check(check: ev.Check, history: History, method: Method) -> Item:
    marks = deadlines(check, history.events, history.calibrations, lambda _: method)
    last = next((event for event, _ in reversed(marks) if event.fact.kind == check), None)
    deadline = marks[-1][1] if marks else None
    if deadline is None and (began := of_kind(history.events, ev.PollingStarted)):  # never calibrated
        deadline = began[0].at + method.overdue.calibration
    for event, when in _calls(check, history.events, history.calibrations):
        if last is None or event.place > last.place:
            deadline = min(when, deadline or math.inf)
    return Item(check, *TASKS[check], last, deadline, _failed(check, history))


def _failed(duty: str, history: History) -> Event[Fact] | None:
    unmended = (f for f in reversed(history.failures) if f.end == math.inf and DUTIES[f.part] == duty)
    return next((failure.event for failure in unmended), None)


def _test(test: Test, history: History, method: Method) -> Item:
    """A new filter or line counts as its test."""
    done: list[Event[Fact]] = [e for e in of_kind(history.events, ev.EnteredTest) if e.fact.test == test]
    done += [event for event in of_kind(history.events, ev.Change) if event.fact.part == test]
    last = max(done, key=lambda event: event.place, default=None)
    since = last or next(iter(of_kind(history.events, ev.PollingStarted)), None)
    interval = getattr(method.overdue, test.replace("-", "_"))
    return Item(test, *TASKS[test], last, since.at + interval if since else None, _failed(test, history))


def _gases(history: History) -> Iterator[Item]:
    for use, event in cylinders(history, math.inf).items():
        if event.fact.expires is not None:
            title = f"Expiry of the {use} gas, certificate {event.fact.certificate}"
            yield Item(f"{use}-gas", title, f"station record cylinder --use {use}", event, event.fact.expires)

"""The alarms that stand now. Each is logged and recorded once when raised, and once when cleared."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from typing import Literal

from station.alarms import Standing, standing_alarms
from station.clock import Clock
from station.metrology.events import MAX_TEXT, Alarm, Event, Fact
from station.text import printable

log = logging.getLogger(__name__)


class Board:
    def __init__(self, clock: Clock, record: Callable[[str, Fact], None]) -> None:
        self._clock, self._record = clock, record
        self.standing: dict[tuple[str, str], Standing] = {}
        self._inherited: set[tuple[str, str]] = set()

    def set(
        self, analyser: str, name: str, text: str | None, severity: Literal["warning", "alarm"] = "alarm"
    ) -> None:
        """Say how things are, as often as you like: None is all well. `analyser` is empty for the station."""
        key = (analyser, name)
        self._inherited.discard(key)
        old = self.standing.get(key)
        if text is not None:
            text = printable(text)[:MAX_TEXT]
            self.standing[key] = Standing(
                analyser, name, text, severity, old.since if old else self._clock.now()
            )
        elif old:
            del self.standing[key]
        if (old is None) == (text is None):
            return
        subject = f"{analyser}: " if analyser else ""
        if old:
            log.info("%s%s has cleared", subject, name)
        else:
            log.log(
                logging.ERROR if severity == "alarm" else logging.WARNING, "%s%s: %s", subject, name, text
            )
        self._record(
            analyser,
            Alarm(name=name, raised=not old, severity=old.severity if old else severity, reason=text or ""),
        )

    def inherit(self, events: Iterable[Event[Fact]]) -> None:
        """Take over what stood when the daemon last stopped, so that a restart raises nothing twice."""
        for alarm in standing_alarms(events):
            key = (alarm.analyser, alarm.name)
            if key not in self.standing:
                self.standing[key] = alarm
                self._inherited.add(key)

    def clear_unclaimed(self) -> None:
        """Clear the inherited alarms of parts that have since left the configuration."""
        for key in list(self._inherited):
            self.set(*key, None)

"""The faults that the instrument reported in a value's period, with the figures that go with them."""

from __future__ import annotations

import math
import re
from typing import Any

from station.explain.subject import Subject
from station.metrology._diagnostics import Figure, merged
from station.metrology.units import DAY
from station.times import iso

_DEPARTURE = 0.05  # of its usual size: how far outside its range a figure must go to be named
_VAGUE = {"temp", "temperature", "low", "high", "warning", "alarm", "fault", "c"}


def faults(subject: Subject) -> list[dict[str, Any]]:
    """A figure goes with a fault if it shares a word with it, or left its range of the sound day before."""
    store, name = subject.ops.store._diagnostics, subject.value.analyser
    quarters = [quarter for quarter in store.read(name, subject.start, subject.end) if quarter.faults]
    together: dict[tuple[float, float, int], list[str]] = {}  # one cause often sets several alarms
    for fault, spell in merged(0, quarters).faults.items():
        together.setdefault((spell.first, spell.last, spell.polls), []).append(fault)
    found = []
    for (first, last, polls), names in together.items():
        fault = ", ".join(sorted(names))
        during = [quarter for quarter in quarters if names[0] in quarter.faults]
        earlier = store.read(name, during[0].start - DAY, during[0].start)
        before = merged(0, (quarter for quarter in earlier if not quarter.faults)).figures
        figures = []
        for key, figure in merged(0, during).figures.items():
            usual = before.get(key)
            if not math.isnan(figure.low) and (_words(key) & _words(fault) or _departs(figure, usual)):
                mean = round(usual.mean, 4) if usual else None
                figures.append({"name": key, "low": figure.low, "high": figure.high, "usual": mean})
        found.append(
            {"fault": fault, "first": iso(first), "last": iso(last), "polls": polls, "figures": figures}
        )
    return found


def _words(text: str) -> set[str]:
    return set(re.findall("[a-z]+", text.lower())) - _VAGUE


def _departs(figure: Figure, usual: Figure | None) -> bool:
    if usual is None:
        return False
    margin = _DEPARTURE * max(abs(usual.low), abs(usual.high))
    return figure.low < usual.low - margin or figure.high > usual.high + margin

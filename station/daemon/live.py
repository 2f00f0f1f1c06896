"""What is known of each instrument right now."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from drivers.base import Reading
from drivers.session import Session
from station.config import AnalyserConfig, SensorConfig
from station.daemon._finished import Finished
from station.daemon._memory import Memory, sample_of
from station.metrology._measures import SUBSTANCES
from station.metrology.adjust import TEST_GAS, UNSEEN_GAS_S, adjust
from station.metrology.flags import EXCLUSIONS, Flag, flag_names
from station.metrology.history import History
from station.metrology.samples import Polled as Polled
from station.metrology.samples import State
from station.records import SCHEMA
from station.times import iso

RECENT = 720  # polls kept in memory: two hours at 10 s


@dataclass
class Live:
    config: AnalyserConfig | SensorConfig
    session: Session
    reading: Reading | None = None  # the last that arrived, however old
    recent: deque[Polled] = field(default_factory=lambda: deque(maxlen=RECENT))
    error: str | None = None  # why the last poll failed
    failing_since: float | None = None  # monotonic
    polling: float | None = None  # the tick of the poll under way
    polls: int = 0
    failed_polls: int = 0
    missed_polls: int = 0  # ticks that passed while an earlier poll was under way
    gas_seen: float | None = None  # monotonic time of the last poll on test gas, until it is back on sample
    back_on_sample: float = -math.inf  # monotonic
    # Kept by the checks.
    testing: bool = False  # test gas may be on the inlet: samples are marked, whatever the analyser says
    check: dict[str, Any] | None = None  # the progress of the check that is running
    next_checks: dict[str, float] = field(default_factory=dict)
    _memory: Memory = field(default_factory=Memory, init=False, repr=False)
    _finished: Finished = field(default_factory=Finished, init=False, repr=False)

    @property
    def id(self) -> str:
        return self.config.id

    @property
    def last(self) -> Polled | None:
        return self.recent[-1] if self.recent else None

    def take(self, reading: Reading, polled: Polled) -> None:
        self.reading, self.error, self.failing_since = reading, None, None
        self.recent.append(polled)
        if not isinstance(self.config, SensorConfig):
            state = polled.state | (State.FINISHED.value if reading.period else 0)
            self._memory.add(sample_of(reading, round(polled.t * 1000), 0, state))
        if polled.state & TEST_GAS:
            self.gas_seen = polled.monotonic
        elif self.gas_seen is not None and not polled.state & State.STATUS_UNKNOWN:
            self.back_on_sample, self.gas_seen = min(polled.monotonic, self.gas_seen + UNSEEN_GAS_S), None

    def record(self, station: str, history: History | None) -> dict[str, Any] | None:
        """The last reading, screened and adjusted as a value would be. A sensor has only diagnostics."""
        if self.reading is None or (polled := self.last) is None:
            return None
        record: dict[str, Any] = {
            "schema": SCHEMA,
            "station": station,
            "analyser": self.id,
            "time": iso(polled.t),
        }
        if history:
            sample, screened = self._memory.latest(history)
            adjusted = adjust(sample, history, screened)
            kind, flags = history.kind, int(adjusted.flags[0])
            flags |= any(above[0] for above in adjusted.above_range.values()) * Flag.ABOVE_RANGE.value
            amounts = {pollutant: float(adjusted.ppb[pollutant][0]) for pollutant in kind.pollutants}
            lacking = [math.isnan(ppb) for ppb in amounts.values()]
            if all(lacking) or (any(lacking) and kind.is_gas):  # a particle monitor may give only one size
                flags |= Flag.MISSING_DATA.value
            for pollutant, ppb in amounts.items():
                record[pollutant] = _number(ppb * SUBSTANCES[pollutant].factor)
                record |= {f"{pollutant}_ppb": _number(ppb)} if kind.is_gas else {}
            record |= {
                "unit": SUBSTANCES[kind.main].unit,
                "valid": not flags & EXCLUSIONS,
                "flags": list(flag_names(flags)),
                "mode": self.reading.mode.value,
                **{f"raw_{c}{'_ppb' * kind.is_gas}": _number(polled.ppb(c)) for c in kind.channels},
            }
        return record | {
            "faults": list(self.reading.faults),
            "warnings": list(self.reading.warnings),
            "diagnostics": {name: _number(value) for name, value in self.reading.diagnostics.items()},
        }


def _number(value: float) -> float | None:
    return round(value, 3) + 0.0 if math.isfinite(value) else None


@dataclass
class OutputState:
    """Kept by each output, for the status and the alarms."""

    connected: bool = False
    error: str | None = None  # why data are waiting, with the cure
    backlog: int = 0  # values stored and not yet acknowledged
    waiting_since: float | None = None  # when the oldest of them was computed
    sent: int = 0
    rejected: int = 0

    def record(self) -> dict[str, Any]:
        return {**vars(self), "waiting_since": self.waiting_since and iso(self.waiting_since)}

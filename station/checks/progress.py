"""What a check is doing now, for whoever watches, and the questions that it asks a technician."""

from __future__ import annotations

import asyncio
import weakref
from collections.abc import Sequence
from typing import Any, Literal

from station._steps.procedures import Step
from station.daemon.context import Station
from station.metrology.events import CheckStarted, Event
from station.times import iso

Phase = Literal["preparing", "confirm", "settling", "reading", "returning", "purge"]


class Progress:
    def __init__(self, station: Station, reaches: Sequence[str], steps: Sequence[Step] = ()) -> None:
        self._clock, self._steps = station.clock, steps
        self.lives = [station.analysers[name] for name in reaches if name in station.analysers]
        self.started: Event[CheckStarted] | None = None
        self.number = 0  # of the step, from 1
        self.phase: Phase = "preparing"
        self.prompt: str | None = None
        self.prompts = 0  # how many were shown, so that an answer cannot be taken for the next one's
        self.answered = asyncio.Event()
        self.answered_by = ""
        self._ends = self._later_s = 0.0
        self._watchers: weakref.WeakSet[asyncio.Event] = weakref.WeakSet()

    def enter(self, phase: Phase, seconds: float = 0, later_s: float = 0, prompt: str | None = None) -> None:
        """`seconds` is this phase's length, and `later_s` that of the gas which follows it."""
        self.phase, self.prompt = phase, prompt
        self._ends, self._later_s = self._clock.monotonic() + seconds, later_s
        if prompt:
            self.prompts += 1
            self.answered.clear()
        self.show()
        self.announce()

    def answer(self, by: str) -> None:
        self.answered_by, self.prompt = by, None
        self.show()
        self.answered.set()

    def record(self) -> dict[str, Any] | None:
        if not (started := self.started):
            return None
        step = self._steps[self.number - 1] if self.number else None
        return {
            "check": started.fact.check,
            "owner": started.fact.owner,
            "event": started.id,
            "started": iso(started.at),
            "by": started.by,
            "steps": [one.name for one in self._steps],
            "step": step and step.name,
            "step_number": self.number,
            "phase": self.phase,
            "prompt": self.prompt,
            "prompt_number": self.prompts,
            "target_ppb": step.target_ppb if step and self.phase not in ("returning", "purge") else None,
            "remaining_s": round(max(self._ends - self._clock.monotonic(), 0) + self._later_s, 1),
        }

    def show(self) -> None:
        if record := self.record():
            for live in self.lives:
                live.check = record

    def leave(self, analysers: Sequence[str] | None = None) -> None:
        """Stop speaking for these analysers, or for all."""
        for live in [one for one in self.lives if analysers is None or one.id in analysers]:
            if self.started and live.check and live.check["event"] == self.started.id:
                live.check = None
            self.lives.remove(live)

    def watch(self) -> asyncio.Event:
        """Set at each change of phase."""
        watcher = asyncio.Event()
        self._watchers.add(watcher)
        return watcher

    def announce(self) -> None:
        for watcher in self._watchers:
            watcher.set()

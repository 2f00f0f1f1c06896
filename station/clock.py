"""The station's time, handed in to whatever needs it.

Stamps come from `now` (seconds since 1970, UTC) and durations from `monotonic`. Time-outs on wires are not
the clock's business: they are real seconds whatever the clock does.
"""

from __future__ import annotations

import asyncio
import contextlib
import heapq
import itertools
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager


class Clock:
    """The system's clock."""

    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def wait(self, event: asyncio.Event, seconds: float) -> bool:
        """Sleep, but wake early if `event` is set. Returns whether it was, and clears it."""
        if not event.is_set():
            waits = [asyncio.ensure_future(event.wait()), asyncio.ensure_future(self.sleep(seconds))]
            try:
                await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for wait in waits:
                    wait.cancel()
        was_set = event.is_set()
        event.clear()
        return was_set

    def busy(self) -> AbstractContextManager[None]:
        """Mark I/O that a simulated clock must wait for. Never sleep on the clock inside."""
        return contextlib.nullcontext()


class FastClock(Clock):
    """Runs `speed` times faster than the system's. Processes given the same arguments agree."""

    def __init__(self, speed: float, start: float, anchor: float | None = None) -> None:
        self.speed = speed
        self.start = start
        self.anchor = time.time() if anchor is None else anchor

    def now(self) -> float:
        return self.start + (time.time() - self.anchor) * self.speed

    def monotonic(self) -> float:
        return time.monotonic() * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)


class SimulatedClock(Clock):
    """Jumps to the next sleeper's time whenever nothing is `busy`, so results do not depend on the machine.

    Time passes only inside `advance`.
    """

    def __init__(self, start: float) -> None:
        self._offset = start
        self._elapsed = 0.0
        self._sleepers: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()
        self._holds = 0
        self._activity = 0
        self._idle = asyncio.Event()

    def now(self) -> float:
        return self._offset + self._elapsed

    def monotonic(self) -> float:
        return self._elapsed

    def step(self, seconds: float) -> None:
        """Move the wall clock alone, as time synchronisation does."""
        self._offset += seconds

    async def sleep(self, seconds: float) -> None:
        woken = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self._elapsed + max(seconds, 0.0), next(self._order), woken))
        self._activity += 1
        await woken

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        self._holds += 1
        self._idle.clear()
        try:
            yield
        finally:
            self._holds -= 1
            self._activity += 1
            if not self._holds:
                self._idle.set()

    async def advance(self, seconds: float, speed: float | None = None) -> None:
        """Let `seconds` pass, as fast as the work allows or at most `speed` times faster than real time."""
        began, origin, end = time.monotonic(), self._elapsed, self._elapsed + seconds
        while True:
            await self._settle()
            due = min(self._sleepers[0][0], end) if self._sleepers else end
            if speed and (early := (due - origin) / speed - (time.monotonic() - began)) > 0:
                await asyncio.sleep(early)
                continue
            self._elapsed = max(due, self._elapsed)
            if not self._sleepers or self._sleepers[0][0] > end:
                return
            while self._sleepers and self._sleepers[0][0] <= due:
                woken = heapq.heappop(self._sleepers)[2]
                if not woken.done():
                    woken.set_result(None)

    async def _settle(self) -> None:
        """Return when no I/O is under way and tasks that wake each other have had their turns."""
        quiet = 0
        while quiet < 6:
            seen = self._activity
            if self._holds:
                await self._idle.wait()
            await asyncio.sleep(0)
            quiet = quiet + 1 if seen == self._activity and not self._holds else 0

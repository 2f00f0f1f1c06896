"""Station time for a campaign: work takes as long as it really does, and only idle time is skipped.

A clock that merely runs fast would multiply each disk write by its speed, and a simulated one would make
writes free. Neither could say how many seconds of samples a kill costs.
"""

import asyncio
import contextlib
import ctypes
import heapq
import itertools
import time

from station.clock import Clock

QUIET_TURNS = 6  # of the event loop, for tasks that wake each other


class SharedTime(ctypes.Structure):
    """In shared memory. The daemon moves `offset` while it lives, and the campaign between its lives."""

    _fields_ = (
        ("offset", ctypes.c_double),
        ("horizon", ctypes.c_double),  # nothing is skipped past it
        ("error", ctypes.c_double),  # of the station's wall clock
    )

    def now(self):
        """The true time."""
        return time.monotonic() + self.offset

    def wall(self):
        return self.now() + self.error


class SkippingClock(Clock):
    def __init__(self, shared):
        self._shared, self._sleepers, self._order = shared, [], itertools.count()
        self._holds, self._stirred = 0, asyncio.Event()

    def now(self):
        return self._shared.wall()

    def monotonic(self):
        return self._shared.now()

    async def sleep(self, seconds):
        woken = asyncio.get_running_loop().create_future()
        heapq.heappush(self._sleepers, (self.monotonic() + seconds, next(self._order), woken))
        self._stirred.set()
        await woken

    @contextlib.contextmanager
    def busy(self):
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
            self._stirred.set()

    async def run(self):
        sleepers = self._sleepers
        while True:
            self._stirred.clear()
            while sleepers and (sleepers[0][0] <= self.monotonic() or sleepers[0][2].done()):
                if not (woken := heapq.heappop(sleepers)[2]).done():
                    woken.set_result(None)
            for _ in range(QUIET_TURNS):
                await asyncio.sleep(0)
            if self._stirred.is_set():
                continue
            if sleepers and not self._holds and sleepers[0][0] < self._shared.horizon:
                self._shared.offset += max(sleepers[0][0] - self.monotonic(), 0)
                continue
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(sleepers[0][0] - self.monotonic() if sleepers else None):
                    await self._stirred.wait()

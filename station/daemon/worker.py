"""A thread with a connection of its own, so that the event loop never waits for the disk."""

from __future__ import annotations

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from station.clock import Clock
from station.config import Config
from station.operations import Operations
from station.store import Store

T = TypeVar("T")


class Worker:
    def __init__(self, name: str, config: Config, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._thread = ThreadPoolExecutor(1, name)
        self._operations: Operations | None = None
        self.allowed = asyncio.Event()  # cleared while the store's file is being replaced
        self.allowed.set()

    async def run(self, job: Callable[[Operations], T]) -> T:
        """Jobs run in turn. One that has begun is finished even if its caller is cancelled."""
        with self._clock.busy():
            await self.allowed.wait()
            return await asyncio.wrap_future(self._thread.submit(self._run, job))

    async def disconnect(self) -> None:
        """The next job opens the store again."""
        await asyncio.wrap_future(self._thread.submit(self._disconnect))

    def moved(self) -> bool:
        """Whether the files that the connection has open were deleted or replaced."""
        operations = self._operations
        return bool(operations and operations.store.db._strange_files())

    def interrupt(self) -> None:
        """End the query that is running, if any. Its job fails."""
        if operations := self._operations:
            with contextlib.suppress(sqlite3.ProgrammingError):  # closed meanwhile
                operations.store.db.sqlite.interrupt()

    async def close(self) -> None:
        await self.disconnect()
        self._thread.shutdown()

    def _run(self, job: Callable[[Operations], T]) -> T:
        if self._operations is None:
            store = Store(self._config.station.data_dir)
            self._operations = Operations(self._config, store, self._clock.now)
        return job(self._operations)

    def _disconnect(self) -> None:
        operations, self._operations = self._operations, None
        if operations:
            operations.store.close()

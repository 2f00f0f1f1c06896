"""Threads that nobody waits for.

asyncio looks up names in its default pool. A look-up cannot be cancelled and may take minutes on a dead link,
and the ordinary pool holds up both its other jobs and the end of the process for that long.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class _Detached(ThreadPoolExecutor):
    """asyncio demands this base class, whose own threads are never started."""

    def submit(self, job: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job(*arguments, **options))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future


def detach_threads() -> None:
    """From now on, a job of `asyncio.to_thread` that is no longer awaited ends with the process."""
    asyncio.get_running_loop().set_default_executor(_Detached())

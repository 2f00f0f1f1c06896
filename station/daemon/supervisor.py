"""Tasks that die are started again. One that hangs silences the watchdog, and systemd restarts us."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import socket
import time
from collections.abc import Awaitable, Callable

from station.clock import Clock
from station.daemon.board import Board

log = logging.getLogger(__name__)

RESTART_S = (1.0, 2.0, 5.0, 15.0, 60.0)
HEALTHY_AFTER_S = 600.0
STOP_S = 5.0


class Supervisor:
    def __init__(self, clock: Clock, alarms: Board) -> None:
        self._clock, self._alarms = clock, alarms
        self._jobs: dict[str, Callable[[], Awaitable[None]]] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._due: dict[str, float] = {}
        self._died: dict[str, float] = {}

    def add(self, name: str, job: Callable[[], Awaitable[None]]) -> None:
        """`job` runs from the daemon's start until it returns, or is cancelled at the daemon's end."""
        self._jobs[name] = job

    def beat(self, name: str, next_within_s: float) -> None:
        """Promise another beat. Real seconds: a hang is not the business of a simulated clock."""
        self._due[name] = time.monotonic() + next_within_s

    def hung(self) -> list[str]:
        now = time.monotonic()
        return [name for name, due in self._due.items() if now > due]

    def start(self) -> None:
        self._tasks = [asyncio.create_task(self._keep(*job), name=job[0]) for job in self._jobs.items()]

    async def stop(self) -> None:
        """Libraries have been known to swallow a cancellation, so it is repeated."""
        for _ in range(3):
            for task in (running := [task for task in self._tasks if not task.done()]):
                task.cancel()
            if running:
                await asyncio.wait(running, timeout=STOP_S)

    def forgive(self) -> None:
        """Clear the alarm of each task that has run well since its restart."""
        for name, died in list(self._died.items()):
            if self._clock.monotonic() - died > HEALTHY_AFTER_S:
                del self._died[name]
                self._alarms.set("", f"task_failed:{name}", None)

    async def _keep(self, name: str, job: Callable[[], Awaitable[None]]) -> None:
        failures = 0
        while True:
            try:
                return await job()
            except Exception as error:
                failures = failures + 1 if name in self._died else 0
                self._died[name] = self._clock.monotonic()
                log.exception("%s failed, and is started again", name)
                text = f"{name} failed with {type(error).__name__} and was restarted. Report its log."
                self._alarms.set("", f"task_failed:{name}", text)
            await self._clock.sleep(RESTART_S[min(failures, len(RESTART_S) - 1)])

    async def feed_watchdog(self) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        if not microseconds.isdecimal() or os.environ.get("WATCHDOG_PID", str(os.getpid())) != str(
            os.getpid()
        ):
            return
        while True:
            if hung := self.hung():
                log.critical("%s has hung; systemd will restart the station", ", ".join(hung))
            else:
                notify("WATCHDOG=1")
            await asyncio.sleep(int(microseconds) / 3e6)


def notify(state: str) -> None:
    """sd_notify(3): one datagram to the socket that systemd names, where '@' is the abstract namespace."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address[:1] in ("/", "@"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(
                state.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address
            )

"""Wiring the daemon's parts together, and starting and stopping them."""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import logging
import os
import signal
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from station import _notify, checks, publish, web
from station.clock import Clock
from station.config import Config
from station.control import SOCKET
from station.daemon import acquisition, actions, backfill, mending, status, watch
from station.daemon._threads import detach_threads
from station.daemon.context import Connect, Pace, Request, Station
from station.daemon.recorder import Recorder
from station.daemon.socket_server import SocketServer
from station.daemon.supervisor import notify
from station.doctor import _attached as doctor
from station.errors import StationError
from station.store import FILE, _files

log = logging.getLogger(__name__)

LAST_WORDS_S = 30.0  # for turning gas off, mostly; the systemd unit waits longer than this


@contextlib.asynccontextmanager
async def running(
    config: Config, clock: Clock, pace: Pace | None = None, connect: Connect | None = None
) -> AsyncIterator[Station]:
    """The whole station, for as long as the block lasts. `connect` stands in for the wires."""
    detach_threads()
    async with contextlib.AsyncExitStack() as stack:
        folder = config.station.data_dir
        locks = stack.enter_context(contextlib.ExitStack())
        locks.enter_context(_alone(folder))
        _files.take_over(folder / FILE, alone=True)
        station = Station(config, clock, pace or Pace(), connect)
        stack.push_async_callback(station.links.close)
        for worker in station.workers.values():
            stack.push_async_callback(worker.close)
        recorder = Recorder(station)
        acquisition.attach(station, recorder)
        for part in (status, mending, actions, checks, backfill, doctor, watch, publish, _notify, web):
            part.attach(station)
        station.tasks.add("watchdog", station.tasks.feed_watchdog)

        async def now(_: Request) -> float:
            await recorder.guard()  # a command asks this before it opens the store
            return clock.now()

        async def reclaim() -> None:
            with contextlib.suppress(StationError):  # it is the folder that we have locked already
                locks.enter_context(_alone(folder))
            if not (folder / SOCKET).exists():
                await server.close()
                await server.open()

        station.actions["now"] = now
        await recorder.prepare()
        stack.push_async_callback(recorder.finish)
        stack.push_async_callback(station.tasks.stop)
        server = SocketServer(station)
        stack.push_async_callback(server.close)
        station.on_rescue.append(reclaim)
        stack.callback(station.on_rescue.clear)
        stack.push_async_callback(_last_words, station)
        for start in station.on_start:
            await start()
        await server.open()
        station.tasks.start()
        yield station


async def run_until_stopped(config: Config, clock: Clock) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            loop.add_signal_handler(number, stop.set)
    async with running(config, clock):
        log.info("station %s is running, with its data in %s", config.station.id, config.station.data_dir)
        notify("READY=1")
        await stop.wait()
        notify("STOPPING=1")
        log.info("stopping")
    log.info("stopped")


async def _last_words(station: Station) -> None:
    """In the order of the parts, so that the gas is off before anything else ends."""
    for hook in station.on_stop:
        try:
            await asyncio.wait_for(hook(), LAST_WORDS_S)
        except TimeoutError:
            log.error("gave up waiting for %s", hook.__qualname__)
        except Exception:
            log.exception("a part failed to stop")


@contextlib.contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no room on the disk and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise StationError(f"cannot use {folder}: {error.strerror}. Change station.data_dir.") from None
    try:
        if not os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_RDONLY:
            raise StationError(
                f"this user cannot write to {folder}. Run as its owner, or change station.data_dir."
            )
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StationError(
                f"another daemon is already running on {folder}. Stop it, or give this one another data_dir."
            ) from None
        yield
    finally:
        os.close(descriptor)

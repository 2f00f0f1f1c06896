"""The real daemon as a process, which says what it is doing and can be killed inside a transaction.

Each life is forked from a process that has only imported the code, so no time goes on imports.
"""

import asyncio
import ctypes
import multiprocessing
import os
import signal
import sqlite3
import threading

from benchmarks.campaign.clock import SkippingClock
from benchmarks.campaign.hut import POLL_S
from station import _running, derive
from station.config import load_config
from station.daemon import acquisition
from station.daemon.logs import set_up_logs
from station.store.samples import SampleStore

PROCESSES = multiprocessing.get_context("forkserver")
JOBS = {"storing": (SampleStore, "append"), "sealing": (SampleStore, "seal"), "computing": (derive, "step")}
_WRITES = ("INSERT", "DELETE", "UPDATE", "COMMIT")


class Probe(ctypes.Structure):
    """In shared memory. The daemon is killed just before the write that takes `fuse` to 0, within `aim`."""

    _fields_ = (
        ("ready", ctypes.c_double),  # when it began to poll, or 0
        ("job", ctypes.c_char * 16),
        ("aim", ctypes.c_char * 16),
        ("fuse", ctypes.c_int),
        ("parent", ctypes.c_int),  # the process whose children are the lives
    )


def start(path, time, probe):
    PROCESSES.set_forkserver_preload(["benchmarks.campaign.warm"])
    probe.ready, probe.job, probe.aim = 0, b"", b""
    process = PROCESSES.Process(target=_live, args=(path, time, probe), daemon=True)
    process.start()
    return process


def log_of(path):
    return path.with_name("station.log")


def overruns(path, name):
    """The true time that an analyser's polls took beyond their own interval, as they do on a busy machine."""
    notes = path.with_name(f"{name}.overruns")
    return (
        [tuple(map(float, line.split())) for line in notes.read_text().splitlines()] if notes.exists() else []
    )


def _live(path, time, probe):
    os.dup2(os.open(log_of(path), os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
    probe.parent = os.getppid()
    set_up_logs()
    _watch(probe, time)
    _note_overruns(path, time)
    asyncio.run(_run(load_config(path), SkippingClock(time)))


async def _run(config, clock):
    ticking = asyncio.create_task(clock.run())
    await _running.run_until_stopped(config, clock)
    ticking.cancel()


def _note_overruns(path, time):
    poll = acquisition._poll

    async def timed(station, live, stamp):
        due = time.now() + min(max((stamp // POLL_S + 1) * POLL_S - time.wall(), 0), POLL_S)
        polled = await poll(station, live, stamp)
        if time.now() > due:
            with path.with_name(f"{live.id}.overruns").open("a") as notes:
                print(due, time.now(), file=notes)
        return polled

    acquisition._poll = timed


def _watch(probe, time):
    thread, connect = threading.local(), sqlite3.connect

    def before(statement):
        if probe.aim and probe.aim == getattr(thread, "job", b"") and statement.startswith(_WRITES):
            probe.fuse -= 1
            if probe.fuse <= 0:
                os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(before)
        return connection

    def announced(job, function):
        def call(*arguments, **options):
            probe.job = thread.job = job.encode()
            try:
                return function(*arguments, **options)
            finally:
                probe.job = thread.job = b""

        return call

    sqlite3.connect = traced
    _running.notify = lambda state: setattr(probe, "ready", probe.ready or time.now())
    for job, (owner, name) in JOBS.items():
        setattr(owner, name, announced(job, getattr(owner, name)))

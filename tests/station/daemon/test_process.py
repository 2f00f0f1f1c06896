"""`station run` as systemd sees it."""

import asyncio
import contextlib
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from station import control
from station.clock import Clock
from station.daemon.supervisor import Supervisor
from tests.support.rig import operations, until, write_config

UNIT = Path(__file__).parents[3] / "systemd" / "nox-station.service"


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    """What has been said on the notification socket so far."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"nox-station-test-{os.getpid()}"
        listener.bind(f"\0{name}")
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", "300000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        heard = []

        def said():
            with contextlib.suppress(BlockingIOError):
                while True:
                    heard.append(listener.recv(100).decode())
            return heard

        yield said


@contextlib.asynccontextmanager
async def daemon(folder, systemd):
    model = AnalyserModel(AnalyserSettings.ideal(), ConstantAir(10, 20), time.time)
    async with serve(model, "thermo-clink", transport="pty") as server:
        path = write_config(folder, {"driver": "thermo-clink", "url": server.url, "poll_interval": "100ms"})
        command = (sys.executable, "-m", "station", "run", "-c", path)
        process = await asyncio.create_subprocess_exec(*command, stderr=subprocess.PIPE)
        try:
            await until(lambda: "READY=1" in systemd())
            yield process, path
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def status_when(folder, condition):
    deadline = time.monotonic() + 60
    while not condition(state := await asyncio.to_thread(control.ask, folder / "data", "status")):
        assert time.monotonic() < deadline, state
        await asyncio.sleep(0.05)
    return state


def polls(state):
    return state["analysers"][0]["polls"] - state["analysers"][0]["failed_polls"]


def stored_samples(path):
    with operations(path) as ops:
        return len(ops.store.samples.read("nox1", 0, np.inf, ()))


async def test_notifies_feeds_the_watchdog_and_stops_cleanly(tmp_path, systemd):
    async with daemon(tmp_path, systemd) as (process, path):
        state = await status_when(tmp_path, lambda state: polls(state) > 3 and "WATCHDOG=1" in systemd())
        process.send_signal(signal.SIGTERM)
        _, log = await process.communicate()
    assert (process.returncode, "STOPPING=1" in systemd()) == (0, True)
    assert b"Traceback" not in log
    assert stored_samples(path) >= polls(state) - 2  # less the first, and one under way
    assert not (tmp_path / "data" / control.SOCKET).exists()


async def test_with_no_room_on_the_disk_polling_goes_on_and_nothing_is_lost(tmp_path, systemd):
    def alarmed(state):
        return any(alarm["name"] == "store" for alarm in state["alarms"])

    async def hurry():
        while True:
            await asyncio.to_thread(control.ask, tmp_path / "data", "changed")
            await asyncio.sleep(0.1)

    async with daemon(tmp_path, systemd) as (process, path):
        flushing = asyncio.create_task(hurry())
        limits = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        full = await status_when(tmp_path, alarmed)
        later = await status_when(tmp_path, lambda state: polls(state) > polls(full) + 5)
        assert later["analysers"][0]["live"]["no2_ppb"] == 20
        assert stored_samples(path) <= polls(full)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)
        await status_when(tmp_path, lambda state: not alarmed(state))
        assert stored_samples(path) >= polls(later) - 2
        flushing.cancel()
        await asyncio.gather(flushing, return_exceptions=True)


async def test_a_task_that_hangs_silences_the_watchdog(systemd, caplog):
    tasks = Supervisor(Clock(), None)
    tasks.beat("polling", -1)
    feeding = asyncio.create_task(tasks.feed_watchdog())
    await until(lambda: "polling has hung" in caplog.text)
    assert systemd() == []
    tasks.beat("polling", 600)
    await until(lambda: systemd() == ["WATCHDOG=1"] or len(systemd()) > 1)
    feeding.cancel()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_sound_and_hardened():
    verified = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True)
    assert (verified.returncode, UNIT.name in verified.stderr) == (0, False), verified.stderr
    report = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", UNIT], capture_output=True, text=True
    )
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report.stdout)[1]) <= 2.5

"""`station check` against a daemon, and real processes under real signals."""

import asyncio
import contextlib
import io
import signal
import sys
import time
from pathlib import Path

import pytest

from simulators import AnalyserSettings
from station.metrology import events as ev
from station.times import iso
from tests.support.checking import QUICK, hut
from tests.support.rig import T0, until


async def command(h, cli, *args):
    """The clock runs only while gas is on and nobody is being asked, so that it cannot outrun the command."""
    done = asyncio.ensure_future(asyncio.to_thread(cli, "check", *args, "-c", h.path))
    while not done.done():
        await asyncio.sleep(0.005)
        await h.clock.advance(20 if h.gas_on else 0)
    return done.result()


async def test_wait_prints_the_result_and_exits_by_the_verdict(tmp_path, cli):
    async with hut(tmp_path) as h, h.running():
        first = await command(h, cli, "zero-span", "--wait", "--json", "--by", "Ada")
        h.model.settings = AnalyserSettings.ideal(offset_ppb=5)
        second = await command(h, cli, "zero-span", "--wait")
    assert (first.json["verdict"], first.json["by"], first.json["gas_off"]) == ("pass", "Ada", True)
    assert first.json["id"] == h.events(ev.ZeroSpan)[0].id and "Started" in first.err
    assert second.status == 1 and "zero-span: FAIL" in second.out and "moved by +5.00 ppb" in second.out


async def test_each_result_is_printed(tmp_path, cli):
    settings = AnalyserSettings.ideal(converter_efficiency=0.97)
    async with hut(tmp_path, settings=settings, source="t700-modbus") as h, h.running():
        for check, words in (
            ("calibration", "detection limit 0.00 ppb"),
            ("converter", "efficiency 97.0 %"),
            ("lack-of-fit", "largest residual 0.00 %"),
        ):
            done = await command(h, cli, check, "--wait")
            assert done.status == 0 and words in done.out


async def test_without_wait_it_returns_at_once_and_abort_stops_it(tmp_path, cli):
    async with hut(tmp_path) as h, h.running():
        started = await asyncio.to_thread(cli, "check", "zero-span", "--json", "-c", h.path)
        await until(lambda: h.gas_on)
        stopped = await asyncio.to_thread(cli, "check", "abort", "--wait", "-c", h.path)
        assert not h.gas_on
    assert (started.json["seconds"], stopped.status) == (200, 0)
    down = cli("check", "zero-span", "-c", h.path)
    assert down.status == 1 and "no daemon is running" in down.err


async def test_a_stopped_manual_check_says_what_it_waits_for(tmp_path, cli):
    async with hut(tmp_path) as h, h.running():
        words = ("converter", "abort", "zero-span", "confirm", "zero-span")
        _, stopped, refused, _, started = [await command(h, cli, word) for word in words]
    assert "station check confirm" in stopped.out
    assert "connect the sample line" in refused.err and (refused.status, started.status) == (1, 0)


async def test_on_a_terminal_the_technician_is_asked_for_each_gas(tmp_path, cli, monkeypatch):
    gases = iter([(0, 0), (380, 0), None])

    class Technician(io.StringIO):
        def isatty(self):
            return True

        def readline(self):
            loop.call_soon_threadsafe(h.model.feed, next(gases))
            return "\n"

    loop = asyncio.get_running_loop()
    monkeypatch.setattr(sys, "stdin", Technician())
    keys = QUICK | {"calibration": {"measurements": 2, "confirm_within": "6h"}}
    async with hut(tmp_path, keys) as h, h.running():
        done = await command(h, cli, "calibration", "--gas", 380, "--wait", "--json")
    assert (done.json["gas"], done.json["found"]["span"]["no"]) == (380, 380)
    assert "Connect 380 ppb of NO. Then press Enter." in done.err


@contextlib.asynccontextmanager
async def daemon(h, anchor):
    arguments = map(str, ("-m", "tests.support.fast_station", h.path, 900, T0, anchor))
    process = await asyncio.create_subprocess_exec(sys.executable, *arguments, cwd=Path(__file__).parents[3])
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
async def test_a_real_process_under_a_signal(tmp_path, cli, number):
    """The gas is a calibrator's, so nothing but the station's own log says that it is not air."""
    phases = {"every": "off", "source": "cal", "zero_time": "6h", "span_time": "6h"}
    anchor, keys = time.time(), {"response_time": 20, "poll_interval": 30, "zero_span": phases}

    def quarters():
        return h.values("quarter", "no")

    async with hut(tmp_path, keys, source="t700-modbus") as h:
        async with daemon(h, anchor) as process:
            await until(lambda: (tmp_path / "data" / "station.sock").exists())
            while (await asyncio.to_thread(cli, "check", "zero-span", "-c", h.path)).status:
                assert process.returncode is None and time.time() < anchor + 60
            await until(lambda: h.gas_on and any("check" in one["flags"] for one in quarters()))
            process.send_signal(number)
            assert await process.wait() == (-number if number == signal.SIGKILL else 0)
        assert h.gas_on == (number == signal.SIGKILL)
        async with daemon(h, anchor):
            (ended,) = await until(lambda: h.events(ev.CheckEnded))
            assert not h.gas_on
            await until(lambda: any(one["value_ppb"] and one["end"] > iso(ended.at) for one in quarters()))
    assert [event.fact.verdict for event in h.events(ev.Result)] == ["none"]
    assert {one["value_ppb"] for one in quarters()} - {None} == {10}


async def test_status_says_what_a_check_is_doing_and_for_how_long(tmp_path, cli):
    async def status():
        return (await asyncio.to_thread(cli, "status", "-c", h.path)).out

    async with hut(tmp_path) as h, h.running() as station:
        await station.act("check", {"analyser": "nox1", "check": "zero-span"})
        await h.clock.advance(30)
        assert "zero-span: zero, settling, 3 min left.\n" in await status()  # of two steps of 100 s
        await h.clock.advance(200)
        assert "zero-span: purge, 1 min left.\n" in await status()  # of four times 20 s

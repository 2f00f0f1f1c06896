import asyncio
import json

import pytest

from drivers import transcript
from simulators import Valve
from tests.support.rig import rig, until, write_config

AIR = {"no": 10, "no2": 20, "nox": 30, "unit": "ppb", "mode": "sample"}


@pytest.mark.parametrize("driver", ["thermo-clink", "teledyne-modbus", "teledyne-text"])
async def test_a_saved_transcript_replays(command, tmp_path, driver):
    async with rig(tmp_path, {"driver": driver}) as r:
        result = await command("trace", "-c", r.path, "--seconds", 0, "--save", tmp_path / "t.txt")
    text = (tmp_path / "t.txt").read_text()
    assert (result.status, result.out, r.model.valve) == (0, text, Valve.SAMPLE)
    assert json.loads(transcript.headers(text)["expect"]) == AIR
    assert (await transcript.replayed(text)).nox == 30


async def test_the_bytes_are_those_that_the_instrument_heard(command, tmp_path):
    async with rig(tmp_path, {"driver": "thermo-clink"}) as r:
        shown = (await command("trace", "-c", r.path, "--seconds", 0, "--json")).json
    assert [bytes.fromhex(c["hex"]) for c in shown["bytes"] if c["direction"] == "tx"] == list(
        r.server.requests
    )


async def test_while_the_daemon_holds_the_port(command, tmp_path):
    async with rig(tmp_path, {"driver": "thermo-clink"}, transport="pty") as r, r.running() as station:
        await r.clock.advance(10)
        live = station.analysers["nox1"]
        tracing = asyncio.create_task(command("trace", "-c", r.path, "--seconds", 1))
        await until(lambda: live.session.link.taps)
        while not tracing.done():
            await r.clock.advance(10)
            await asyncio.wait([tracing], timeout=0.1)
        assert (live.failed_polls, live.session.link.taps, live.session.link.users) == (0, [], 1)
    text = tracing.result().out
    assert text.count(r"tx \xaanox\r") > 1
    assert json.loads(transcript.headers(text)["expect"]) == AIR


async def test_silence_is_shown_and_fails(command, tmp_path):
    async with rig(tmp_path, {"timeout": 0.05}) as r:
        r.server.faults.silent = True
        result = await command("trace", "-c", r.path, "--seconds", 0)
    assert result.status == 1 and " tx " in result.out and "no reply" in result.err


async def test_no_file_is_overwritten(command, tmp_path):
    async with rig(tmp_path) as r:
        before = r.path.read_text()
        assert (await command("trace", "-c", r.path, "--save", r.path)).status == 2
    assert r.path.read_text() == before


def test_an_analyser_without_a_link(cli, tmp_path):
    result = cli("trace", "-c", write_config(tmp_path))
    assert result.status == 2 and "only takes imports" in result.err

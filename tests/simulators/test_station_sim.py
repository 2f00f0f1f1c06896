"""`station-sim` as a process, read through the configuration that it prints."""

import asyncio
import json
import signal
import sys
import tomllib
from contextlib import asynccontextmanager

import pytest

from drivers.base import Gas, GasKind
from drivers.gas.registry import open_source
from drivers.registry import open_session
from simulators.calibrator import PROTOCOLS as CALIBRATORS
from simulators.cli import main
from station.clock import FastClock
from station.config import parse_config
from tests.support.bench import START, open_links, ppb


@asynccontextmanager
async def station_sim(*arguments, stop=signal.SIGTERM):
    """Gives what it printed, which is a single write."""
    pipe = asyncio.subprocess.PIPE
    command = [sys.executable, "-m", "simulators", *map(str, arguments)]
    process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)
    try:
        yield (await process.stdout.read(100_000)).decode()
    finally:
        process.send_signal(stop)
        _, errors = await process.communicate()
    assert (process.returncode, b"Traceback" in errors) == (0, False)


def configuration(printed, folder):
    return parse_config(tomllib.loads(f'[station]\nid = "test"\n{printed}'), folder)


@pytest.mark.parametrize("driver", CALIBRATORS)
async def test_the_printed_block_reads_the_analyser_and_drives_the_calibrator(tmp_path, driver):
    arguments = f"--port 0 --ideal --constant 30 12 --set gain=1.1 --calibrator {driver} --calibrator-port 0"
    async with station_sim(*arguments.split(), stop=signal.SIGINT) as printed, open_links() as links:
        config = configuration(printed, tmp_path)
        [analyser], [calibrator] = config.analysers, config.calibrators
        assert (analyser.driver, analyser.options.address) == ("thermo-clink", 42)
        session = open_session(analyser.driver, analyser.url, analyser.options, links)
        assert ppb(await session.poll()) == (33, 46.2)
        source = open_source(calibrator.driver, calibrator.url, calibrator.options, links)
        try:
            await source.deliver(Gas("level-40", GasKind.NO, 0.4 * 962))
            assert ppb(await session.poll()) == (423.3, 423.3)  # 1.1 times the gas
        finally:
            await source.close()


async def test_a_replay_and_a_script_on_a_pseudo_terminal(tmp_path):
    air, script, link = tmp_path / "air.csv", tmp_path / "script.toml", tmp_path / "my tty"
    air.write_text("when,a,b\n2020-01-18,7,19\n2020-01-19,8,30\n")
    script.write_text('[[events]]\nat = 0\ncondition = "hot-box"\n')
    arguments = ["bayern-hessen", "--ideal", "--link", link, "--script", script, "--replay", air]
    columns = ["--time-column", "when", "--no-column", "a", "--nox-column", "b"]
    async with station_sim(*arguments, *columns) as printed, open_links() as links:
        [analyser] = configuration(printed, tmp_path).analysers
        reading = await open_session(analyser.driver, analyser.url, analyser.options, links).poll()
        assert (ppb(reading), reading.warnings) == ((7, 19), ("box temperature",))
    assert not link.is_symlink()


async def test_the_thermometer_is_printed_as_a_sensor(tmp_path):
    async with station_sim("--protocol", "shelter-thermometer", "--pty") as printed, open_links() as links:
        [sensor] = configuration(printed, tmp_path).sensors
        reading = await open_session(sensor.driver, sensor.url, sensor.options, links).poll()
        assert reading.diagnostics == {"shelter_temp_c": 21}


async def test_its_clock_agrees_with_the_stations():
    clock = FastClock(600, START)
    arguments = (
        f"--json --port 0 --set checksum=false --speed 600 --start 2026-03-01T10:00Z --anchor {clock.anchor}"
    )
    async with station_sim(*arguments.split()) as printed:
        reader, writer = await asyncio.open_connection("127.0.0.1", json.loads(printed)["url"].split(":")[2])
        before = clock.now()
        writer.write(b"\xaatime\r")
        hours, minutes, seconds = map(int, (await reader.readuntil(b"\r")).removeprefix(b"time").split(b":"))
        assert (hours * 3600 + minutes * 60 + seconds - int(before)) % 86_400 <= clock.now() - int(before)
        writer.close()
        await writer.wait_closed()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("horiba", "choose from"),
        ("--port 70000", "from 0 to 65535"),
        ("--speed nan", "not a number from"),
        ("--start yesterday", "Write 2026-03-01T10:00Z"),
        ("--address 200", "from 0 to 127"),
        ("--maker horiba", "thermo-clink has no maker"),
        ("--set gian=2", "Did you mean gain"),
        ("--set gain", "NAME=VALUE"),
        ("--set address=x", "address takes a whole number"),
        ("--set clock_offset_seconds=nan", "takes a number"),
        ("bayern-hessen --set layout=new", "the layout is one of"),
        ("--replay nowhere.csv", "file that exists"),
        ("--no-column NO", "--replay"),
        ("--script nowhere.toml", "file that exists"),
        ("--link /nowhere/tty", "cannot make the link"),
    ],
)
def test_bad_input_names_its_cure(capsys, arguments, message):
    with pytest.raises(SystemExit) as stopped:
        sys.exit(main(arguments.split()))
    out, err = capsys.readouterr()
    assert (stopped.value.code, out) == (2, "")
    assert message in err

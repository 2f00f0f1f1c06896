"""The Modbus front ends, read by a client that nobody here wrote."""

import asyncio
import re
import shutil

import pytest

from simulators import serve
from tests.support.bench import NO, NO2, NOX, analyser

pytestmark = [
    pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed"),
    pytest.mark.parametrize("transport", ["tcp", "pty"]),
]


async def mbpoll(server, options, *written):
    """The values that it prints, or its complaint. Tables: 0 coils, 1 discrete, 3 input, 4 holding."""
    if server.url.startswith("tcp"):
        wire, place = f"-m tcp -p {server.port}", "127.0.0.1"
    else:
        wire, place = "-m rtu -b 115200 -P none", str(server.path)
    arguments = [*f"-1 -0 -o 10 {wire} {options}".split(), place, *written]
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=pipe, stderr=pipe)
    out, err = await process.communicate()
    return err.decode() or [float(value) for value in re.findall(rb"\[\d+\]:\s+(\S+)", out)]


@pytest.mark.parametrize(
    ("protocol", "options", "values"),
    [
        ("teledyne-modbus", "-t 3:float -B -r 30 -c 6", [NOX, NOX, NO, NO, NO2, NO2]),
        ("thermo-42i", "-t 4:float -r 1 -c 3", [NO, NO2, NOX]),
        ("thermo-42i", "-t 3:float -r 71", [0.08]),
        ("serinus-40", "-t 4:float -B -r 356 -c 3", [NO / 1000, NOX / 1000, NO2 / 1000]),
        ("envea-ac32e", "-t 4:float -r 1280 -c 3", [NO, NOX, NO2]),
        ("shelter-thermometer", "-t 3 -r 1", [210]),
    ],
)
async def test_values(transport, protocol, options, values):
    async with serve(analyser(), protocol, transport, address=7) as server:
        assert await mbpoll(server, f"-a 7 {options}") == pytest.approx(values)


async def test_coils_and_status(transport):
    model = analyser()
    async with serve(model, "teledyne-modbus", transport) as server:
        await mbpoll(server, "-t 0 -r 21", "1")
        assert model.valve == "span"
        assert await mbpoll(server, "-t 1 -r 12 -c 10") == [0, 0, 0, 0, 0, 0, 0, 1, 0, 1]
        await mbpoll(server, "-t 0 -r 20", "1", "0")
        assert await mbpoll(server, "-t 0 -r 20 -c 2") == [1, 0]


async def test_a_serinus_mode_is_written_as_3_and_reads_2(transport):
    async with serve(analyser(), "serinus-40", transport) as server:
        await mbpoll(server, "-t 4:float -B -r 426", "3")
        assert await mbpoll(server, "-t 4:float -B -r 426") == [2]


async def test_refusals(transport):
    async with serve(analyser(), "serinus-40", transport) as server:
        assert "Illegal data address" in await mbpoll(server, "-t 4 -r 9000")
        assert "Illegal function" in await mbpoll(server, "-t 3 -r 356")

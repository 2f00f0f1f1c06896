"""Failures of serial and Modbus links that have been reported of other loggers."""

import asyncio
import itertools
import os
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from drivers.base import DriverError, LinkError, Mode, RefusedError
from drivers.registry import open_session
from simulators import ConstantAir, front_end, serve_bus
from simulators.faults import WORD_ORDERS
from tests.support.bench import NO, NOX, Bench, analyser, connected, open_links, ppb

SHORT = 0.15
AIR = pytest.approx((NO, NOX), rel=1e-3)


@pytest.mark.parametrize("protocol", ["teledyne-modbus", "thermo-clink"])
async def test_a_cable_pulled_with_a_reset_and_then_without_a_word(protocol):
    async with connected(protocol, "tcp", timeout=SHORT) as bench:
        await bench.reading()
        bench.server.reset()
        assert ppb(await bench.reading()) == AIR
        [half_open] = bench.server.lines
        bench.server.faults.silent = True
        for _ in range(3):
            with pytest.raises(LinkError):
                await bench.poll()
            assert not bench.session.up
        bench.server.faults.silent = False
        assert ppb(await bench.reading()) == AIR
        assert half_open not in bench.server.lines


def test_pymodbus_is_held_to_the_minor_version_under_test():
    import pymodbus

    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    [allowed] = [r.specifier for r in map(Requirement, project["dependencies"]) if r.name == "pymodbus"]
    major, minor = map(int, pymodbus.__version__.split(".")[:2])
    assert [f"{major}.{minor + step}.99" in allowed for step in (-1, 0, 1)] == [False, True, False]


async def test_a_tcp_reply_that_comes_after_the_next_request_is_dropped():
    async with connected("teledyne-modbus", "tcp", timeout=SHORT) as bench:
        await bench.reading()
        bench.server.faults.hold, bench.server.faults.only = 1, b"\x01\x04\x00\x1e"
        with pytest.raises(LinkError):
            await bench.poll()
        for no in (101, 102, 103):
            bench.model.feed((no, 5))
            assert ppb(await bench.reading()) == (no, no + 5)


@pytest.mark.parametrize("protocol", ["thermo-42i", "teledyne-modbus", "serinus-40"])
async def test_no_late_rtu_reply_lands_in_another_channel(protocol):
    async with connected(protocol, "pty", timeout=SHORT) as bench:
        await bench.reading()
        bench.server.requests.clear()
        sound = await bench.reading()
        for request in set(bench.server.requests):
            bench.server.faults.hold, bench.server.faults.only = 1, request
            for _ in range(3):
                reading = await bench.reading()
                assert (ppb(reading), reading.mode, reading.faults) == (AIR, Mode.SAMPLE, ())
                for name, value in reading.diagnostics.items():
                    assert value == pytest.approx(sound.diagnostics[name], rel=0.1)
            assert bench.server.faults.hold == 0


async def test_an_adapter_replugged_a_thousand_times():
    async with connected("envea-ac32e", "pty") as bench:
        await bench.reading()
        descriptors = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
        for no in range(1, 1001):
            bench.server.reset()
            bench.model.feed((no, 1))
            assert (await bench.reading()).no == no
        assert bench.session.link.generation > 1000
        assert len(os.listdir("/proc/self/fd")) <= descriptors  # noqa: PTH208


@pytest.mark.parametrize(
    ("protocol", "ours", "theirs", "options"),
    [
        ("thermo-clink", {"name": "42i"}, {"name": "42iTL"}, {}),
        ("bayern-hessen", {"address": 201}, {"address": 202}, {"address": None}),
        ("teledyne-text", {"address": 201}, {"address": 202}, {"address": None}),
    ],
)
async def test_two_analysers_that_change_ports_are_refused(protocol, ours, theirs, options):
    async with connected(protocol, "pty", ours, **options) as bench:
        await bench.reading()
        right = bench.server.instruments
        bench.server.instruments = [front_end(analyser(ConstantAir(90, 9)), protocol, **theirs)]
        bench.server.reset()
        with pytest.raises(DriverError):
            await bench.poll()
        with pytest.raises(RefusedError, match="swapped"):
            await bench.poll()
        bench.server.instruments = right
        assert ppb(await bench.reading()) == AIR


@pytest.mark.parametrize("protocol", ["teledyne-modbus", "thermo-clink", "bayern-hessen", "teledyne-text"])
async def test_a_silent_unit_costs_the_others_on_its_bus_nothing(protocol):
    models = [analyser(ConstantAir(10 * address, 5)) for address in (1, 2, 3)]
    units = [front_end(model, protocol, "pty", address=n) for n, model in enumerate(models, 1)]
    units[0].faults.delay = units[2].faults.delay = 0.001
    units[1].faults.silent = True
    async with serve_bus(*units, transport="pty") as server, open_links() as links:
        benches = []
        for model, unit in zip(models, units, strict=True):
            options = unit.options | {"timeout": 0.05 if unit.faults.silent else 30}
            benches.append(
                Bench(model, server, open_session(unit.driver, server.url, options, links, model.now))
            )
        for _ in range(5):
            first, silent, third = await asyncio.gather(*(b.poll() for b in benches), return_exceptions=True)
            assert isinstance(silent, LinkError)
            assert [ppb(first), ppb(third)] == [(10, 15), (30, 35)]
        assert server.overlaps == 0


@pytest.mark.parametrize("protocol", ["teledyne-modbus", "thermo-clink", "bayern-hessen", "teledyne-text"])
async def test_an_adapter_that_echoes_in_fragments(protocol):
    async with connected(protocol, "pty") as bench:
        bench.server.faults.echo, bench.server.faults.fragments = True, 5
        assert ppb(await bench.poll()) == AIR
        await bench.session.set_mode(Mode.SPAN)
        assert bench.model.valve == "span"


async def test_the_echo_of_a_coil_write_is_not_its_confirmation():
    async with connected("teledyne-modbus", "pty", timeout=SHORT) as bench:
        bench.server.faults.echo, bench.server.faults.fragments = True, 3
        await bench.reading()
        bench.server.faults.silent = True
        with pytest.raises(LinkError):
            await bench.session.driver.modbus.write_coil(21, True)


@pytest.mark.parametrize("protocol", ["teledyne-modbus", "thermo-42i", "serinus-40", "envea-ac32e"])
@pytest.mark.parametrize("no", [229.01, 20.0])
async def test_only_the_right_word_order_gives_a_reading(protocol, no):
    read = {}
    for served, configured in itertools.product(WORD_ORDERS, repeat=2):
        async with connected(
            protocol, "tcp", model=analyser(ConstantAir(no, 12.5)), order=configured
        ) as bench:
            bench.server.faults.word_order = served
            with suppress(DriverError):
                read[served, configured] = ppb(await bench.poll())
    assert read == {(order, order): pytest.approx((no, no + 12.5)) for order in WORD_ORDERS}

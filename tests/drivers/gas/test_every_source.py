"""What every gas source must do, judged by the gas that its simulator really makes."""

import asyncio
import math

import pytest

from drivers.base import Gas, GasKind, LinkError, RefusedError
from drivers.gas.registry import names
from simulators.calibrator import PROTOCOLS, Fault
from tests.support.gas_rig import GPT_HIGH, GPT_LOW, GPT_NO, LEVEL, SPAN, ZERO, opened, rigged

ON_A_LINK = [driver for driver in names() if driver != "t700-rest"]


@pytest.fixture(params=names())
async def rig(request):
    async with rigged(request.param) as rig:
        yield rig


def test_every_driver_has_a_simulator():
    assert names() == sorted(PROTOCOLS)


@pytest.mark.parametrize(
    ("driver", "transport"), [(driver, "tcp") for driver in names()] + [(d, "pty") for d in ON_A_LINK]
)
async def test_delivers_each_gas_in_turn_and_stops(driver, transport):
    truths = [
        (ZERO, 0, 0),
        (SPAN, 400, 0),
        (LEVEL, LEVEL.no_ppb, 0),
        (GPT_NO, GPT_NO.no_ppb, 0),
        *((gas, gas.no_ppb - gas.o3_ppb, gas.o3_ppb) for gas in (GPT_LOW, GPT_HIGH)),
    ]
    async with rigged(driver, transport) as rig:
        assert await rig.source.in_standby()
        for gas, no, no2 in truths:
            assert rig.source.refusal(gas) is None
            for stage, _ in rig.source.preparation(gas):
                await rig.source.deliver(stage)
                assert await rig.source.verify(stage) is None
            await rig.source.deliver(gas)
            assert rig.model.output == pytest.approx((no, no2))
            tells = driver != "coils" and gas in (SPAN, LEVEL)
            tells |= gas is GPT_NO and driver in ("commands", "t700-rest")
            assert await rig.source.verify(gas) == (pytest.approx(no) if tells else None)
            assert not await rig.source.in_standby()
        for _ in range(2):
            await rig.source.standby()
            assert rig.model.output is None
            assert await rig.source.in_standby()


async def test_gas_left_by_an_earlier_run_is_seen_and_stopped(rig):
    rig.model.play("span")
    assert not await rig.source.in_standby()
    assert rig.model.output is not None
    await rig.source.standby()
    assert rig.model.output is None


async def test_an_acknowledged_order_that_does_nothing_is_refused(rig):
    rig.model.fail(Fault.IGNORES_COMMANDS)
    with pytest.raises(RefusedError, match="asked the calibrator for span, but"):
        await rig.source.deliver(SPAN)


@pytest.mark.parametrize(("before", "after"), [(SPAN, ZERO), (SPAN, LEVEL), (GPT_LOW, GPT_HIGH)])
async def test_the_previous_gas_does_not_pass_for_the_next(rig, before, after):
    await rig.source.deliver(before)
    rig.model.fail(Fault.IGNORES_COMMANDS)
    with pytest.raises(RefusedError, match=after.name):
        await rig.source.deliver(after)


@pytest.mark.parametrize("fault", [Fault.STUCK_ON, Fault.IGNORES_COMMANDS])
async def test_standby_is_not_confirmed_while_gas_flows(rig, fault):
    await rig.source.deliver(SPAN)
    rig.model.fail(fault)
    with pytest.raises(RefusedError, match="Gas may still be flowing"):
        await rig.source.standby()
    assert not await rig.source.in_standby()
    rig.model.mend(fault)
    await rig.source.standby()
    assert rig.model.output is None


async def test_a_slow_calibrator_is_waited_for():
    async with rigged("t700-modbus", confirm_timeout=120) as rig:
        await rig.source.deliver(SPAN)
        rig.model.fail(Fault.STUCK_ON)
        rig.wire.requests.clear()
        closing = asyncio.create_task(rig.source.standby())
        while len(rig.wire.requests) < 19 and not closing.done():
            await asyncio.sleep(0.005)
        assert not closing.done()
        rig.model.mend(Fault.STUCK_ON)
        await closing


async def test_link_cut_while_closing(rig):
    await rig.source.deliver(SPAN)
    rig.wire.vanish()
    for call in (rig.source.standby, rig.source.in_standby):
        with pytest.raises(LinkError):
            await call()
    assert rig.model.output is not None
    rig.wire.come_back()
    await rig.source.standby()
    assert rig.model.output is None


async def test_link_cut_between_the_order_and_its_confirmation(rig):
    class Cutter:
        def feed(self, gas):
            rig.wire.vanish()

    await rig.source.deliver(SPAN)
    rig.model.analysers.append(Cutter())
    with pytest.raises(LinkError):
        await rig.source.standby()
    rig.wire.come_back()
    assert await rig.source.in_standby()


async def test_standby_after_a_cancelled_order(rig):
    opened_up = asyncio.Event()

    class Watcher:
        def feed(self, gas):
            opened_up.set()

    rig.model.analysers.append(Watcher())
    order = asyncio.create_task(rig.source.deliver(SPAN))
    await opened_up.wait()
    assert order.cancel()
    await asyncio.wait([order])
    await rig.source.standby()
    assert rig.model.output is None


@pytest.mark.parametrize("fault", [Fault.LOW_PRESSURE, Fault.EMPTY_CYLINDER])
async def test_a_warning_spoils_the_gas(rig, fault):
    await rig.source.deliver(LEVEL)
    rig.model.fail(fault)
    with pytest.raises(RefusedError, match=r"(?i)cannot be trusted.*press"):
        await rig.source.verify(LEVEL)
    await rig.source.standby()
    assert rig.model.output is None


@pytest.mark.parametrize("change", [lambda model: model.standby(), lambda model: model.play("zero")])
async def test_verify_sees_a_change_at_the_front_panel(rig, change):
    await rig.source.deliver(SPAN)
    change(rig.model)
    with pytest.raises(RefusedError, match="span is no longer flowing"):
        await rig.source.verify(SPAN)


@pytest.mark.parametrize("no_ppb", [math.nan, -1, 1e9])
async def test_an_impossible_gas_is_refused_before_any_valve_moves(rig, no_ppb):
    gas = Gas("level-60", GasKind.NO, no_ppb)
    assert "outside 0 to" in rig.source.refusal(gas)
    with pytest.raises(RefusedError, match="outside 0 to"):
        await rig.source.deliver(gas)
    assert rig.model.history == []


async def test_opening_and_closing_do_no_io(rig):
    rig.model.play("span")
    rig.wire.vanish()
    async with opened(rig.driver, rig.server.url, rig.server.options) as source:
        await source.close()
    assert len(rig.model.history) == 1


@pytest.mark.parametrize("driver", ON_A_LINK)
async def test_an_adapter_that_echoes_confirms_nothing(driver):
    async with rigged(driver, "pty") as rig:
        rig.wire.faults.echo = True
        await rig.source.deliver(SPAN)
        rig.model.fail(Fault.IGNORES_COMMANDS)
        with pytest.raises(RefusedError, match="Gas may still be flowing"):
            await rig.source.standby()


@pytest.mark.parametrize("driver", ON_A_LINK)
async def test_a_reset_connection_costs_nothing(driver):
    async with rigged(driver) as rig:
        await rig.source.deliver(SPAN)
        rig.wire.reset()
        await rig.source.standby()
        assert rig.model.output is None


async def test_zero_air_by_another_name(rig):
    await rig.source.deliver(Gas("level-0", GasKind.ZERO))
    assert rig.model.output == (0, 0)

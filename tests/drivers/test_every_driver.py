"""What every driver must do, against a simulator that shares none of its code."""

import asyncio
import math
from contextlib import asynccontextmanager
from typing import NamedTuple

import pytest

from drivers import registry
from drivers.base import DriverError, Mode
from simulators import front_end
from simulators.protocols import PROTOCOLS
from tests.support.bench import NO, NO2, NOX, START, analyser, connected, ppb

SHORT = 0.15  # seconds, for tests that wait for a time-out


class Case(NamedTuple):
    protocol: str
    served: dict
    can: str  # what the instrument offers: valves, alarms, warm-up, service, and checksums on every wire


CASES = [
    Case("thermo-clink", {}, "valves alarms service checksums"),
    Case("teledyne-modbus", {}, "valves alarms warm-up service"),
    Case("teledyne-modbus", {"framing": "rtu"}, "valves alarms warm-up service checksums"),
    Case("teledyne-text", {}, "valves alarms service"),
    Case("bayern-hessen", {}, "valves alarms warm-up service checksums"),
    Case("thermo-42i", {}, "valves alarms service"),
    Case("numaview", {}, "alarms service"),
    Case("serinus-40", {}, "valves"),
    Case("envea-ac32e", {}, ""),
]
# Variants that differ in what is said, not in how the link is kept.
DIALECTS = [
    Case("thermo-clink", {"checksum": False, "starred": True, "address": 0}, "valves alarms service"),
    Case("teledyne-text", {"terminal": True, "quiet": True}, "valves alarms service"),
    Case("bayern-hessen", {"maker": "thermo"}, "valves alarms service"),
    Case("bayern-hessen", {"maker": "serinus"}, "valves alarms service"),
    Case("bayern-hessen", {"maker": "serinus", "layout": "old-serinus"}, "valves alarms service"),
    Case("bayern-hessen", {"maker": "horiba"}, "valves alarms service"),
    Case("thermo-42i", {"offset": -1}, "valves alarms service"),
]


def every(ability="", dialects=True):
    """Each case over both transports, and each dialect over one. On a pseudo-terminal, Modbus is RTU."""
    pairs = [(case, "tcp") for case in CASES + DIALECTS * dialects]
    pairs += [(case, "pty") for case in CASES if "framing" not in case.served and case.protocol != "numaview"]
    return pytest.mark.parametrize(
        ("case", "transport"),
        [
            pytest.param(
                case, transport, id="-".join([case.protocol, *map(str, case.served.values()), transport])
            )
            for case, transport in pairs
            if ability in case.can
        ],
    )


@asynccontextmanager
async def bench_for(case, transport, served=None, **options):
    async with connected(case.protocol, transport, case.served | (served or {}), **options) as bench:
        yield bench
        assert bench.model.adjustments == []


def near(no, nox):
    """The text protocols carry four digits, or a tenth of a ppb."""
    return pytest.approx((no, nox), rel=1e-3, abs=0.05)


def test_the_suite_covers_every_driver_and_every_analyser():
    particles, sensors = {"fidas", "bam-1020"}, {"shelter-thermometer", "weather-mast"}  # tested elsewhere
    assert {front_end(analyser(), case.protocol).driver for case in CASES} | particles == set(
        registry.names()
    )
    assert {case.protocol for case in CASES} | particles | sensors == set(PROTOCOLS)


@every()
@pytest.mark.parametrize("unit", ["ppb", "ppm", "ug/m3", "mg/m3"])
async def test_readings_in_every_unit(case, transport, unit):
    async with bench_for(case, transport, {"unit": unit}) as bench:
        reading = await bench.poll()
        assert ppb(reading) == near(NO, NOX)
        assert (reading.unit, reading.mode) == (unit, Mode.SAMPLE)
        assert (reading.faults, reading.warnings, reading.warming_up) == ((), (), False)
        assert bench.session.up


@every()
async def test_readings_follow_the_air_from_below_zero_to_over_range(case, transport):
    async with bench_for(case, transport) as bench:
        for no, no2 in [(-0.4, 0.1), (0, 0), (1250, 300), (NO, NO2)]:
            bench.model.feed((no, no2))
            assert ppb(await bench.poll()) == near(no, no + no2)


@every("valves")
async def test_valves_move_and_are_read_back(case, transport):
    async with bench_for(case, transport) as bench:
        for mode, no, nox in [("zero", 0, 0), ("span", 400, 400), ("zero", 0, 0), ("sample", NO, NOX)]:
            await bench.session.set_mode(Mode(mode))
            assert bench.model.valve == mode
            reading = await bench.poll()
            assert (reading.mode, ppb(reading)) == (mode, near(no, nox))


@every("valves")
async def test_gas_started_at_the_front_panel_is_seen_and_can_be_stopped(case, transport):
    async with bench_for(case, transport) as bench:
        await bench.poll()
        for mode in (Mode.SPAN, Mode.ZERO):
            bench.model.set_valve(mode)
            assert (await bench.poll()).mode is mode
        await bench.session.set_mode(Mode.SAMPLE)
        assert bench.model.valve == "sample"


@every("valves", dialects=False)
async def test_a_valve_that_stays_open_is_an_error(case, transport):
    async with bench_for(case, transport, timeout=SHORT) as bench:
        await bench.reading()
        bench.model.set_valve("span")
        bench.model.set_condition("stuck-valves")
        with pytest.raises(DriverError):
            await bench.session.set_mode(Mode.SAMPLE)


@every("alarms")
@pytest.mark.parametrize("condition", ["no-flow", "cold-converter"])
async def test_believable_clean_air_is_a_fault(case, transport, condition):
    async with bench_for(case, transport) as bench:
        await bench.poll()
        bench.model.set_condition(condition)
        reading = await bench.poll()
        assert reading.faults
        assert ppb(reading) == (near(0, 0) if condition == "no-flow" else near(NO, NO))
        bench.model.set_condition(condition, False)
        assert (await bench.poll()).faults == ()


@every("alarms")
async def test_readings_after_a_power_cut_are_not_measurements_until_it_is_warm(case, transport):
    async with bench_for(case, transport) as bench:
        await bench.poll()
        bench.model.power_cycle()
        cold = await bench.poll()
        assert cold.faults or cold.warming_up
        bench.model.now.seconds += bench.model.settings.warm_up_seconds
        warm = await bench.poll()
        assert (warm.faults, warm.warming_up, ppb(warm)) == ((), False, near(NO, NOX))


@every("service")
async def test_out_of_service_is_not_ambient_air(case, transport):
    async with bench_for(case, transport) as bench:
        await bench.poll()
        bench.model.set_condition("service")
        assert (await bench.poll()).mode in (Mode.SERVICE, Mode.CHECK)


@every(dialects=False)
@pytest.mark.parametrize("code", [math.nan, math.inf, -9999.0])
async def test_a_missing_value_is_no_number(case, transport, code):
    async with bench_for(case, transport) as bench:
        await bench.poll()
        bench.server.faults.value = code
        try:
            reading = await bench.poll()
        except DriverError:
            assert not bench.session.up
        else:
            assert math.isnan(reading.no) and math.isnan(reading.nox)


@every()
async def test_a_gap_in_replayed_air_is_no_number_and_no_lost_link(case, transport):
    model = analyser(lambda t: (math.nan, math.nan) if t < START + 15 else (NO, NO2))
    async with bench_for(case, transport, model=model) as bench:
        assert all(map(math.isnan, ppb(await bench.poll())))
        assert ppb(await bench.poll()) == near(NO, NOX)


@every(dialects=False)
async def test_it_waits_for_an_instrument_and_reconnects(case, transport):
    async with bench_for(case, transport) as bench:
        for no in (5, 6):
            bench.server.vanish()
            with pytest.raises(DriverError):
                await bench.poll()
            assert not bench.session.up
            bench.server.come_back()
            bench.model.feed((no, 1))
            assert ppb(await bench.reading()) == near(no, no + 1)


@every(dialects=False)
async def test_replies_in_fragments(case, transport):
    async with bench_for(case, transport) as bench:
        bench.server.faults.fragments = 7
        assert ppb(await bench.poll()) == near(NO, NOX)


async def spoilt_then_sound(case, transport, fault):
    async with bench_for(case, transport, timeout=SHORT) as bench:
        await bench.reading()
        setattr(bench.server.faults, fault, 1000)
        with pytest.raises(DriverError):
            await bench.poll()
        bench.server.faults.clear()
        bench.model.feed((77, 3))
        assert ppb(await bench.reading()) == near(77, 80)


@every(dialects=False)
async def test_half_a_reply_is_no_reading(case, transport):
    await spoilt_then_sound(case, transport, "truncate")


@every("checksums")
async def test_a_corrupt_reply_is_no_reading(case, transport):
    await spoilt_then_sound(case, transport, "corrupt")


@every(dialects=False)
async def test_a_late_reply_is_not_the_next_reading(case, transport):
    async with bench_for(case, transport, timeout=SHORT) as bench:
        await bench.reading()
        bench.server.faults.hold = 1000
        with pytest.raises(DriverError):
            await bench.poll()
        bench.server.requests.clear()
        polling = asyncio.create_task(bench.poll())
        for _ in range(20):  # enough turns for a driver in a hurry to ask again, which brings the old reply
            await asyncio.sleep(0)
        if not bench.server.requests:
            bench.server.release()
        with pytest.raises(DriverError):  # every reply is late, so a reading would answer an earlier request
            await polling
        bench.server.release()
        bench.server.faults.clear()
        bench.model.feed((77, 3))
        assert ppb(await bench.reading()) == near(77, 80)


@pytest.mark.parametrize("maker", ["teledyne", "thermo", "serinus", "horiba"])
async def test_hessen_without_checksums(maker):
    async with connected("bayern-hessen", "pty", {"maker": maker}, framing="cr") as bench:
        assert ppb(await bench.poll()) == near(NO, NOX)
        assert all(request.endswith(b"\r") for request in bench.server.requests)


@pytest.mark.parametrize("transport", ["tcp", "pty"])
async def test_the_shelter_thermometer(transport):
    async with connected("shelter-thermometer", transport, model=analyser(shelter_temp_c=-3.4)) as bench:
        assert (await bench.poll()).diagnostics == pytest.approx({"shelter_temp_c": -3.4})


@pytest.mark.parametrize("ahead", [0, 3600, -137])
async def test_a_thermos_log_gives_the_true_means_on_the_stations_clock(ahead):
    model = analyser(lambda t: ((t - START) / 60, 10))
    async with connected("thermo-clink", "tcp", {"clock_offset_seconds": ahead}, model) as bench:
        model.now.seconds += 7200.5
        records = await bench.session.logged(START + 600, START + 2400, model.now())
    assert len(records) == (29 if ahead % 60 else 30)
    for record in records:
        minute = (record.start + 30 - START) / 60
        assert (record.seconds, record.reading.mode) == (60, Mode.SAMPLE)
        assert ppb(record.reading) == pytest.approx((minute, minute + 10), abs=0.006)

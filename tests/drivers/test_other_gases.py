"""Ozone, SO2 and CO through every driver that reads them."""

import itertools
import re

import pytest

from drivers.base import DriverError, Mode, RefusedError
from drivers.thermo import codec
from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from station.errors import InputError
from tests.drivers.test_hessen import reading_of
from tests.drivers.test_meanings import configured
from tests.drivers.test_thermo import Thermo
from tests.support.bench import START, Time, connected
from tests.support.peers import Registers, Ticks, session_on, session_with

LEVEL = 37.5
UG_M3_PER_PPB = {"o3": 2.00, "so2": 2.66, "co": 1.16}  # LCSQA guide, part 2, 2.5.14
PROTOCOLS = [
    ("thermo-clink", {}),
    ("teledyne-modbus", {}),
    ("numaview", {}),
    *(("bayern-hessen", {"maker": maker}) for maker in ("serinus", "horiba", "teledyne")),
]


def model_of(measures, air=None):
    return AnalyserModel(AnalyserSettings.ideal(), air or ConstantAir(LEVEL, 0), Time(), measures)


def in_ppb(reading):
    scale = 1000 if reading.unit.thousands else 1
    by_mass = reading.unit.by_mass
    return {gas: v * scale / (UG_M3_PER_PPB[gas] if by_mass else 1) for gas, v in reading.channels.items()}


@pytest.mark.parametrize(("gas", "unit"), [("o3", "ppb"), ("so2", "ug/m3"), ("co", "ppm"), ("co", "mg/m3")])
@pytest.mark.parametrize(("protocol", "served"), PROTOCOLS)
async def test_readings_valves_and_a_stopped_pump(protocol, served, gas, unit):
    async with connected(protocol, "tcp", served | {"unit": unit}, model_of(gas)) as bench:
        reading = await bench.poll()
        assert in_ppb(reading) == pytest.approx({gas: LEVEL}, rel=1e-3)
        assert (reading.unit, reading.mode, reading.faults, reading.warnings) == (unit, Mode.SAMPLE, (), ())
        for mode, level in [(Mode.ZERO, 0), (Mode.SPAN, 400), (Mode.SAMPLE, LEVEL)]:
            if protocol == "numaview":
                bench.model.set_valve(mode)
            else:
                await bench.session.set_mode(mode)
            reading = await bench.poll()
            assert (reading.mode, in_ppb(reading)[gas]) == (mode, pytest.approx(level, rel=1e-3))
        bench.model.set_condition("no-flow")
        assert (await bench.poll()).faults
        assert bench.model.adjustments == []


@pytest.mark.parametrize(("real", "set_for"), list(itertools.permutations(["nox", "o3", "so2", "co"], 2)))
async def test_another_teledyne_is_named_and_no_coil_is_written(real, set_for):
    async with (
        serve(model_of(real, ConstantAir(29, 8)), "teledyne-modbus") as server,
        session_on(server.url, "teledyne-modbus", measures=set_for, timeout=30) as session,
    ):
        for attempt in (session.poll, lambda: session.set_mode(Mode.SPAN)):
            with pytest.raises(RefusedError, match=f'Set measures = "{real}"'):
                await attempt()
    assert {request[7] for request in server.requests} <= {2, 4}


async def test_a_model_with_a_short_map_is_named_too():
    t400 = dict.fromkeys(range(0, 46, 2), 0.0) | {18: 31.0, 34: 58.0, 38: 35.0, 42: 29.0, 44: 30.0}
    async with session_with(Registers(t400), "teledyne-modbus", measures="so2") as session:
        with pytest.raises(RefusedError, match='Set measures = "o3"'):
            await session.poll()


async def test_a_t400_is_spanned_by_coil_22():
    unit = Registers({18: 31.0}, dict.fromkeys(range(25), False) | {22: True, 24: True})
    async with session_with(unit, "teledyne-modbus", measures="o3") as session:
        await session.set_mode(Mode.SPAN)
    assert [request[1:] for request in unit.requests if request[0] == 5] == [(20, 0), (22, 0xFF00)]


@pytest.mark.parametrize(("set_for", "sound"), [("o3", True), ("co", False)])
async def test_marks_tell_even_where_few_registers_are_filled(set_for, sound):
    t400 = dict.fromkeys(range(0, 70, 2), 0.0) | {18: 31.0, 34: 58.0, 40: 800.0}
    async with session_with(
        Registers(t400, dict.fromkeys(range(31), False)), "teledyne-modbus", measures=set_for
    ) as s:
        if sound:
            assert (await s.poll()).channels == {"o3": 31}
        else:
            with pytest.raises(DriverError, match="sample_pressure_kpa reads 196"):
                await s.poll()


@pytest.mark.parametrize("order", ["ABCD", "CDAB"])
async def test_any_make_by_a_register_map(order):
    table = {"unit": "ug/m3", "values": {"pm10": {"register": 0}, "pm25": {"register": 2}}}
    async with session_with(
        Registers({0: 21.5, 2: 9.25}, order=order), "modbus", map=table, measures="pm"
    ) as session:
        if order == "ABCD":
            assert (await session.poll()).channels == {"pm10": 21.5, "pm25": 9.25}
        else:
            with pytest.raises(DriverError, match="order"):
                await session.poll()


async def test_the_real_49i_has_no_flow(shared):
    text = (shared / "data/49ips_clink_transcript.txt").read_bytes()
    real = {
        name: re.search(rb"(?ms)^%b[ \n].*?\nsum ...." % name, text)[0] + b"\r"
        for name in (b"lrec", b"flags")
    }
    rest = Thermo(only=["gas mode"], o3="0.367 ppb")
    async with session_with(
        lambda r, w: real.get(r[1:-1]) or rest(r, w), "thermo-clink", measures="o3"
    ) as session:
        reading = await session.poll()
    assert (reading.channels, reading.status) == ({"o3": 0.367}, 0x0D800500)
    assert {"sample flow alarm", "sample flow B alarm", "sample flow low"} <= set(reading.faults)
    assert reading.diagnostics["bench_temp_c"] == 28.703
    assert reading.diagnostics["sample_pressure_kpa"] == pytest.approx(96.63, abs=0.01)


async def test_the_real_49is_log_fills_a_gap(shared):
    text = (shared / "data/49ips_clink_transcript.txt").read_text()
    instrument = Thermo(only=["gas mode"], o3="0.1 ppb", time="15:20:30", date="08-25-20")
    instrument.log = re.findall(r"(?m)^15:.. 08-25-20  flags[^*\n]*", text)[:5]
    now = codec.stamp("15:20:30 08-25-20")
    async with session_with(instrument, "thermo-clink", Ticks(step=0), measures="o3") as session:
        records = await session.logged(now - 330, now, now + 0.4)
    assert [record.reading.channels["o3"] for record in records] == [-0.035, -0.331, -0.353, -0.073, 0.101]
    assert all("sample flow low" in record.reading.faults for record in records)


@pytest.mark.parametrize(("gas", "count"), [("o3", 10), ("so2", 10), ("co", 0)])
async def test_a_log_is_used_only_where_its_unit_is_known(gas, count):
    async with connected("thermo-clink", "tcp", model=model_of(gas)) as bench:
        bench.model.now.seconds += 1800.5
        records = await bench.session.logged(START + 600, START + 1200, bench.model.now())
    assert [record.reading.channels for record in records] == [{gas: LEVEL}] * count


@pytest.mark.parametrize("block", ["+4567-02 40 00 00000000 ", "007 +4567-02 40 00 001 123456 "])
async def test_a_lone_gas_needs_no_id(block):
    reading = await reading_of(f"MD01 {block}", maker="serinus", measures="o3", unit="ppm")
    assert reading.channels == {"o3": 0.04567}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"driver": "teledyne-text", "measures": "o3"}, 'does not read o3. Set measures = "nox"'),
        ({"driver": "teledyne-modbus", "measures": "pm"}, "does not read pm"),
        ({"driver": "fidas"}, 'Set measures = "pm"'),
        ({"driver": "modbus", "map": "teledyne-t400"}, 'has no no. Set measures = "o3"'),
        ({"driver": "modbus", "map": "thermo-42i", "measures": "co"}, "has no co"),
        ({"driver": "bayern-hessen", "measures": "o3", "channels": {"so2": 1}}, "`channels` has so2"),
        ({"driver": "numaview", "measures": "o3"}, "tags = { o3"),
        ({"driver": "thermo-clink", "measures": "ozone"}, "o3"),
    ],
)
def test_a_driver_is_checked_against_what_it_is_to_measure(tmp_path, table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        configured(tmp_path, url="tcp://a:1", **table)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
async def test_numaview_against_a_real_web_server(version):
    """aiohttp's, which sends chunks and keeps the connection, or else closes it each time."""
    from aiohttp import web

    tags = {"CO_CONC": "0.496683984994888", "INSTRUMENT_MODE": "SAMPLE"}
    properties = '{"Units":"PPM","IsValueValid":true}'

    async def handle(request):
        name = request.path.split("/")[3]
        response = web.json_response({"name": name, "value": tags[name], "properties": properties})
        response.force_close() if version == "1.0" else response.enable_chunked_encoding()
        return response

    runner = web.ServerRunner(web.Server(handle))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    try:
        url = f"tcp://127.0.0.1:{runner.addresses[0][1]}"
        async with session_on(url, "numaview", measures="co", timeout=30) as session:
            reading = await session.poll()
            assert (reading.channels, reading.unit, reading.faults) == ({"co": 0.496683984994888}, "ppm", ())
            properties = properties.replace("true", "false")
            assert (await session.poll()).faults == ("concentration invalid",)
            tags["INSTRUMENT_MODE"] = "AUTO-REF"
            assert (await session.poll()).mode is Mode.UNKNOWN
    finally:
        await runner.cleanup()

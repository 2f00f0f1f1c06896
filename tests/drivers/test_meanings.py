"""What an instrument says of its unit, mode and range, and the odd ways in which some of them talk."""

import asyncio
import math

import pytest

from drivers.base import Mode, ProtocolError, RefusedError, Unit
from drivers.registry import open_session
from simulators import front_end, serve_bus
from simulators.script import read_script
from station.config import parse_config
from station.doctor.instruments import examine
from station.errors import InputError
from tests.drivers.test_hessen import framed, md, reading_of
from tests.drivers.test_modbus import thermo
from tests.drivers.test_teledyne_text import HEALTHY, Teledyne
from tests.drivers.test_thermo import Thermo
from tests.support.bench import NO, NO2, NOX, analyser, connected, open_links, ppb
from tests.support.peers import Registers, session_with

AIR = pytest.approx((NO, NOX), rel=1e-3, abs=0.05)
SHORT = 0.15


def configured(folder, **table):
    return parse_config({"station": {"id": "s"}, "analysers": [{"id": "a", **table}]}, folder)


async def test_a_42i_that_is_set_to_mass_is_followed_by_its_unit_bit(tmp_path):
    (script := tmp_path / "s.toml").write_text('[[events]]\nat = 0\nfor = 60\npanel = { unit = "ug/m3" }')
    async with connected("thermo-42i", "tcp") as bench:
        assert (await bench.poll()).unit == "ppb"
        for step, unit in zip(read_script(script, 0), ["ug/m3", "ppb"], strict=True):
            step.action(bench.model, bench.server)
            reading = await bench.poll()
            assert (reading.unit, ppb(reading), reading.faults) == (unit, AIR, ())


@pytest.mark.parametrize(("unit", "bit"), [("ppb", True), ("ug/m3", False)])
async def test_a_unit_bit_that_contradicts_the_setting_is_a_fault(unit, bit):
    (instrument := thermo(0)).bits[4] = bit
    async with session_with(instrument, "modbus", map="thermo-42i", unit=unit) as session:
        assert f"`unit` is {unit}" in (await session.poll()).faults[0]


async def test_a_unit_bit_that_falls_is_heeded_whoever_the_maker():
    replies = [md(0x40), md(0x40), md(0x00)]
    async with session_with(lambda *_: framed(replies.pop(0)), "bayern-hessen", unit="ppb") as session:
        await session.poll()
        with pytest.raises(ProtocolError, match="status says ug/m3"):
            await session.poll()


async def test_a_bit_that_is_not_about_the_unit_is_left_alone():
    assert (
        await reading_of(md(0x40, first=1), channels={"no": 2, "nox": 1}, unit="ug/m3")
    ).unit is Unit.UG_M3


@pytest.mark.parametrize("only", ["no", "nox"])
@pytest.mark.parametrize(
    ("protocol", "served"), [("thermo-42i", {}), ("thermo-clink", {}), ("bayern-hessen", {"maker": "thermo"})]
)
async def test_a_thermo_that_measures_one_channel_gives_no_no2(protocol, served, only):
    async with connected(protocol, "tcp", served | {"only": only}) as bench:
        reading = await bench.poll()
    assert reading.faults or math.isnan(reading.nox - reading.no)


async def test_a_42i_is_read_in_every_range_mode_as_it_changes():
    async with connected("thermo-clink", "tcp", {"range_mode": "dual"}) as bench:
        for bench.server.instruments[0].range_mode in ("dual", "single", "auto"):
            reading = await bench.poll()
            assert (ppb(reading), reading.no2, reading.mode) == (AIR, NO2, Mode.SAMPLE)


async def test_in_dual_range_the_plain_figure_is_not_asked_for():
    instrument = Thermo(range_mode="dual", no="0.0 ppb", low_no="5.0 ppb", low_nox="9.0 ppb")
    async with session_with(instrument, "thermo-clink") as session:
        reading = await session.poll()
    assert (reading.no, reading.nox) == (5, 9)


async def test_a_gas_that_is_refused_in_both_forms_names_the_settings():
    async with session_with(Thermo(no="can't, wrong settings"), "thermo-clink") as session:
        with pytest.raises(RefusedError, match=r"range mode to single.*measurement mode"):
            await session.poll()


@pytest.mark.parametrize(("transport", "address"), [("tcp", 42), ("pty", 0)])
async def test_c_link_without_an_id_byte(transport, address):
    async with connected(
        "thermo-clink", transport, {"id_byte": False}, address=address, timeout=SHORT
    ) as bench:
        assert ppb(await bench.reading()) == AIR
        await bench.session.set_mode(Mode.ZERO)
        assert bench.model.valve == "zero"


async def test_on_a_bus_the_instrument_with_id_0_is_not_taken_for_a_silent_one():
    async with serve_bus(front_end(analyser(), "thermo-clink", address=0)) as server, open_links() as links:
        sessions = [
            open_session("thermo-clink", server.url, {"address": n, "timeout": 0.05}, links) for n in (0, 7)
        ]
        with pytest.raises(Exception, match="no reply"):
            await sessions[1].poll()
    assert {request[0] for request in server.requests} == {128 + 7}


@pytest.mark.parametrize("unknown", ["echo", "ignore"])
async def test_commands_that_are_echoed_or_ignored_cost_no_time_out(unknown, monkeypatch):
    monkeypatch.setattr("drivers.thermo._talk.FIRST_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr("drivers.thermo._talk.LEAST_PATIENCE_SECONDS", 0.01)
    served = {"bare": True, "unknown": unknown, "checksum": False}
    async with connected("thermo-clink", "tcp", served, timeout=120) as bench, asyncio.timeout(60):
        for _ in range(3):
            reading = await bench.poll()
            assert (ppb(reading), reading.mode, reading.warnings) == (AIR, Mode.SAMPLE, ())
        assert bench.session.link.generation == 1


async def test_a_slow_answer_is_not_taken_for_none():
    async with connected("thermo-clink", "tcp") as bench:
        bench.server.faults.hold, bench.server.faults.only = 1, b"\xaaflow"
        bench.model.set_condition("no-flow")
        assert "sample flow low" in (await bench.poll()).faults


async def test_a_c_link_reply_under_another_label_is_named():
    instrument = Thermo()

    def answer(request, writer):
        return b"sample flow 0.000 l/m\r" if request == b"\xaaflow\r" else instrument(request, writer)

    async with session_with(answer, "thermo-clink") as session:
        assert (await session.poll()).warnings == ("it answers 'flow' with 'sample flow 0.000 l/m'",)


@pytest.mark.parametrize("gas", ["span", "sample"])
async def test_after_a_crash_a_thermo_is_given_back_its_front_panel(gas):
    async with session_with(instrument := Thermo(mode="remote", gas_mode=gas), "thermo-clink") as session:
        await session.set_mode(Mode.SAMPLE)
    assert (instrument.table["gas mode"], instrument.table["mode"]) == ("sample", "local")


async def test_a_thermo_that_was_found_in_remote_mode_stays_so():
    async with session_with(instrument := Thermo(mode="remote"), "thermo-clink") as session:
        for mode in (Mode.ZERO, Mode.SAMPLE):
            await session.set_mode(mode)
    assert instrument.table["mode"] == "remote"


@pytest.mark.parametrize("unit", ["ppb", "ug/m3"])
async def test_a_sibling_teledyne_with_a_cold_converter(unit):
    async with connected("teledyne-text", "tcp", {"sibling": True, "unit": unit}) as bench:
        reading = await bench.poll()
        assert (ppb(reading), reading.faults, reading.warnings) == (AIR, (), ())
        assert reading.diagnostics["sample_flow_lpm"] == pytest.approx(0.55, abs=0.01)
        bench.model.set_condition("cold-converter")
        assert (await bench.poll()).faults == ("converter cold",)


@pytest.mark.parametrize(
    ("changes", "faults", "warning"),
    [
        ({"T CONVTEMP": "CATALYST=25.0 C"}, ("converter cold",), None),
        ({"T CONVTEMP": "CATALYST=77.0 F"}, (), "it answers T CONVTEMP with 'CATALYST=77.0 F'"),
        ({"T SAMPFLOW": "SAMP FLW=30 L/H"}, (), "it answers T SAMPFLOW with '30 L/H'"),
        ({"T CONVTEMP": "?", "W LIST": "CONVERTER TEMP WARNING"}, ("converter temp warning",), "CONVTEMP"),
        ({"T SAMPFLOW": "?", "W LIST": "SAMPLE FL WARN"}, ("sample fl warn",), "SAMPFLOW"),
        ({"W LIST": "O3 GENERATOR OFF"}, ("o3 generator off",), None),
    ],
)
async def test_an_unknown_teledyne_label_is_used_or_named(changes, faults, warning):
    (instrument := Teledyne()).table = HEALTHY | changes
    async with session_with(instrument, "teledyne-text") as session:
        reading = await session.poll()
    assert (reading.mode, reading.faults) == (Mode.SAMPLE, faults)
    assert [warning in text for text in reading.warnings] == [True] * bool(warning)


async def test_a_gas_under_an_unknown_label_is_named_and_not_used():
    (instrument := Teledyne()).table["T NO"] = "NH3=4.0 PPB"
    async with session_with(instrument, "teledyne-text", timeout=0.3) as session:
        with pytest.raises(ProtocolError, match=r"answers T NO with 'NH3=4\.0 PPB'"):
            await session.poll()


@pytest.mark.parametrize("maker", ["serinus", "generic"])
async def test_the_newer_serinus_has_the_gas_id_fifth(maker):
    text = "MD02 001 +1225-02 40 00 001 123456 001 +3250-02 40 00 002 123456 "
    options = {"maker": maker, "channels": {"no": 1, "nox": 2}, "unit": "ppm", "serial": "123456"}
    reading = await reading_of(text, address=1, **options)
    assert (reading.no, reading.nox, reading.unit) == (0.01225, 0.0325, Unit.PPM)
    with pytest.raises(ProtocolError):  # a neighbour's, with the same gas ids
        await reading_of(text, address=2, timeout=SHORT, **options)


@pytest.mark.parametrize("transport", ["tcp", "pty"])
async def test_a_unit_that_is_silent_on_diagnostics_gives_readings(transport):
    async with connected("teledyne-modbus", transport, {"mute": True}, timeout=0.05) as bench:
        for _ in range(10):
            assert ppb(await bench.reading()) == AIR
        bench.server.requests.clear()
        reading = await bench.reading()
    assert (reading.mode, reading.warnings, reading.diagnostics) == (Mode.SAMPLE, (), {})
    assert len(bench.server.requests) < 10


async def test_a_late_rtu_reply_of_the_same_length_is_not_a_concentration():
    unit, held = Registers({0: 10.0, 2: 25.0, 200: 50.0, 202: 60.0}, rtu=True), []
    values = {"no": 0, "nox": 2, "chamber_temp_c": 200, "internal_temp_c": 202}
    table = {"unit": "ppb", "values": {name: {"register": n} for name, n in values.items()}}

    def answer(request, _):
        if held == [b""] and request[3] == 200:
            held[0] = unit(request)
            return None
        return (held.pop() if held and held[0] else b"") + unit(request)

    async with session_with(answer, "modbus", map=table, framing="rtu", timeout=SHORT) as session:
        await session.poll()
        held.append(b"")
        readings = [await session.poll() for _ in range(3)]
    assert not held
    assert [(reading.no, reading.nox) for reading in readings] == [(10, 25)] * 3


@pytest.mark.parametrize("address", [0, 248])
@pytest.mark.parametrize("wire", [{"url": "serial:///dev/ttyS0"}, {"url": "tcp://a:1", "framing": "rtu"}])
def test_rtu_addresses(tmp_path, address, wire):
    with pytest.raises(InputError, match="from 1 to 247"):
        configured(tmp_path, driver="teledyne-modbus", address=address, **wire)
    assert configured(tmp_path, driver="teledyne-modbus", address=address, url="tcp://a:1").analysers


@pytest.mark.parametrize(
    ("protocol", "said", "alarms"),
    [
        ("envea-ac32e", "cannot see its faults, or test gas, or a change of unit", False),
        ("serinus-40", "cannot see its faults, or a change of unit", False),
        ("teledyne-modbus", "cannot see a change of unit", True),
    ],
)
async def test_the_doctor_says_what_a_map_cannot_see(tmp_path, protocol, said, alarms):
    async with serve_bus(front_end(analyser(), protocol)) as server, open_links() as links:
        found = await examine(
            configured(tmp_path, driver=server.driver, url=server.url, **server.options), links
        )
    [text] = [text for test, _, text in found["a"]["findings"] if test == "status"]
    assert said in text
    assert ("no alarm" in text) is alarms

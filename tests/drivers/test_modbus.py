import itertools
import math
import random

import pytest
from pydantic import ValidationError

from drivers.base import DriverError, Identity, Mode, ProtocolError, RefusedError, Unit
from drivers.modbus import Modbus, ModbusRefusedError
from drivers.modbus.layout import plausible_layout
from drivers.modbus.mapfile import ORDERS, SHIPPED
from drivers.registry import options_model
from drivers.transcript import Replay, escape
from tests.support.peers import Registers, crc16, session_with

T200 = {30: 229.01, 34: 100.37, 38: 128.64, 46: 80.2, 48: 4.1, 50: 50.03, 58: 315.2, 60: 6.9, 62: 498.7}
T200 |= {66: 29.4, 68: 522.0}
THERMO = {1: 100.37, 3: 128.64, 5: 229.01, 35: 31.3, 37: 50.2, 39: -3.1, 41: 326.3, 49: 262.1, 51: 0.898}
THERMO |= {53: -1005.1, 71: 0.05}
T200_BITS = dict.fromkeys(range(31), False) | {21: True}


def t200(**settings):
    return Registers(dict.fromkeys(range(0, 88, 2), 0.0) | T200, T200_BITS, **settings)


def thermo(base):
    floats = dict.fromkeys(range(1, 80, 2), 0.0) | THERMO
    return Registers({n + base: v for n, v in floats.items()}, dict.fromkeys(range(41), False), "CDAB")


async def test_the_specifications_example():
    """Modbus application protocol 1.1b3, 6.3, with the usual unit 17 and its CRC."""
    link = Replay(
        r"tx \x11\x03\x00\x6b\x00\x03\x76\x87" "\n" r"rx \x11\x03\x06\xae\x41\x56\x52\x43\x40\x49\xad"
    )
    assert await Modbus(link, 17).read_registers("holding", 107, 3) == [0xAE41, 0x5652, 0x4340]


def rtu_link(*pairs):
    return Replay("".join(f"tx {escape(a + crc16(a))}\nrx {escape(b)}\n" for a, b in pairs))


async def test_no_rtu_reply_with_a_changed_bit_is_taken():
    request, reply = bytes([1, 4, 0, 30, 0, 2]), b"\x01\x04\x04\x43\x65\x02\x8f"
    reply += crc16(reply)
    assert await Modbus(rtu_link((request, b"\0\xff" + reply)), 1).read_registers("input", 30, 2) == [
        0x4365,
        0x28F,
    ]
    for place, bit in itertools.product(range(len(reply)), range(8)):
        damaged = bytearray(reply)
        damaged[place] ^= 1 << bit
        with pytest.raises(DriverError):
            await Modbus(rtu_link((request, damaged)), 1, timeout=0.002).read_registers("input", 30, 2)


@pytest.mark.parametrize("rtu", [False, True])
async def test_an_exception_reply_is_explained(rtu):
    async with session_with(t200(rtu=rtu), "teledyne-modbus", framing="rtu" if rtu else "tcp") as session:
        with pytest.raises(ModbusRefusedError, match="does not have that address"):
            await session.driver.modbus.read_registers("input", 500, 2)


async def test_a_t200_poll_is_two_requests():
    async with session_with(unit := t200(), "teledyne-modbus") as session:
        await session.poll()
        unit.requests.clear()
        reading = await session.poll()
    assert unit.requests == [(4, 30, 40), (2, 0, 25)]
    assert (reading.no, reading.nox, reading.no2) == pytest.approx((100.37, 229.01, 128.64))
    assert (reading.mode, reading.status, reading.faults, reading.warnings) == (Mode.SAMPLE, 1 << 21, (), ())
    assert reading.diagnostics["sample_flow_lpm"] == pytest.approx(0.4987)
    assert reading.diagnostics["chamber_pressure_kpa"] == pytest.approx(13.884, abs=0.001)


async def test_missing_optional_registers_and_bits_are_done_without():
    unit = t200()
    for address in (40, 48, 49, 68):
        del unit.words[address]
    del unit.bits[23]
    async with session_with(unit, "teledyne-modbus") as session:
        reading = await session.poll()
    assert (reading.nox, reading.mode) == (pytest.approx(229.01), Mode.SAMPLE)
    assert not {"chamber_pressure_kpa", "pmt_voltage_v"} & set(reading.diagnostics)
    assert {"converter_temp_c", "sample_flow_lpm", "ozone_flow_lpm"} <= set(reading.diagnostics)


async def test_a_register_that_was_missing_at_first_is_asked_again():
    del (unit := t200()).words[62]
    async with session_with(unit, "teledyne-modbus") as session:
        assert (await session.poll()).faults == ()
        unit.words |= {62: 0, 63: 0}
        readings = [await session.poll() for _ in range(30)]
    assert readings[-1].faults == ("sample flow low",)


async def test_a_missing_gas_register_is_an_error():
    del (unit := t200()).words[34]
    async with session_with(unit, "teledyne-modbus") as session:
        with pytest.raises(RefusedError, match="at 34"):
            await session.poll()


@pytest.mark.parametrize("from_the_start", [False, True])
async def test_without_status_the_mode_is_unknown_until_it_is_back(from_the_start):
    async with session_with(unit := t200(), "teledyne-modbus") as session:
        if not from_the_start:
            await session.poll()
        unit.bits = {}
        assert [(await session.poll()).mode for _ in range(2)] == [Mode.UNKNOWN] * 2
        unit.bits = T200_BITS | {6: True}
        reading = await session.poll()
    assert (reading.mode, reading.faults) == (Mode.SAMPLE, ("sample flow alarm",))


@pytest.mark.parametrize(
    ("bits", "mode", "faults"),
    [
        ((17,), Mode.SAMPLE, ("concentration invalid",)),
        ((17, 18), Mode.ZERO, ()),
        ((19, 6), Mode.SPAN, ("sample flow alarm",)),
        ((24,), Mode.CHECK, ()),
        ((18, 19), Mode.UNKNOWN, ()),
        ((3,), Mode.SAMPLE, ()),
    ],
)
async def test_t200_status(bits, mode, faults):
    (unit := t200()).bits |= dict.fromkeys(bits, True)
    async with session_with(unit, "teledyne-modbus") as session:
        reading = await session.poll()
    assert (reading.mode, reading.faults) == (mode, faults)


@pytest.mark.parametrize(("served", "configured"), list(itertools.product(ORDERS, ORDERS)))
async def test_a_wrong_word_order_is_reported_and_the_right_one_named(served, configured):
    async with session_with(t200(order=served), "teledyne-modbus", order=configured) as session:
        if served == configured:
            assert (await session.poll()).nox == pytest.approx(229.01)
        else:
            with pytest.raises(ProtocolError, match="order"):
                await session.poll()
        layout = await plausible_layout(session)
    assert (layout.order, layout.offset, layout.in_use) == (served, 0, served == configured)


@pytest.mark.parametrize("served", ["ABCD", "BADC", "DCBA"])
async def test_a_wrong_order_never_passes_even_without_temperatures(served):
    rng, unit = random.Random(1), Registers(order=served)
    async with session_with(unit, "modbus", map="envea-ac32e") as session:
        for _ in range(300):
            no, no2 = (round(rng.uniform(0.5, 200), rng.choice((0, 1, 6))) for _ in range(2))
            for address, value in ((1280, no), (1282, no + no2), (1284, no2)):
                unit.put(address, value)
            with pytest.raises(ProtocolError):
                await session.poll()
        assert (await plausible_layout(session)).order == served


async def test_a_denormal_is_an_error_unless_zero_air_or_the_sum_explains_it():
    async with session_with(unit := t200(), "teledyne-modbus") as session:
        unit.put(34, 2e-41)
        with pytest.raises(ProtocolError, match="no reads 2e-41"):
            await session.poll()
        unit.put(38, 229.01)
        assert (await session.poll()).no == pytest.approx(0)


@pytest.mark.parametrize("base", [0, -1])
async def test_a_thermos_address_base_is_found_from_its_temperatures(base):
    async with session_with(unit := thermo(base), "modbus", map="thermo-42i", timeout=0.2) as session:
        assert (await session.poll()).nox == pytest.approx(229.01)
        unit.bits[5 + base] = True
        await session.set_mode(Mode.ZERO)
    assert [r[1:] for r in unit.requests if r[0] == 5] == [(102 + base, 0), (101 + base, 0xFF00)]


async def test_no_gas_is_started_through_a_wrong_offset():
    async with session_with(unit := thermo(-1), "modbus", map="thermo-42i", offset=0) as session:
        with pytest.raises(ProtocolError, match="offset 0"):
            await session.set_mode(Mode.SPAN)
        assert str(await plausible_layout(session)) == 'order = "CDAB" and offset = -1'
    assert not [request for request in unit.requests if request[0] == 5]


async def test_an_acknowledged_write_is_not_a_confirmation():
    async with session_with(t200(), "teledyne-modbus", timeout=0.1) as session:
        with pytest.raises(RefusedError, match="asked for span, but the analyser's mode reads"):
            await session.set_mode(Mode.SPAN)


@pytest.mark.parametrize(
    ("code", "mode"), [(0, "sample"), (1, "zero"), (2, "span"), (3, "unknown"), (0.5, "unknown")]
)
async def test_a_serinus_mode(code, mode):
    unit = Registers({356: 0.01, 358: 0.03, 360: 0.02, 422: 5, 426: code})
    async with session_with(unit, "modbus", map="serinus-40") as session:
        reading = await session.poll()
    assert (reading.nox, reading.unit, reading.mode, reading.status) == (
        pytest.approx(0.03),
        Unit.PPM,
        mode,
        5,
    )


async def test_rtu_replies_are_given_different_lengths():
    unit = Registers(dict.fromkeys(range(0, 400, 2), 0.0) | {0: 1.0, 2: 3.0, 300: 50.0, 302: 315.0}, rtu=True)
    names = {"no": 0, "nox": 2, "chamber_temp_c": 300, "converter_temp_c": 302}
    table = {"unit": "ppb", "values": {name: {"register": n} for name, n in names.items()}}
    async with session_with(unit, "modbus", map=table, framing="rtu") as session:
        await session.poll()
    assert unit.requests[-2:] == [(3, 0, 4), (3, 300, 6)]


@pytest.mark.parametrize(("word", "celsius"), [(215, 21.5), (0xFFCE, -5.0), (0x8000, None)])
async def test_the_shelter_thermometer(word, celsius):
    (unit := Registers()).words[1] = word
    async with session_with(unit, "modbus", map="shelter-thermometer") as session:
        reading = await session.poll()
    assert math.isnan(reading.no) and math.isnan(reading.nox)
    assert reading.diagnostics.get("shelter_temp_c") == celsius


async def test_types_scale_identity_and_status_bits():
    (unit := Registers()).words = dict(enumerate([0xFFFE, 0x0001, 0x86A0, 0b110, 0x5331, 0x3200]))
    table = {
        "unit": "ppb",
        "values": {
            "no": {"register": 0, "type": "int16", "scale": 0.5, "add": 3},
            "nox": {"register": 1, "type": "uint32", "scale": 0.001},
            "status": {"register": 3, "type": "uint16"},
        },
        "identity": {"serial": {"register": 4, "count": 2}},
        "flags": [
            {"value": "status", "bit": n, "means": m} for n, m in enumerate(["zero", "warm-up", "fault"])
        ],
    }
    async with session_with(unit, "modbus", map=table) as session:
        reading = await session.poll()
    assert (reading.no, reading.nox, reading.status, reading.mode) == (2, 100, 6, Mode.SAMPLE)
    assert (reading.warming_up, reading.faults, session.identity) == (
        True,
        ("fault",),
        Identity(serial="S12"),
    )


def load(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "my.toml").write_text(text, encoding)
    return options_model("modbus").model_validate({"map": "my.toml", **options}, context={"folder": tmp_path})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_users_map_is_found_beside_the_configuration_however_it_was_saved(tmp_path, encoding):
    text = "# 50 °C\n" + (SHIPPED / "thermo-42i.toml").read_text()
    assert load(tmp_path, text, encoding).map == options_model("modbus")(map="thermo-42i").map


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{ coil = 102, value = 1 }", "{ coil = 108, value = 1 }", "would adjust"),
        ("{ coil = 102, value = 1 }", "{ coil = 112, value = 1 }", "would adjust"),
        ('{ discrete = 6, means = "span" },', "", "read the valves back"),
        ("{ discrete = 6,", '{ value = "state", bit = 1,', "not under"),
        ("nox = { register = 5 }", "", "both no and nox"),
        ("register = 1 }", "register = 0 }", "falls outside"),
        ("register = 1 }", "adress = 1 }", "Extra inputs"),
        ('unit = "ppb"', "", "gives no unit"),
        ("[values]", "[values", "not valid TOML"),
        pytest.param("[values]", "#" * 100_000, "over the limit", id="huge"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, old, new, message):
    with pytest.raises(ValidationError, match=message):
        load(tmp_path, (SHIPPED / "thermo-42i.toml").read_text().replace(old, new))


def test_a_misspelt_map_suggests_the_nearest():
    with pytest.raises(ValidationError, match="shipped one: serinus-40"):
        options_model("modbus")(map="serinus40")


@pytest.mark.parametrize(
    ("filled", "faults"),
    [((), ()), ((58, 62), ()), ((58,), ("sample flow low",))],
)
async def test_registers_that_were_never_filled_are_not_faults(filled, faults):
    floats = dict.fromkeys(range(0, 88, 2), 0.0) | {n: T200[n] for n in (30, 34, 38, *filled)}
    async with session_with(Registers(floats, T200_BITS), "teledyne-modbus") as session:
        reading = await session.poll()
    assert (reading.mode, reading.faults) == (Mode.SAMPLE, faults)


async def test_a_flow_that_falls_to_nothing_is_a_fault():
    async with session_with(unit := t200(), "teledyne-modbus") as session:
        await session.poll()
        unit.put(46, 0.0)
        assert (await session.poll()).faults == ("ozone flow low",)


@pytest.mark.parametrize("base", [0, -1])
async def test_a_thermo_without_temperatures_is_placed_by_its_sum(base):
    floats = {n + base: THERMO[n] for n in (1, 3, 5)}
    unit = Registers(floats, dict.fromkeys(range(41), False), "CDAB")
    async with session_with(unit, "modbus", map="thermo-42i") as session:
        reading = await session.poll()
    assert (reading.no, reading.mode) == (pytest.approx(100.37), Mode.SAMPLE)


async def test_gases_by_mass_add_up_as_no2():
    unit = Registers({1280: 124.7, 1282: 210.32, 1284: 19.12}, order="CDAB")  # 100, 110 and 10 ppb
    async with session_with(unit, "modbus", map="envea-ac32e", unit="ug/m3") as session:
        assert (await session.poll()).no == pytest.approx(124.7)

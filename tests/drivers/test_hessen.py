import math
from functools import reduce

import pytest

from drivers.base import DriverError, Mode, ProtocolError, RefusedError, Unit
from drivers.hessen import codec
from tests.support.peers import session_with


def framed(text):
    frame = b"\x02" + text.encode() + b"\x03"
    return frame + b"%02X" % reduce(lambda a, b: a ^ b, frame)


def md(operating=0x40, error=0, tail="200 000000 ", values=("+2578+01", "+1000+01", "+1578+01"), first=211):
    blocks = (f"{first + n:03d} {v} {operating:02X} {error:02X} {tail}" for n, v in enumerate(values))
    return f"MD{len(values):02d} " + "".join(blocks)


async def reading_of(text, **options):
    async with session_with(lambda request, _: framed(text), "bayern-hessen", **options) as session:
        return await session.poll()


@pytest.mark.parametrize(("text", "checksum"), [("DA", b"04"), ("DA097", b"3A"), ("ST843 K", b"52")])
def test_the_manuals_checksums(text, checksum):
    assert codec.request(text, True) == b"\x02" + text.encode() + b"\x03" + checksum
    assert codec.request(text, False) == b"\x02" + text.encode() + b"\r"


@pytest.mark.parametrize(("text", "value"), [("+2578+01", 25.78), ("+4567-02", 0.04567), ("-1200+00", -1.2)])
def test_the_point_is_after_the_first_digit(text, value):
    assert codec.number(text) == value


@pytest.mark.parametrize(
    "tail", ["003 000000 ", "2BD 000000 ", "0000000000 ", "00000000 ", "000000 ", "001 AB12CD "]
)
@pytest.mark.parametrize(
    "wrap", [framed, lambda t: f"\x02{t}\r\n".encode(), lambda t: f"\r{t.strip()}\r".encode()]
)
def test_every_block_layout_in_every_framing(tail, wrap):
    data = wrap(md(0x0A, 0x1A, tail))
    (frame,) = codec.frames(b"\xff\x02DA\x0304" + data)
    found = [(block.channel, block.value, block.operating, block.error) for block in frame.blocks]
    assert found == [(211, 25.78, 0x0A, 0x1A), (212, 10, 0x0A, 0x1A), (213, 15.78, 0x0A, 0x1A)]
    assert not any(list(codec.frames(data[:cut])) for cut in range(len(data.rstrip(b"\n"))))


def test_a_block_without_an_id():
    (frame,) = codec.frames(framed("MD01 +4567-02 00 00 00000000 "))
    assert (frame.blocks[0].channel, frame.blocks[0].value) == (None, 0.04567)


@pytest.mark.parametrize("text", [md()[:40], md().replace("+1000", "+100"), md().replace("MD03", "MD02")])
def test_a_damaged_reply_without_a_checksum(text):
    with pytest.raises(ProtocolError):
        list(codec.frames(f"\x02{text}\r".encode()))


def test_no_changed_bit_gives_a_frame():
    data = framed(md())
    for place in range(len(data) - 2):
        for bit in range(8):
            damaged = bytearray(data)
            damaged[place] ^= 1 << bit
            try:
                assert not list(codec.frames(bytes(damaged)))
            except ProtocolError:
                continue


@pytest.mark.parametrize(
    ("maker", "operating", "error", "mode", "faults", "warnings"),
    [
        ("teledyne", 0x42, 0x00, Mode.CHECK, (), ()),
        ("teledyne", 0xC6, 0x00, Mode.ZERO, (), ()),
        ("teledyne", 0xC0, 0x08, Mode.SAMPLE, ("concentration invalid",), ("box temperature",)),
        ("teledyne", 0x48, 0x80, Mode.SPAN, ("converter temperature alarm",), ()),
        ("serinus", 0x42, 0x01, Mode.SERVICE, ("sample flow alarm",), ()),
        ("horiba", 0x00, 0x06, Mode.SAMPLE, ("sample flow alarm",), ("battery",)),
        ("thermo", 0x04, 0x00, Mode.CHECK, (), ()),
        ("generic", 0x00, 0x08, Mode.SAMPLE, ("error bit 0x08",), ()),
        ("generic", 0x0C, 0x00, Mode.UNKNOWN, (), ()),
    ],
)
async def test_status_by_maker(maker, operating, error, mode, faults, warnings):
    reading = await reading_of(
        md(operating, error), maker=maker, channels={"no": 212, "nox": 211}, unit="ppb"
    )
    assert (reading.no, reading.nox, reading.status) == (10, 25.78, operating << 8 | error)
    assert (reading.mode, reading.faults, reading.warnings) == (mode, faults, warnings)


async def test_status_from_the_configuration():
    reading = await reading_of(md(0x11, 0x03), unit="ppb", status={"span": 1, "ignore": 1, "warning": 2})
    assert (reading.mode, reading.faults, reading.warnings) == (Mode.SPAN, (), ("error bit 0x02",))
    assert reading.warming_up


async def test_ppm_is_never_read_as_ppb():
    assert (await reading_of(md(0x60), maker="teledyne")).unit is Unit.PPM
    with pytest.raises(ProtocolError, match="status says ppm"):
        await reading_of(md(0x60), unit="ppb")
    with pytest.raises(ProtocolError, match="Set `unit`"):
        await reading_of(md(0x00))


async def test_zeros_that_mean_no_value():
    nothing = await reading_of(md(error=0xFF, values=["+0000+00"] * 3), unit="ppb")
    assert (math.isnan(nothing.no), math.isnan(nothing.nox), nothing.faults) == (True, True, ("no data",))
    text = md(0, values=["+0000+00", "+0000+00", "+3000+01"], first=42, tail="0000000000 ")
    nox_mode = await reading_of(text, maker="thermo", address=42, unit="ppb")
    assert (math.isnan(nox_mode.no), nox_mode.nox) == (True, 30)


async def test_an_old_serinus_that_sends_no_and_no2():
    text = md(values=["+1000-02", "+2000-02"], first=1, tail="00000000 ")
    reading = await reading_of(text, maker="serinus", channels={"no": 1, "no2": 2}, unit="ppm")
    assert (reading.no, reading.nox) == pytest.approx((0.01, 0.03))


async def test_wrong_ids_are_told_the_right_ones():
    with pytest.raises(ProtocolError, match=r"sends the ids 11, 12, 13.*`channels`"):
        await reading_of(md(first=11), timeout=0.3)


async def test_an_analyser_that_speaks_only_the_form_without_a_checksum_is_found():
    def answer(request, _):
        return request == b"\x02DA\r" and f"\x02{md()}\r\n".encode()

    async with session_with(answer, "bayern-hessen", timeout=0.2) as session:
        with pytest.raises(DriverError):
            await session.poll()
        assert [(await session.poll()).no for _ in range(2)] == [10, 10]


async def test_once_there_were_checksums_a_reply_without_one_is_refused():
    replies = [framed(md()), f"\x02{md()}\r".encode()]
    async with session_with(lambda *_: replies.pop(0), "bayern-hessen") as session:
        with pytest.raises(ProtocolError, match="no checksum"):
            await session.poll()


@pytest.mark.parametrize(
    ("options", "cure"),
    [({}, "Set `address`"), ({"address": 211, "maker": "thermo", "unit": "ppb"}, "manual into `status`")],
)
async def test_no_valve_moves_that_cannot_be_read_back(options, cure):
    sent = []
    async with session_with(
        lambda r, _: sent.append(r) or framed(md()), "bayern-hessen", **options
    ) as session:
        with pytest.raises(RefusedError, match=cure):
            await session.set_mode(Mode.SPAN)
    assert b"ST" not in b"".join(sent)

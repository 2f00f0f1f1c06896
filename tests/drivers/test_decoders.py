"""No bytes crash or hang a decoder. Pure noise seldom gets far, so most cases are sound replies, damaged."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import teledyne_text, transcript
from drivers.base import DriverError
from drivers.hessen import codec as hessen
from drivers.modbus import Modbus, mapfile
from drivers.thermo import codec as clink
from tests.support.peers import crc16


@st.composite
def damaged(draw, sound):
    data = bytearray(sound)
    for _ in range(draw(st.integers(0, 4))):
        place = draw(st.integers(0, len(data)))
        data[place : place + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(data)


def noise(sound):
    return damaged(sound) | st.binary(max_size=300)


@given(noise(b"no 1234E-2 ppb*\r"))
def test_clink_concentrations(data):
    with suppress(DriverError):
        if (text := clink.reply("no", data)) is not None:
            assert isinstance(clink.concentration(text)[0], float)


@given(noise(b"14:02 08-15-25 flags CC000600 no -0.02 nox 0.01"), st.sampled_from([(), ("no", "nox")]))
def test_clink_records(data, layout):
    with suppress(DriverError):
        assert clink.record(data.decode("latin-1"), layout).flags < 2**32


@given(noise(b"\x02MD02 211 +2578+01 40 00 200 000000 212 +1000+01 40 00 200 000000 \r"))
def test_hessen(data):
    with suppress(DriverError):
        assert all(block.error <= 0xFF for frame in hessen.frames(data) for block in frame.blocks)


@given(noise(b"T  331:14:27  0101  NOX=52.2 PPB\r\n"))
def test_teledyne_text(data):
    with suppress(DriverError):
        for line in teledyne_text.lines(data):
            assert line.message.isprintable()
            teledyne_text.quantity(line.message.partition("=")[2])


@given(st.data(), st.sampled_from(["rtu", "tcp"]))
async def test_modbus_replies(data, framing):
    """Whatever arrives, the result is the true registers or an error. TCP has its own checksum."""
    request, sound = bytes([1, 4, 0, 30, 0, 2]), b"\x01\x04\x04\x43\x65\x02\x8f"
    if framing == "rtu":
        request, sound = request + crc16(request), sound + crc16(sound)
    else:
        request, sound = b"\0\1\0\0\0\6" + request, b"\0\1\0\0\0\7" + sound
    reply = data.draw(noise(sound).filter(len))
    link = transcript.Replay(f"tx {transcript.escape(request)}\nrx {transcript.escape(reply)}")
    with suppress(DriverError):
        words = await Modbus(link, 1, framing, timeout=0.001).read_registers("input", 30, 2)
        assert words == [0x4365, 0x028F] if framing == "rtu" else len(words) == 2


@given(damaged(b"\x02MD02 211 +2578+01 40 00 200 000000 212 +1000+01 40 00 200 000000 \x0320"))
def test_a_checked_hessen_frame_is_the_true_one_or_none(data):
    with suppress(DriverError):
        for frame in hessen.frames(data):
            assert not frame.checked or [block.value for block in frame.blocks] == [25.78, 10.0]


@pytest.mark.parametrize(
    "filler", ["1", "1 ", " ", "*", "MD", "\x02MD01 ", "+1000+01 00 00 ", "T 1:", "\x80"]
)
def test_a_full_buffer_of_repeats_is_no_reading(filler):
    """These would never return from a pattern that backtracks without limit."""
    text = filler * (8000 // len(filler)) + "!"
    data = text.encode("latin-1")
    for decode in (
        lambda: clink.concentration(clink.reply("no", b"no " + data + b"\r")),
        lambda: clink.record("14:02 08-15-25 0 " + text),
        lambda: list(hessen.frames(b"\x02MD02 +1000+01 00 00 " + data + b"\r")),
        lambda: teledyne_text.quantity("?".join(line.message for line in teledyne_text.lines(data + b"\n"))),
    ):
        with pytest.raises(DriverError):
            decode()


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("ABCD", [0x4365, 0x028F]),
        ("CDAB", [0x028F, 0x4365]),
        ("BADC", [0x6543, 0x8F02]),
        ("DCBA", [0x8F02, 0x6543]),
    ],
)
def test_word_orders(order, words):
    assert mapfile.decode(words, "float32", order) == pytest.approx(229.01)
    assert mapfile.encode(229.01, "float32", order) == words


@given(st.lists(st.tuples(st.sampled_from(["tx", "rx"]), st.binary(min_size=1) | damaged(b" a\\n \r\n #"))))
def test_a_transcript_gives_back_every_byte(chunks):
    text = "\n".join(transcript.line(0.5, *chunk) for chunk in chunks)
    assert text.replace("\n", "").isprintable() and text.isascii()
    assert [chunk[1:] for chunk in transcript.parse(text)] == chunks


def test_a_bad_transcript_names_its_line():
    with pytest.raises(ValueError, match="line 3"):
        transcript.parse("# from a 42i\ntx no\\r\nrx \\xZZ")

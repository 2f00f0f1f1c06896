"""The front ends against captures and the manuals' examples, with no driver in between."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators import ConstantAir, front_end
from simulators.frontends import clink, hessen
from simulators.modbus import crc16
from tests.support.bench import analyser


def ask(instrument, *requests):
    """The reply to the last request, each being fed a byte at a time."""
    received = bytearray()
    for request in requests:
        reply = b""
        for byte in request:
            received.append(byte)
            while (whole := instrument.take(received)) is not None:
                reply += instrument.answer(whole)
    return reply


def rtu(text):
    return bytes.fromhex(text) + crc16(bytes.fromhex(text))


def test_clink_frames_every_captured_reply_as_the_instrument_did(shared):
    transcript = (shared / "data" / "49ips_clink_transcript.txt").read_text("latin-1")
    replies = re.findall(r"([^*]*)\*\nsum ([0-9a-f]{4})\n", transcript)
    framed = [clink.framed(text.lstrip("\n"), True, True) for text, _ in replies]
    agreeing = [
        ours.endswith(f"*\nsum {theirs}\r".encode())
        for ours, (_, theirs) in zip(framed, replies, strict=True)
    ]
    assert agreeing == [True] * 107


def test_a_record_without_flow_looks_like_the_captured_one(shared):
    captured = (
        (shared / "data" / "42i_lrec_reply.txt").read_text().removeprefix("lrec 1 1").split("*")[0].split()
    )
    thermo = front_end(analyser(), "thermo-clink", starred=True)
    thermo.model.set_condition("no-flow")
    thermo.model.now.seconds += 61
    echo, record, _ = ask(thermo, b"\xaalrec 1 1\r").decode().split("\n")
    words = record.split()
    assert (echo, words[:2], words[2::2], words[3]) == (
        "lrec 1 1",
        ["10:01", "03-01-26"],
        captured[2::2],
        captured[3],
    )


@pytest.mark.parametrize(
    ("requests", "reply"),
    [
        ([b"\xaaNO\r"], b"NO 3.170E+01 ppb\r"),
        ([b"\xabno\r"], b""),
        ([b"no\r"], b""),
        ([b"\xaaflags\r"], b"flags CC000000\r"),
        ([b"\xaalr\r"], b"lr bad cmd\r"),
        ([b"\xaaset span\r", b"\xaagas mode\r"], b"gas mode sample\r"),
        ([b"\xaaset mode remote\r", b"\xaaset span\r", b"\xaagas mode\r"], b"gas mode span\r"),
        ([b"\xaaset mode remote\r", b"\xaaset format 01\r"], b"set format 01 ok\nsum 0570\r"),
        ([b"\xaalrec 1 11\r"], b"lrec 1 11 too high\r"),
        ([b"\xaalrec 10:00 13-45-26 1\r"], b"lrec 10:00 13-45-26 1 bad cmd\r"),
    ],
)
def test_clink(requests, reply):
    assert ask(front_end(analyser(), "thermo-clink", checksum=False), *requests) == reply


def test_the_log_is_on_the_instruments_clock_and_holds_what_nobody_polled():
    thermo = front_end(analyser(ConstantAir(20, 0)), "thermo-clink", clock_offset_seconds=3600)
    for valve in ("span", "sample"):
        thermo.model.now.seconds += 90
        thermo.model.set_valve(valve)
    thermo.model.now.seconds += 150
    assert ask(thermo, b"\xaatime\r").startswith(b"time 11:05:30\n")
    for request in (b"\xaalrec 5 4\r", b"\xaalrec 11:01 03-01-26 4\r"):
        assert re.findall(rb"\n(\S+) \S+ flags (\S+) no (\S+)", ask(thermo, request)) == [
            (b"11:01", b"CC000000", b"20.00"),
            (b"11:02", b"CC020000", b"210.00"),
            (b"11:03", b"CC020000", b"400.00"),
            (b"11:04", b"CC000000", b"20.00"),
        ]


@pytest.mark.parametrize(
    ("value", "text"), [(25.78, "+2578+01"), (0.04567, "+4567-02"), (-9.9996, "-1000+01"), (0, "+0000+00")]
)
def test_hessen_numbers(value, text):
    assert hessen.number(value) == text


def test_hessen_takes_the_manuals_frames_and_no_others():
    assert ask(front_end(analyser(), "bayern-hessen", address=97), b"\x02DA097\x033A").startswith(
        b"\x02MD03 211 "
    )
    instrument = front_end(analyser(), "bayern-hessen", address=843)
    for frame, valve in [
        (b"\x02ST843 K\x0353", "sample"),
        (b"\x02ST001 K\x035C", "sample"),
        (b"\x02ST843 K\x0352", "span"),
    ]:
        assert (ask(instrument, frame), instrument.model.valve) == (b"", valve)


def test_a_common_hessen_block_has_thirty_characters():
    instrument = front_end(analyser(ConstantAir(25.78, 0)), "bayern-hessen", unit="ppm")
    instrument.model.set_condition("cold-converter")
    reply = ask(instrument, b"\x02DA\r")
    assert (reply[36:66], len(reply)) == (b"212 +2578-02 60 80 200 000000 ", 97)


def test_teledyne_lines():
    t200 = front_end(analyser(), "teledyne-text")
    assert ask(t200, b"t no\r\n") == ask(t200, b"T 200 NO\r\n") == b"T  060:10:00  0200  NO=31.7 PPB\r\n"
    assert ask(t200, b"T 201 NO\r\n") == ask(t200, b"W LIST\r\n") == ask(t200, b"T NO\r") == b""
    assert ask(t200, b"\x14T NO\r") == b"T NO\r\nT  060:10:00  0200  NO=31.7 PPB\r\n"


@pytest.mark.parametrize("quiet", [False, True])
def test_teledyne_speaks_unasked_once_unless_quiet(quiet):
    t200 = front_end(analyser(), "teledyne-text", quiet=quiet)
    t200.model.set_valve("zero")
    t200.model.set_condition("hot-box")
    said = b"C  060:10:00  0200  START ZERO CALIBRATION\r\nW  060:10:00  0200  BOX TEMP WARNING\r\n"
    assert [t200.unasked(), t200.unasked()] == [b"" if quiet else said, b""]


@pytest.mark.parametrize(
    ("protocol", "request_"),
    [
        ("thermo-clink", b"\xaaset cal no coef\r"),
        ("thermo-clink", b"\xaasave\r"),
        ("thermo-clink", b"\xaaset time 10:00:00\r"),
        ("teledyne-text", b"C COMPUTE ZERO\r\n"),
        ("teledyne-modbus", rtu("01 10 0000 0002 04 43c8 0000")),
        ("thermo-42i", rtu("01 05 006b ff00")),
        ("serinus-40", rtu("01 10 01aa 0002 04 3f80 0000")),
        ("bayern-hessen", b"\x02ST200 S\r"),
    ],
)
def test_a_command_that_adjusts_is_noted(protocol, request_):
    instrument = front_end(analyser(), protocol, "pty")
    ask(instrument, request_)
    assert len(instrument.model.adjustments) == 1


def test_a_t200_with_dynamic_span_adjusts_itself():
    t200 = front_end(analyser(), "teledyne-modbus", "pty", dynamic=True)
    ask(t200, rtu("01 05 0015 ff00"))
    assert (t200.model.valve, len(t200.model.adjustments)) == ("span", 1)


SOUND = {
    "thermo-clink": b"\xaano\r",
    "teledyne-text": b"\x03\nT NO\r\n",
    "bayern-hessen": b"\x02DA\x0304",
    "thermo-42i": rtu("01 03 0001 0002"),
}


@pytest.mark.parametrize("protocol", SOUND)
@given(data=st.data())
def test_no_rubbish_stops_the_next_request_being_answered(protocol, data):
    sound = SOUND[protocol]
    pieces = st.binary(max_size=8) | st.integers(0, len(sound)).map(lambda size: sound[:size])
    rubbish = b"".join(data.draw(st.lists(pieces, max_size=6)))
    expected = ask(front_end(analyser(), protocol, "pty"), sound)
    assert expected and ask(front_end(analyser(), protocol, "pty"), rubbish, sound).endswith(expected)


@given(function=st.sampled_from([1, 2, 3, 4, 5, 6, 15, 16, 99]), data=st.binary(max_size=9))
def test_every_modbus_request_gets_its_reply_or_an_exception(function, data):
    request = b"\x12\x34\0\0\0" + bytes([len(data) + 2, 1, function]) + data
    reply = ask(front_end(analyser(), "teledyne-modbus"), request)
    assert (reply[:4], reply[5], reply[7] & 0x7F) == (request[:4], len(reply) - 6, function)

import asyncio
import math
import re
from contextlib import suppress
from datetime import UTC, datetime

import pytest

from drivers.base import DriverError, Mode, ProtocolError, RefusedError, Unit
from drivers.link import NoReplyError
from drivers.queries import Repertoire
from drivers.thermo import codec
from tests.support.peers import Ticks, session_with

NOON = datetime(2025, 8, 15, 12, tzinfo=UTC).timestamp()
# The forms of the manuals' examples.
HEALTHY = {
    "program no": "iSeries 42iLS 01.00.01.074",
    "no": "1234E-2 ppb",
    "nox": "3.000E+01 ppb",
    "no2": "17.66 ppb",
    "gas mode": "sample",
    "mode": "local",
    "flags": "CC000000",
    "ozonator": "on",
    "pmt status": "on",
    "flow": "0.898 l/m",
    "conv temp": "326.3 deg C",
    "ozonator flow": "0.050 l/m",
    "react temp": "49.0 deg C",
    "pres": "753.4 mm Hg, actual 306.6",
    "pmt voltage": "-750",
}


class Thermo:
    """Answers from a table. None is silence, and what is not in the table is `bad cmd`."""

    def __init__(self, only=HEALTHY, tail="\r", **changes):
        self.table = {key: HEALTHY[key] for key in only} | {
            k.replace("_", " "): v for k, v in changes.items()
        }
        self.tail, self.commands, self.log = tail, [], []

    def __call__(self, request, writer):
        assert request[0] == 0xAA
        self.commands.append(command := request[1:-1].decode())
        answer = self.table.get(command, "bad cmd")
        if command.startswith("set "):
            key, _, value = command[4:].rpartition(" ")
            self.table[key or "gas mode"], answer = value, "ok"
        elif (page := re.fullmatch(r"lrec (\d+) (\d+)", command)) and int(page[1]) <= len(self.log):
            answer = "\n" + "\n".join(self.log[len(self.log) - int(page[1]) :][: int(page[2])])
        return answer is not None and f"{command} {answer}{self.tail}".encode("latin-1")


@pytest.fixture
def real_record(shared):
    text = (shared / "data/42i_lrec_reply.txt").read_text().strip()
    return text.replace("lrec 1 1", "lrec 1 1\n").replace("sum", "\nsum").encode() + b"\r"


def test_every_real_checksummed_reply_is_read_and_no_damaged_one(shared):
    text = (shared / "data/49ips_clink_transcript.txt").read_bytes()
    read = 0
    for chunk in re.findall(rb"(?s).*?\*(?:\nsum ....)?\n", text):
        if b"\nsum " in (frame := chunk.strip(b"\n") + b"\r"):
            command = frame.split()[0].decode()
            try:
                assert codec.reply(command, frame)
            except RefusedError:
                assert b"bad cmd" in frame
            assert codec.reply(command, frame[:-1]) is None
            with pytest.raises(ProtocolError, match="checksum"):
                codec.reply(command, frame.replace(b"*", b"0*"))
            read += 1
    assert read == 107


def test_real_records(shared, real_record):
    record = codec.record(codec.reply("lrec 1 1", real_record))
    assert (record.stamp, record.flags) == (NOON + 2 * 3600 + 120, 0xCC000600)
    assert (record.fields["no"], record.fields["nox"], record.fields["smplf"]) == (-0.02, 0.01, 0)
    streamed = codec.record((shared / "data/42itl_stream_line.txt").read_text())
    assert streamed.stamp == datetime(2025, 1, 17, 11, 1, 8, tzinfo=UTC).timestamp()
    assert streamed.fields["no2"] == 3.677


def test_no_change_of_one_byte_changes_a_real_record(real_record):
    truth = codec.reply("lrec 1 1", real_record)
    for place in range(len(real_record)):
        for bit in range(8):
            damaged = bytearray(real_record)
            damaged[place] ^= 1 << bit
            try:
                assert codec.reply("lrec 1 1", bytes(damaged), {"lrec"}) in (None, truth)
            except ProtocolError:
                continue


@pytest.mark.parametrize(
    "data",
    [
        b"flags 0D800500\r",
        b"flags 0D800500*\nsum 03f8\r\0",
        b"\xff\0flags 0D800500*\x80sum 03f8\r",
        b"FLAGS  0D800500*\r\n",
        b"no 1.0 ppb\r\0flags 0D800500\xff\r",
    ],
)
def test_harmless_variety(data):
    assert codec.reply("flags", data) == "0D800500"


@pytest.mark.parametrize("data", [b"nox 5.0 ppb\r", b"no2 5.0 ppb\r", b"\xaano\r", b"no 5.0 ppb"])
def test_only_our_whole_reply_counts(data):
    assert codec.reply("no", data) is None


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("5057E-1 ppb", 505.7, Unit.PPB),
        ("-8413E-1 ug/m\xfc", -841.3, Unit.UG_M3),
        ("4.000E+1 \xb5g/m3", 40, Unit.UG_M3),
        ("0.012  PPM", 0.012, Unit.PPM),
        ("0090E+0 mg/m3", 90, Unit.MG_M3),
    ],
)
def test_concentrations(text, value, unit):
    assert codec.concentration(text) == (value, unit)


@pytest.mark.parametrize("text", ["12.3", "12.3 pp", "1_0 ppb", "12.3no 14.1 ppb", "12.3 ppbno 1 ppb", "ppb"])
def test_a_cut_or_merged_reply_is_no_reading(text):
    with pytest.raises(ProtocolError):
        codec.concentration(text)


async def test_a_poll_only_asks():
    async with session_with(thermo := Thermo(tail="*\r\0"), "thermo-clink") as session:
        reading = await session.poll()
    assert (reading.no, reading.nox, reading.no2, reading.mode) == (12.34, 30, 17.66, Mode.SAMPLE)
    assert (reading.status, reading.faults, reading.warnings) == (0xCC000000, (), ())
    assert reading.diagnostics["chamber_pressure_kpa"] == pytest.approx(40.877, abs=0.001)
    assert session.identity.model == "iSeries 42iLS 01.00.01.074"
    assert not [command for command in thermo.commands if command.startswith("set")]


async def test_an_analyser_with_only_the_essential_commands():
    async with session_with(thermo := Thermo(only=["no", "nox", "gas mode"]), "thermo-clink") as session:
        assert (await session.poll()).mode is Mode.SAMPLE
        thermo.commands.clear()
        assert math.isnan((await session.poll()).no2)
    assert thermo.commands == ["no", "nox", "gas mode"]


async def test_a_command_that_was_refused_at_first_is_asked_again():
    async with session_with(thermo := Thermo(flow="bad cmd"), "thermo-clink") as session:
        assert (await session.poll()).faults == ()
        thermo.table["flow"] = "0.000 l/m"
        readings = [await session.poll() for _ in range(31)]
    assert [reading.faults for reading in readings[-2:]] == [("sample flow low",)] * 2


async def test_ignored_commands_are_asked_again_in_turn(monkeypatch):
    now, asked, repertoire = [0.0], [], Repertoire()
    monkeypatch.setattr("drivers.queries.monotonic", lambda: now[0])

    async def silence(command):
        asked.append((command, now[0]))
        raise NoReplyError("no reply")

    for now[0] in range(0, 4000, 10):
        for command in "ab":
            with suppress(NoReplyError):
                await repertoire.ask(command, silence)
    assert asked[4:] == [("a", 1810), ("b", 3610)]


async def test_old_firmware_that_ignores_a_command():
    async with session_with(Thermo(program_no=None), "thermo-clink", timeout=0.25) as session:
        assert (await session.poll()).no == 12.34


@pytest.mark.parametrize(
    ("changes", "mode", "faults"),
    [
        ({"flow": "0.000 l/m"}, Mode.SAMPLE, ("sample flow low",)),
        ({"conv temp": "212.0 deg C"}, Mode.SAMPLE, ("converter cold",)),
        ({"ozonator": "off", "flags": "4C000000"}, Mode.SAMPLE, ("ozonator off",)),
        ({"mode": "service"}, Mode.SERVICE, ()),
        ({"gas mode": "span"}, Mode.SPAN, ()),
        ({"gas mode": "bad cmd"}, Mode.UNKNOWN, ()),
        ({"flags": "bad cmd"}, Mode.UNKNOWN, ()),
        ({"flow": "0.8x8"}, Mode.UNKNOWN, ()),
    ],
)
async def test_a_change_shows_in_the_very_next_poll(changes, mode, faults):
    async with session_with(thermo := Thermo(), "thermo-clink") as session:
        await session.poll()
        thermo.table |= changes
        reading = await session.poll()
    assert (reading.mode, reading.faults) == (mode, faults)


async def test_the_real_analyser_without_flow_is_caught_by_its_log(real_record):
    record = "\n" + codec.reply("lrec 1 1", real_record)
    async with session_with(Thermo(only=["no", "nox", "gas mode"], lrec=record), "thermo-clink") as session:
        assert (await session.poll()).faults == ("sample flow low",)


async def test_remote_mode_is_taken_only_to_switch_and_is_handed_back():
    async with session_with(thermo := Thermo(), "thermo-clink") as session:
        for mode in (Mode.SAMPLE, Mode.ZERO, Mode.SPAN, Mode.SAMPLE):
            await session.set_mode(mode)
        thermo.table["mode"] = "service"
        with pytest.raises(RefusedError, match="service mode"):
            await session.set_mode(Mode.ZERO)
    sent = [command for command in thermo.commands if command.startswith("set")]
    assert sent == ["set mode remote", "set zero", "set span", "set sample", "set mode local"]


def logging_thermo(minutes, bare=False, counts=True):
    """Its clock reads 12:00:20. Each record's NO is the minutes from 12:00 to its stamp."""
    thermo = Thermo(time="12:00:20", date="08-15-25", no="0.012 ppm")
    for minute in minutes:
        when = datetime.fromtimestamp(NOON + 60 * minute, UTC).strftime("%H:%M %m-%d-%y")
        fields = f"CC000000 {minute} 50 0.6" if bare else f"flags CC000000 no {minute} nox 50 smplf 0.6"
        thermo.log.append(f"{when}  {fields}")
    thermo.table["lrec layout"] = "%s %s %lx %f %f %f\nt D L f f f\nflags no nox smplf "
    if counts:
        thermo.table["no of lrec"] = f"{len(minutes)} recs"
    return thermo


async def fetch(thermo, first, last, ahead=3607, **options):
    """Records between two minutes of the analyser's clock, which is `ahead` of the station's."""
    async with session_with(thermo, "thermo-clink", Ticks(step=0), **options) as session:
        return await session.logged(NOON + 60 * first - ahead, NOON + 60 * last - ahead, NOON + 20.4 - ahead)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("counts", [False, True])
async def test_the_log_is_searched_by_stamp_on_the_analysers_clock(bare, counts):
    minutes = [m for m in range(-900, 1) if m != -610 and not -300 < m < -200]
    records = await fetch(thermo := logging_thermo(minutes, bare, counts), -625, -600)
    expected = [m for m in range(-624, -599) if m != -610]
    assert [record.reading.no for record in records] == expected
    assert [(r.start, r.seconds) for r in records] == [(NOON + 60 * (m - 1) - 3607, 60) for m in expected]
    assert {(r.reading.unit, r.reading.mode, r.reading.faults) for r in records} == {(Unit.PPB, "sample", ())}
    assert len(thermo.commands) < 30


@pytest.mark.parametrize("counts", [False, True])
async def test_a_log_shorter_than_the_gap(counts):
    records = await fetch(logging_thermo(range(-65, 1, 5), counts=counts), -600, 1)
    assert [(r.reading.no, r.seconds) for r in records] == [(m, 300) for m in range(-65, 1, 5)]


async def test_records_from_before_the_clock_was_set_back_are_left_alone():
    thermo = logging_thermo([*range(-40, -4), *range(-8, 1)])
    thermo.log[:36] = [record.replace("nox 50", "nox 51") for record in thermo.log[:36]]
    assert [record.reading.no for record in await fetch(thermo, -30, 0)] == list(range(-8, 1))


async def test_logged_test_gas_and_faults_are_not_ambient_air():
    thermo = logging_thermo([-2, -1, 0])
    thermo.log[0] = thermo.log[0].replace("CC000000", "CC020000")
    thermo.log[1] = thermo.log[1].replace("smplf 0.6", "smplf 0.0")
    found = [(r.reading.mode, r.reading.faults) for r in await fetch(thermo, -3, 0)]
    assert found == [(Mode.CHECK, ()), (Mode.SAMPLE, ("sample flow low",)), (Mode.SAMPLE, ())]


async def test_an_analyser_that_ignores_every_command_but_the_essential_ones_settles_down():
    thermo = Thermo()
    thermo.table |= dict.fromkeys(
        {*HEALTHY, "lrec", "internal temp", "cooler temp"} - {"no", "nox", "gas mode"}
    )
    async with session_with(thermo, "thermo-clink", timeout=0.03) as session:
        for _ in range(200):
            thermo.commands.clear()
            with suppress(DriverError):  # a loaded machine can miss so short a time-out
                if (await session.poll()).mode is Mode.SAMPLE and len(thermo.commands) == 3:
                    break
    assert thermo.commands == ["no", "nox", "gas mode"]


def test_a_reply_that_loses_its_checksum_is_refused_once():
    summed = set()
    assert codec.reply("flags", b"flags 0D800500*\nsum 03f8\r", summed) == "0D800500"
    with pytest.raises(ProtocolError, match="lost its checksum"):
        codec.reply("flags", b"flags 0D8\r", summed)
    assert codec.reply("flags", b"flags 0D800500\r", summed) == "0D800500"


async def test_a_record_whose_unexplained_flags_differ_from_todays_is_not_ambient_air():
    thermo = logging_thermo([-1, 0])
    thermo.log[0] = thermo.log[0].replace("CC000000", "CC100000")
    assert [r.reading.mode for r in await fetch(thermo, -2, 0)] == [Mode.UNKNOWN, Mode.SAMPLE]


async def test_a_poll_waits_for_one_page_of_the_log_at_most():
    thermo = logging_thermo(range(-300, 1))
    thermo.table["no"] = HEALTHY["no"]
    async with session_with(thermo, "thermo-clink", Ticks(step=0)) as session:
        await session.poll()
        fetching = asyncio.create_task(session.logged(NOON - 18000, NOON, NOON + 20.4))
        while "lrec 20 10" not in thermo.commands:
            await asyncio.sleep(0)
        thermo.commands.clear()
        await session.poll()
        pages = [command for command in thermo.commands if command.startswith("lrec")]
        assert len(pages) <= 1 and not fetching.done()
        assert len(await fetching) == 300


async def test_the_logs_settings():
    records = await fetch(logging_thermo(range(-9, 1)), -5, -3, log_stamp="start")
    assert [(r.start, r.reading.no) for r in records] == [(NOON + 60 * m - 3607, m) for m in (-5, -4)]
    assert await fetch(logging_thermo(range(-9, 1)), -5, -3, backfill=False) == []

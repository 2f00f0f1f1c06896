"""The sources whose commands and coils come from the configuration."""

from contextlib import asynccontextmanager

import pytest

from drivers.base import Gas, GasKind, LinkError, ProtocolError, RefusedError
from drivers.gas.patterns import decimal, match
from simulators.calibrator import Fault
from tests.support.gas_rig import SPAN, ZERO, opened, rigged
from tests.support.peers import peer


@pytest.mark.parametrize(
    ("pattern", "line", "numbers"),
    [
        ("STANDBY", " standby ", {}),
        ("STANDBY", "NOT STANDBY", None),
        ("R1=0", "R1=01", None),
        ("V * MODE=[A.B]", "V  331:14:27  0101  MODE=[A.B]", {}),
        ("A.B", "AxB", None),
        ("*{no_ppb} PPB", "ACT=398.5 PPB", {"{no_ppb}": 398.5}),
        ("*{no_ppb} PPB", "ACT=-3.5 PPB", {"{no_ppb}": -3.5}),
        ("*{no_ppb} PPB", "ACT=3.985E+02 PPB", {"{no_ppb}": 398.5}),
        ("*{no_ppb} PPB", "ACT=3.985E02 PPB", {"{no_ppb}": 398.5}),
        ("*{no_ppb} PPB", "ACT=398,5 PPB", None),
        ("ACT={no_ppb}*", "ACT=398,5 PPB", None),
        ("*{no_ppb} PPB", "ACT=0.4 PPM", None),
        ("{no_ppb},{o3_ppb}", "400,200", {"{no_ppb}": 400, "{o3_ppb}": 200}),
    ],
)
def test_patterns(pattern, line, numbers):
    assert match(pattern, line) == numbers


def test_numbers_are_sent_without_exponents():
    assert [decimal(n) for n in (0, 100, 1e5, 47.5, 1e-7)] == ["0", "100", "100000", "47.5", "0"]


@asynccontextmanager
async def scripted(replies, **options):
    heard = []

    def answer(request, _):
        heard.extend(commands := request.split())
        return b"".join(replies.get(command, b"") for command in commands)

    table = {
        "standby": {"send": ["OFF1", "OFF2"], "read_back": {"S?": "S=0"}},
        "gases": {"span": {"send": "ON1", "read_back": {"S?": "S=1"}}},
    }
    async with peer(answer) as url, opened("commands", url, table | options) as source:
        yield source, heard


async def test_unacknowledged_commands_with_echo_and_unasked_lines():
    async with scripted({b"S?": b"S?\n\r\nW BOX TEMP\r\nS=0\r"}, ignore=["W *"]) as (source, heard):
        await source.standby()
    assert heard == [b"OFF1", b"OFF2", b"S?"]


async def test_a_refused_command_does_not_keep_the_next_valve_open():
    standby = {"send": ["OFF1", "OFF2"], "expect": "OK", "read_back": {"S?": "S=0"}}
    replies = {b"OFF1": b"ERR\n", b"OFF2": b"OK\n", b"S?": b"S=1\n"}
    async with scripted(replies, standby=standby) as (source, heard):
        with pytest.raises(RefusedError, match=r"'S\?' with 'S=1'.*'OFF1' with 'ERR'"):
            await source.standby()
        assert b"OFF2" in heard
        replies[b"S?"] = b"S=0\n"
        await source.standby()


async def test_an_acknowledgement_may_repeat_the_command():
    standby = {"send": "STOP", "expect": "STOP", "read_back": {"S?": "S=0"}}
    async with scripted({b"STOP": b"STOP\r\n", b"S?": b"S=0\r\n"}, standby=standby) as (source, heard):
        await source.standby()
    assert heard == [b"STOP", b"S?"]


@pytest.mark.parametrize(
    ("reply", "timeout", "error", "words"),
    [(b"S=0", 0.01, LinkError, "reply"), (b"x" * 9000, 0.3, (ProtocolError, LinkError), "reply")],
    ids=["unfinished", "endless"],
)
async def test_half_a_line_confirms_nothing(reply, timeout, error, words):
    async with scripted({b"S?": reply}, timeout=timeout) as (source, _):
        with pytest.raises(error, match=words):
            await source.in_standby()


@pytest.mark.parametrize(("reply", "error"), [(b"NO XXXX\n", ProtocolError), (b"NO -999\n", RefusedError)])
async def test_a_bad_figure_is_no_concentration(reply, error):
    async with scripted({b"S?": b"S=1\n", b"C?": reply}, actual={"C?": "NO {no_ppb}"}) as (source, _):
        with pytest.raises(error, match=r"XXXX|-999"):
            await source.verify(SPAN)


async def test_a_command_needs_the_level_that_it_sends():
    async with rigged("commands") as rig:
        assert "no concentration" in rig.source.refusal(Gas("calibration", GasKind.NO))


async def test_two_gases_are_never_open_together():
    async with rigged("coils") as rig:
        for gas in (SPAN, ZERO, SPAN):
            await rig.source.deliver(gas)
        assert rig.wire.instruments[0].bank.mixed == 0
        assert len(rig.model.history) == 5


async def test_a_refused_coil_does_not_keep_the_others_on():
    async with rigged("coils") as rig:
        bank = rig.wire.instruments[0].bank
        await rig.source.deliver(SPAN)
        write = bank.write_coil
        bank.write_coil = lambda coil, on: write(coil or 999, on)
        await rig.source.standby()
        assert rig.model.output is None


async def test_only_feedback_shows_a_stuck_valve():
    async with rigged("coils", feedback=[]) as rig:
        await rig.source.deliver(SPAN)
        rig.model.fail(Fault.STUCK_ON)
        await rig.source.standby()
        assert rig.model.output is not None


async def test_a_coil_that_is_on_in_standby_and_an_inverted_alarm():
    alarms = [{"input": 100, "name": "compressor", "inverted": True}]
    async with rigged("coils", gases={"span": [1]}, standby=[0], feedback=[], alarms=alarms) as rig:
        await rig.source.deliver(SPAN)
        with pytest.raises(RefusedError, match=r"compressor \(input 100\)"):
            await rig.source.verify(SPAN)
        await rig.source.standby()
        assert rig.model.sequence == "zero"


async def test_a_standby_order_that_was_lost_unnoticed_is_sent_again():
    heard = []

    def answer(request, _):
        heard.extend(request.split())
        return b"" if b"S?" not in request else b"S=0\n" if heard.count(b"OFF") > 1 else b"S=1\n"

    table = {
        "standby": {"send": "OFF", "read_back": {"S?": "S=0"}},
        "gases": {"span": {"send": "ON", "read_back": {"S?": "S=1"}}},
    }
    async with peer(answer) as url, opened("commands", url, table) as source:
        await source.standby()
    assert heard == [b"OFF", b"S?"] * 2


async def test_the_step_of_a_kind_is_prepared_for_every_level():
    async with rigged("commands", prepare={"titration": [{"gas": "zero", "seconds": 30}]}) as rig:
        [(stage, seconds)] = rig.source.preparation(Gas("gpt-low", GasKind.TITRATION, 400, 200))
        assert (stage.name, seconds) == ("zero", 30)

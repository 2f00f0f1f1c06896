import math
import re
from ast import literal_eval
from contextlib import asynccontextmanager

import pytest

from drivers.base import Gas, GasKind, LinkError, ProtocolError, RefusedError
from drivers.gas.registry import options_model
from simulators.calibrator import Action, Fault
from tests.support.gas_rig import GPT_LOW, GPT_NO, LEVEL, SPAN, ZERO, opened, rigged
from tests.support.peers import Registers, peer


@pytest.fixture
def real_tags(shared):
    """A real T700 in standby, with its logger's camelCase names turned back."""
    rows = (shared / "data/teledyne_t700_tags_excerpt.txt").read_text().splitlines()
    pairs = (row.split(" = ") for row in rows if row)
    return {re.sub("(?=[A-Z])", "_", name).upper(): str(literal_eval(value)) for name, value in pairs}


class T700Registers(Registers):
    """Acknowledges every write, and changes nothing."""

    def __init__(self, coils, source_lpm, diluent_lpm, inputs=()):
        super().__init__({0: source_lpm, 2: diluent_lpm}, {n: n in inputs for n in range(22)})
        self.coils = Registers(bits={n: n in coils for n in range(102)})

    def reply(self, message):
        return (
            b"\1" + self.coils.reply(b"\2" + message[1:])[1:] if message[0] == 1 else super().reply(message)
        )


@asynccontextmanager
async def modbus_source(unit, **options):
    async with (
        peer(unit) as url,
        opened("t700-modbus", url, {"gases": {"span": 7, "zero": 0}} | options) as source,
    ):
        yield source


async def test_real_standby_over_modbus(real_tags):
    coils = {0: "MODBUS_START_SEQ0", 99: "MODBUS_START_SEQ99", 100: "MODBUS_PURGE", 101: "MODBUS_STANDBY"}
    unit = T700Registers(
        [coil for coil, tag in coils.items() if real_tags[tag] == "1"],
        float(real_tags["CAL_TOTAL_ACTUAL_FLOW"]),
        float(real_tags["DIL_ACTUAL_FLOW"]),
    )
    async with modbus_source(unit) as source:
        await source.standby()
        assert [request for request in unit.requests if request[0] == 5] == [(5, 101, 0xFF00)]
        with pytest.raises(RefusedError, match="it is in standby"):
            await source.deliver(ZERO)


async def test_real_standby_over_rest_is_not_taken_for_its_old_target(real_tags):
    old_target = Gas("calibration", GasKind.NO, 20_000)
    async with rigged("t700-rest") as rig:
        rig.model.play("span")
        rig.wire.tags.forced = real_tags | {"INST_MODE": real_tags["INSTRUMENT_MODE"]}
        assert await rig.source.in_standby()
        with pytest.raises(RefusedError, match="its mode is 'STANDBY'"):
            await rig.source.verify(old_target)
        rig.wire.tags.forced["INST_MODE"] = "GENERATE"
        with pytest.raises(RefusedError, match="flows are 0 L/min"):
            await rig.source.verify(old_target)


async def test_no_from_the_flows_despite_a_pending_reset_warning():
    async with modbus_source(T700Registers([7], 0.05, 4.95, inputs=[0]), cylinder_ppm=40) as source:
        assert await source.verify(SPAN) == pytest.approx(400)  # 1 part in 100 of 40 ppm


@pytest.mark.parametrize("number", [8, 9, 10, 11, 17])
async def test_flow_warnings_spoil_the_gas_unless_ignored(number):
    unit = T700Registers([7], 0.05, 4.95, inputs=[number])
    async with modbus_source(unit) as source:
        with pytest.raises(RefusedError, match=f"input {number}"):
            await source.verify(SPAN)
    async with modbus_source(unit, ignore_warnings=[number]) as source:
        assert await source.verify(SPAN) is None


@pytest.mark.parametrize("flow", [math.nan, math.inf, -999, 1e6])
async def test_an_impossible_flow_is_not_standby(flow):
    async with modbus_source(T700Registers([101], 0, flow)) as source:
        with pytest.raises(ProtocolError, match="no T700 can make"):
            await source.standby()


async def test_without_sequence_read_back_the_flows_still_count():
    async with modbus_source(T700Registers([], 0.05, 4.95), sequence_reads_back=False) as source:
        await source.deliver(SPAN)
        with pytest.raises(RefusedError, match=r"0\.05 L/min of source gas"):
            await source.deliver(ZERO)


async def test_a_sequence_that_holds_another_level_is_caught():
    async with rigged("t700-modbus", gases={"level-60": 1}) as rig:
        await rig.source.deliver(LEVEL)
        with pytest.raises(RefusedError, match=r"makes 400\.0 ppb of NO, which is not level-60"):
            await rig.source.verify(LEVEL)


async def test_stored_stages_come_from_the_configuration():
    async with rigged("t700-modbus", prepare={"gpt-low": [{"gas": "zero", "seconds": 90}]}) as rig:
        [(stage, seconds)] = rig.source.preparation(GPT_LOW)
        await rig.source.deliver(stage)
        assert (rig.model.sequence, seconds) == ("zero", 90)
        assert rig.source.preparation(GPT_NO) == []
        assert "Add level-33 to its `gases`" in rig.source.refusal(Gas("level-33", GasKind.NO, 100))


@pytest.mark.parametrize("driver", ["t700-modbus", "t700-rest"])
async def test_the_ozone_lamp_matters_only_with_ozone(driver):
    async with rigged(driver) as rig:
        rig.model.fail(Fault.OZONE_LAMP)
        await rig.source.deliver(GPT_NO)
        await rig.source.verify(GPT_NO)
        await rig.source.deliver(GPT_LOW)
        with pytest.raises(RefusedError, match=r"(?i)lamp"):
            await rig.source.verify(GPT_LOW)


async def test_titration_runs_in_the_makers_order():
    async with rigged("t700-rest", preset_seconds=300) as rig:
        stages = rig.source.preparation(GPT_LOW)
        for gas in [*(stage for stage, _ in stages), GPT_LOW]:
            await rig.source.deliver(gas)
    assert [seconds for _, seconds in stages] == [60, 300]
    assert [(blend.action, blend.o3_ppb) for blend in rig.model.history] == [
        (action, GPT_LOW.o3_ppb)
        for action in (Action.TITRATE_WITHOUT_OZONE, Action.PRESET_OZONE, Action.TITRATE)
    ]


async def test_a_unit_that_did_not_take_is_never_applied():
    async with rigged("t700-rest") as rig:
        rig.wire.tags.forced["AUTO_TARG_GAS_UNITS"] = "PPT"
        with pytest.raises(RefusedError, match="AUTO_TARG_GAS_UNITS reads 'PPT'"):
            await rig.source.deliver(SPAN)
        assert rig.model.history == []


async def test_a_level_beyond_the_cylinder_is_explained():
    async with rigged("t700-rest") as rig:
        with pytest.raises(RefusedError, match="cannot make that level"):
            await rig.source.deliver(Gas("calibration", GasKind.NO, 40_000))
        await rig.source.standby()


async def test_rest_refusals():
    async with rigged("t700-rest", span_ppb=None) as rig:
        assert "span_ppb" in rig.source.refusal(SPAN)
        assert "no NO" in rig.source.refusal(Gas("calibration", GasKind.NO))
        assert "more ozone than NO" in rig.source.refusal(Gas("gpt-high", GasKind.TITRATION, 100, 101))


async def test_the_figure_is_converted_from_the_calibrators_unit():
    async with rigged("t700-rest") as rig:
        await rig.source.deliver(SPAN)
        tags = rig.wire.tags
        tags.forced = {
            "CAL_GAS_PRI_UNITS": "PPM",
            "CAL_GAS_PRI_TARGET": "0.4",
            "CAL_GAS_PRI_ACTUAL": "0.3985",
        }
        assert await rig.source.verify(SPAN) == pytest.approx(398.5)
        tags.invalid.add("CAL_GAS_PRI_ACTUAL")
        with pytest.raises(RefusedError, match="as valid"):
            await rig.source.verify(SPAN)


@pytest.mark.parametrize(
    ("tag", "value", "error", "words"),
    [
        ("CAL_GAS_PRI_ACTUAL", "300", RefusedError, "makes 300.0 ppb"),
        ("CAL_GAS_PRI_ACTUAL", "NaN", ProtocolError, "no number"),
        ("CAL_GAS_PRI_UNITS", "UGM", RefusedError, "Set its units"),
        ("DIL_ACTUAL_FLOW", "XXXX", ProtocolError, "no number"),
        ("SYS_WARN_MFC_FLOW", "", ProtocolError, "not True or False"),
    ],
)
async def test_bad_tags(tag, value, error, words):
    async with rigged("t700-rest") as rig:
        await rig.source.deliver(SPAN)
        rig.wire.tags.forced[tag] = value
        with pytest.raises(error, match=words):
            await rig.source.verify(SPAN)


def http(status, body=b"", header=b""):
    return b"HTTP/1.1 %d X\r\n%sContent-Length: %d\r\n\r\n%s" % (status, header, len(body), body)


BAD_REPLIES = {
    "page": (http(200, b"<html>Router</html>"), ProtocolError, "did not answer with the tag"),
    "other tag": (http(200, b'{"name": "X", "value": "STANDBY"}'), ProtocolError, "did not answer with"),
    "null": (http(200, b'{"name": "INST_MODE", "value": null}'), ProtocolError, "did not answer with"),
    "nested": (http(200, b"[" * 60_000), ProtocolError, "did not answer with the tag"),
    "huge": (http(200, b" " * 70_000), ProtocolError, "over 65536 bytes"),
    "denied": (http(401), RefusedError, "denies access"),
    "missing": (http(404), RefusedError, "has no tag INST_MODE"),
    "redirect": (http(302, header=b"Location: /elsewhere\r\n"), RefusedError, "HTTP 302"),
    "failed": (http(500), LinkError, "HTTP 500"),
    "not http": (b"Cmd> ?\r\n\r\n", LinkError, "not HTTP"),
}


@pytest.mark.parametrize("case", BAD_REPLIES)
async def test_bad_replies_are_named_and_hold_no_credentials(case):
    reply, error, words = BAD_REPLIES[case]
    heard = []
    async with (
        peer(lambda request, _: heard.append(request) or reply) as url,
        opened(
            "t700-rest", url.replace("tcp", "http"), {"username": "Aladdin", "password": "open sesame"}
        ) as t700,
    ):
        with pytest.raises(error, match=words) as caught:
            await t700.in_standby()
    assert b"Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==" in heard[0]  # the example of RFC 7617
    told = repr([caught.value, caught.value.__cause__, caught.value.__context__, t700.options])
    assert "sesame" not in told
    assert "QWxh" not in told


async def test_a_silent_rest_server():
    async with (
        peer(lambda *_: None) as url,
        opened("t700-rest", url.replace("tcp", "http"), {"timeout": 0.02}) as t700,
    ):
        with pytest.raises(LinkError, match=r"no reply within 0\.02 s"):
            await t700.in_standby()


async def test_password_from_a_file_beside_the_configuration(tmp_path):
    keys = {"username": "Aladdin", "password_file": "t700.txt"}
    options = options_model("t700-rest").model_validate(keys, context={"folder": tmp_path}).model_dump()
    heard = []
    async with (
        peer(lambda request, _: heard.append(request) or http(401)) as url,
        opened("t700-rest", url.replace("tcp", "http"), options) as t700,
    ):
        for text, words in [(None, "No such file"), ("x" * 1001, "over 1000"), ("open sesame\n", "denies")]:
            if text:
                (tmp_path / "t700.txt").write_text(text)
            with pytest.raises(RefusedError, match=words):
                await t700.in_standby()
    assert b"Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==" in heard[0]

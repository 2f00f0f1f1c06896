import aiohttp
import pytest

from simulators.air import ConstantAir
from simulators.calibrator import Action, Blend, CalibratorModel, CalibratorSettings, Fault, serve_calibrator
from simulators.errors import SimulatorError
from simulators.model import AnalyserModel
from simulators.settings import AnalyserSettings


@pytest.mark.parametrize(
    ("errors", "blend", "no", "no2"),
    [
        ({}, Blend(Action.TITRATE, 400, 150), 250, 150),
        ({}, Blend(Action.TITRATE, 100, 150), 0, 100),
        ({}, Blend(Action.TITRATE_WITHOUT_OZONE, 400, 150), 400, 0),
        ({}, Blend(Action.PRESET_OZONE, 400, 150), 0, 0),
        ({"ozone_error_percent": 10}, Blend(Action.TITRATE, 400, 150), 235, 165),
        ({"dilution_error_percent": -2}, Blend(Action.DILUTE, 400), 392, 0),
        ({"no2_impurity_percent": 1}, Blend(Action.DILUTE, 400), 400, 4),
        ({"zero_air_no_ppb": 0.5}, Blend(Action.ZERO), 0.5, 0),
        ({"source_offset_lpm": 0.001}, Blend(Action.DILUTE, 100), 109.978, 0),  # 11 mL of 50 ppm in 5001
    ],
)
def test_mixtures(errors, blend, no, no2):
    model = CalibratorModel(settings=CalibratorSettings(**errors))
    assert model.make(blend)
    assert model.output == pytest.approx((no, no2), abs=0.001)


@pytest.mark.parametrize(
    ("fault", "no", "no2"),
    [
        (Fault.SPENT_ZERO_AIR, 250, 164.88),  # 15 ppb in 4.96 of 5 L/min
        (Fault.LEAK, 204, 126),
        (Fault.WEAK_LAMP, 370, 30),
    ],
)
def test_faults_that_it_knows_nothing_of(fault, no, no2):
    model = CalibratorModel()
    model.make(Blend(Action.TITRATE, 400, 150))
    model.fail(fault)
    assert model.output == pytest.approx((no, no2)) and not model.pressure_warning


def test_it_does_not_know_its_own_error():
    model = CalibratorModel(settings=CalibratorSettings(dilution_error_percent=3))
    model.make(Blend(Action.DILUTE, 400))
    assert model.flows_lpm == pytest.approx((0.04, 4.96))
    assert (model.indicated_no_ppb, model.output[0]) == pytest.approx((400, 412))


def test_nox_drifts_between_titrations():
    model, nox = CalibratorModel(settings=CalibratorSettings(drift_percent_per_step=10)), []
    for action in (Action.TITRATE_WITHOUT_OZONE, Action.TITRATE, Action.TITRATE, Action.DILUTE):
        model.make(Blend(action, 200, 50))
        nox.append(sum(model.output))
    assert nox == pytest.approx([200, 220, 242, 200])


def test_what_it_cannot_make_changes_nothing():
    model = CalibratorModel()
    model.play("span")
    assert not model.play("no such")
    for blend in (
        Blend(Action.DILUTE, 3000),
        Blend(Action.ZERO, flow_lpm=0),
        Blend(Action.TITRATE, 400, 2000),
    ):
        assert not model.make(blend)
    assert model.output == pytest.approx((400, 0))


def test_every_analyser_gets_the_gas_until_the_valve_really_shuts():
    analysers = [AnalyserModel(AnalyserSettings(), ConstantAir(5, 10), lambda: 0.0) for _ in range(2)]
    model = CalibratorModel(analysers)
    model.play("span")
    model.fail(Fault.STUCK_ON)
    model.standby()
    assert model.shown is None
    assert [analyser.state.fed for analyser in analysers] == [pytest.approx((400, 0))] * 2
    model.mend(Fault.STUCK_ON)
    assert [analyser.state.fed for analyser in analysers] == [None, None]


async def test_rest_applies_only_from_idle_and_refuses_bad_writes():
    model = CalibratorModel()
    async with serve_calibrator(model, "t700-rest") as server, aiohttp.ClientSession(server.url) as http:

        async def put(name, value):
            async with http.put(f"/api/tag/{name}/value", json={"value": value}) as reply:
                return reply.status

        await put("GAS_GENERATE_MODE", "EXECSEQ")
        for name in ("span", "zero"):
            await put("EXECSEQ_SEQUENCE_NAME", name)
            await put("GAS_GENERATE_CONTROL", "APPLY")
        assert model.sequence == "span"
        assert await put("INST_MODE", "STANDBY") == 404
        assert [await put("AUTO_TARG_CONC", value) for value in (400, "9" * 5000)] == [400, 400]
        async with http.get("/api/taglist") as reply:
            assert {tag["name"]: tag["value"] for tag in (await reply.json())["tags"]}[
                "INST_MODE"
            ] == "GENERATE"


@pytest.mark.parametrize(("protocol", "transport"), [("t800", "tcp"), ("t700-rest", "pty")])
async def test_bad_requests_to_serve(protocol, transport):
    with pytest.raises(SimulatorError, match="not '"):
        await serve_calibrator(CalibratorModel(), protocol, transport=transport).__aenter__()

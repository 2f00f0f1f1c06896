"""A check proves its gas, and a source that fails costs as little as it can."""

import math

import pytest
from pytest import approx

from simulators import AnalyserSettings, ConstantAir
from simulators.calibrator import Fault
from station.errors import StationError
from station.metrology import events as ev
from station.store import FILE
from tests.support.checking import QUICK, hut
from tests.support.rig import T0

ideal = AnalyserSettings.ideal
GAS_ON = ("nox1", "gas_on")


async def test_a_span_valve_that_gives_kerbside_air_is_not_drift(tmp_path):
    async with hut(tmp_path, air=ConstantAir(150, 50)) as h, h.running() as station:
        await h.check(station, "zero-span")
        h.model.settings = ideal(span_no_ppb=150, span_no2_ppb=50)
        await h.clock.advance(300)
        result = (await h.check(station, "zero-span")).fact
    assert (result.verdict, result.drift) == ("none", {}) and "only air" in result.findings[0]


@pytest.mark.parametrize(
    ("fault", "check", "verdict", "words"),
    [
        (Fault.SPENT_ZERO_AIR, "calibration", "fail", "15.0 ppb more than NO on zero gas"),
        (Fault.LEAK, "calibration", "fail", "20 % of air leaked"),
        (Fault.EMPTY_CYLINDER, "calibration", "none", "no span gas arrived"),
        (Fault.EMPTY_CYLINDER, "converter", "none", "the NO did not arrive"),
        (Fault.WEAK_LAMP, "converter", "none", "made 26 ppb of NO2 where the test needs about 130"),
    ],
)
async def test_a_fault_that_the_calibrator_does_not_report_corrects_nothing(
    tmp_path, fault, check, verdict, words
):
    place = hut(tmp_path, air=ConstantAir(20, 30), source="commands", healthy={}, actual={})
    async with place as h, h.running() as station:
        await h.clock.advance(20)
        h.calibrator.fail(fault)
        result = (await h.check(station, check)).fact
        await h.clock.advance(1000)
    assert result.verdict == verdict and words in result.findings[0]
    assert h.values("quarter")[-1]["value_ppb"] == approx(30)


@pytest.mark.parametrize(("zero_gas", "verdict"), [((0.5, 3.5), "fail"), ((0, 0), "pass")])
async def test_a_zero_valve_that_gives_country_air_corrects_nothing(tmp_path, zero_gas, verdict):
    settings = ideal(zero_no_ppb=zero_gas[0], zero_no2_ppb=zero_gas[1])
    async with hut(tmp_path, air=ConstantAir(0.5, 3.5), settings=settings) as h, h.running() as station:
        await h.clock.advance(20)
        await station.act("check", {"check": "calibration", "source": "valves"})
        result = (await h.result(station)).fact
        await h.clock.advance(1500)
    assert result.verdict == verdict and ("like the air" in "".join(result.findings)) == (verdict == "fail")
    assert h.values("quarter")[-1]["value_ppb"] == approx(3.5)


@pytest.mark.parametrize(
    ("source", "presses", "verdict"),
    [
        ("cal", {141: "span"}, "none"),  # as the calibrator goes to span
        ("cal", {170: "span", 190: "sample"}, "none"),  # and back before the reading
        ("cal", {1: "zero", 141: "span"}, "pass"),  # a relay box that works the analyser's valves
        ("valves", {170: "sample", 190: "span"}, "none"),
    ],
)
async def test_a_mode_that_changes_unordered_leaves_no_verdict(tmp_path, source, presses, verdict):
    async with hut(tmp_path, source="coils") as h, h.running() as station:
        await station.act("check", {"check": "calibration", "source": source})
        for seconds, valve in presses.items():
            await h.clock.advance(T0 + seconds - h.clock.now())
            h.model.set_valve(valve)
        result = (await h.result(station)).fact
    assert result.verdict == verdict
    assert verdict == "pass" or "without an order" in result.findings[0]


async def test_a_dead_calibrator_costs_a_missed_check_and_no_data(tmp_path):
    keys = QUICK | {"zero_span": {"every": "23h", "source": "cal"}}
    async with hut(tmp_path, keys, source="coils", start=T0 + 1800) as h, h.running() as station:
        h.calibrator.fail(Fault.DEAD)
        await h.clock.advance(1810)
        assert "'cal' does not answer" in station.alarms.standing["nox1", "check_missed:zero-span"].text
        with pytest.raises(StationError, match="'cal' does not answer"):
            await station.act("check", {"check": "calibration"})
    assert not h.events(ev.CheckStarted)
    assert [one["capture"] for one in h.values("quarter")] == [1, 1]


@pytest.mark.parametrize("fault", [Fault.DEAD, Fault.STUCK_ON])
async def test_a_person_says_that_gas_is_off_only_where_nothing_can_be_read_back(tmp_path, fault):
    async with hut(tmp_path, source="t700-modbus") as h, h.running() as station:
        await station.act("check", {"check": "calibration"})
        await h.clock.advance(200)
        h.calibrator.fail(fault)
        await h.clock.advance(100)
        assert ("station check confirm" in station.alarms.standing[GAS_ON].text) == (fault is Fault.DEAD)
        if fault is Fault.STUCK_ON:
            with pytest.raises(StationError, match="Gas may still be flowing"):
                await station.act("confirm", {"by": "Ada"})
            h.calibrator.mend(fault)
        else:
            await station.act("confirm", {"by": "Ada"})
        await h.clock.advance(1510)
        assert GAS_ON not in station.alarms.standing
    assert [event.by for event in h.events(ev.CheckEnded)] == ["Ada" if fault is Fault.DEAD else ""]
    last = h.values("quarter")[-1]
    assert (last["valid"], last["value_ppb"]) == (True, approx(20))


async def test_the_response_time_is_measured_and_one_set_too_short_is_a_warning(tmp_path):
    keys = QUICK | {"zero_span": {"every": "off", "zero_time": 300, "span_time": 300}}
    async with hut(tmp_path, keys) as h, h.running() as station:
        for dead_s, tau_s, warned in ((10, 25, True), (4, 6, False)):
            h.model.settings = ideal(dead_time_seconds=dead_s, time_constant_seconds=tau_s, noise_ppb=0.2)
            result = (await h.check(station, "zero-span")).fact
            await h.clock.advance(120)
            assert result.verdict == "pass"
            assert result.response_s == approx(dead_s + tau_s * math.log(10), abs=2)
            assert ('response_time = "70s"' in "".join(result.findings)) == warned
            assert (("nox1", "response_time") in station.alarms.standing) == warned


async def test_a_check_too_quick_for_its_analyser_says_why(tmp_path):
    async with hut(tmp_path, settings=ideal(time_constant_seconds=60)) as h, h.running() as station:
        await h.clock.advance(10)
        result = (await h.check(station, "zero-span")).fact
    assert result.verdict == "none" and "Set response_time" in result.findings[-1]


async def test_with_a_damaged_log_and_a_dead_calibrator_a_person_can_still_confirm(tmp_path):
    async with hut(tmp_path, source="coils") as h:
        async with h.running():
            await h.clock.advance(10)
        h.calibrator.fail(Fault.DEAD)
        (tmp_path / "data" / FILE).write_bytes(b"not a database" * 1000)
        async with h.running() as station:
            await h.clock.advance(10)
            assert station.analysers["nox1"].testing
            await station.act("confirm", {"by": "Ada"})
            await h.clock.advance(10)
            assert not station.analysers["nox1"].testing and GAS_ON not in station.alarms.standing

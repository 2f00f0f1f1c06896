"""Each check through the daemon, against what the simulators know to be true."""

import numpy as np
import pytest
from pytest import approx

from simulators import AnalyserSettings
from simulators.calibrator import Fault
from station.metrology import events as ev
from tests.support.checking import QUICK, hut

ideal = AnalyserSettings.ideal


@pytest.mark.parametrize("driver", ["teledyne-modbus", "thermo-clink"])
async def test_zero_and_span_are_judged_against_the_first_check(tmp_path, driver):
    async with hut(tmp_path, QUICK | {"driver": driver}) as h, h.running() as station:
        first = await h.check(station, "zero-span", by="Ada")
        h.model.settings = ideal(offset_ppb=1.5, gain=1.02)
        second = await h.check(station, "zero-span")
        h.model.settings = ideal(nox_gain=0.94)
        third = await h.check(station, "zero-span")
    assert (first.fact.verdict, first.fact.baseline, first.by) == ("pass", None, "Ada")
    assert first.fact.response.span.no == approx(400)
    assert (second.fact.verdict, second.fact.baseline) == ("pass", first.id)
    assert (second.fact.drift["no"].zero, second.fact.drift["no"].span_percent) == approx((1.5, 2))
    assert (third.fact.verdict, third.fact.baseline) == ("fail", first.id)
    assert "NOx span moved by -6.0 %" in third.fact.findings[0]
    assert not h.gas_on and not h.model.adjustments


async def test_an_empty_span_cylinder_never_becomes_the_baseline(tmp_path):
    async with hut(tmp_path, settings=ideal(span_no_ppb=0)) as h, h.running() as station:
        empty = await h.check(station, "zero-span")
        h.model.settings = ideal()
        full = await h.check(station, "zero-span")
    assert (empty.fact.verdict, full.fact.verdict, full.fact.baseline) == ("none", "pass", None)


async def test_another_gas_cannot_clear_a_failed_check(tmp_path):
    async with hut(tmp_path, source="t700-modbus") as h, h.running() as station:
        await h.check(station, "zero-span")
        h.model.settings = ideal(gain=0.9)
        failed = await h.check(station, "zero-span")
        other = (await h.check(station, "zero-span", source="cal")).fact
        await h.clock.advance(1500)
        assert other.verdict == "none" and f"station retract {failed.id}" in other.findings[0]
        assert "check_failed" in h.values("quarter")[-1]["flags"]
        await h.check(station, "calibration")
        assert (await h.check(station, "zero-span", source="cal")).fact.verdict == "pass"


async def test_a_noisy_analyser_passes_a_check_of_seconds(tmp_path):
    keys = {
        "poll_interval": 1,
        "response_time": 1,
        "zero_span": {"every": "off", "zero_time": 4, "span_time": 4},
    }
    async with (
        hut(tmp_path, keys, settings=ideal(noise_ppb=0.2, noise_percent=0.1)) as h,
        h.running() as station,
    ):
        assert [(await h.check(station, "zero-span")).fact.verdict for _ in range(6)] == ["pass"] * 6


async def test_a_slow_analyser_has_no_verdict(tmp_path):
    async with hut(tmp_path, settings=ideal(time_constant_seconds=60)) as h, h.running() as station:
        result = (await h.check(station, "zero-span")).fact
    assert result.verdict == "none" and "had not settled" in result.findings[0]


@pytest.mark.parametrize("trouble", ["no-flow", "front panel", "link"])
async def test_lost_readings_leave_no_verdict(tmp_path, trouble):
    async with hut(tmp_path) as h, h.running() as station:
        await station.act("check", {"check": "zero-span"})
        await h.clock.advance(175)
        if trouble == "link":
            h.servers[0].vanish()
            await h.clock.advance(30)
            h.servers[0].come_back()
        elif trouble == "front panel":
            h.model.set_valve("zero")
        else:
            h.model.set_condition(trouble)
        result = (await h.result(station)).fact
    assert result.verdict == "none" and "readings were lost in step 'span'" in result.findings[0]
    assert not h.gas_on


async def test_a_calibration_corrects_the_values_and_keeps_its_readings(tmp_path):
    settings = AnalyserSettings(no_gain=1.1, nox_gain=0.9, offset_ppb=2, converter_efficiency=1)
    keys = QUICK | {"calibration": {"gas_ppb": 400}}
    async with hut(tmp_path, keys, settings=settings, source="t700-rest") as h, h.running() as station:
        event = await h.check(station, "calibration")
        await h.clock.advance(1200)
    assert event.fact.verdict == "pass"
    assert event.fact.found.line("no", event.fact.gas) == approx((2, 1.1), rel=0.05)
    assert event.fact.repeatability_zero == approx(0.15 / 2**0.5, rel=0.6)  # two polls in each measurement
    assert h.values("quarter")[-1]["value_ppb"] == approx(20, abs=0.2)
    detail = h.detail(event)
    assert [(step["name"], step["gas_ppb"], len(step["nox"])) for step in detail["steps"]] == [
        ("zero", 0, 10),
        ("span", approx(400), 10),
    ]
    assert detail["steps"][1]["read_from"] - detail["steps"][1]["start"] == 4 * 20
    assert max(detail["trace"]["no"]) == approx(442, abs=3)


async def test_a_calibration_outside_its_criteria_waits_for_a_person(tmp_path):
    async with hut(tmp_path, source="t700-modbus") as h, h.running() as station:
        first = await h.check(station, "calibration")
        h.model.settings = ideal(gain=1.08)
        second = await h.check(station, "calibration")
        assert second.fact.verdict == "fail" and "span drift is 8.00 %" in second.fact.findings[0]
        assert station.histories["nox1"].calibrations == [first]
        await station.write(lambda ops: ops.record("nox1", ev.Acceptance(event=second.id)))
        assert station.histories["nox1"].calibrations == [first, second]


async def test_a_calibration_as_found_and_as_left(tmp_path):
    async with hut(tmp_path, settings=ideal(gain=1.04, offset_ppb=3)) as h, h.running() as station:
        live = station.analysers["nox1"]
        await station.act("check", {"check": "calibration", "source": "valves", "adjust": True})
        for valve, adjusted in (("zero", ideal(gain=1.04)), ("span", ideal())):
            await h.advance_until(lambda: live.check["prompt"])
            assert h.model.valve == valve and f"Adjust the {valve}" in live.check["prompt"]
            h.model.settings = adjusted
            await station.act("confirm", {})
        result = (await h.result(station)).fact
    assert result.verdict == "pass" and not h.model.adjustments
    assert (*result.found.line("nox", 400), *result.left.line("nox", 400)) == approx((3, 1.04, 0, 1))


@pytest.mark.parametrize(
    ("source", "efficiency", "verdict"),
    [("t700-rest", 0.97, "pass"), ("t700-modbus", 0.93, "fail"), ("commands", 0.99, "pass")],
)
async def test_the_converter_test_finds_the_true_efficiency(tmp_path, source, efficiency, verdict):
    options = {"preset_seconds": 30, "gptz_seconds": 10} if source == "t700-rest" else {}
    settings = ideal(converter_efficiency=efficiency, offset_ppb=2)
    async with hut(tmp_path, settings=settings, source=source, **options) as h, h.running() as station:
        h.calibrator.settings.ozone_error_percent = -8
        result = (await h.check(station, "converter")).fact
    assert result.verdict == verdict
    assert result.levels_percent == approx((100 * efficiency,) * 2, abs=0.01)
    assert not h.gas_on


@pytest.mark.parametrize(
    ("source", "drift_percent", "finding"),
    [("commands", 6.396, "131.0 % is not believable"), ("t700-modbus", -1.5, "NOx moved by -7.2 ppb")],
)
async def test_a_titration_whose_nox_drifts_corrects_nothing(tmp_path, source, drift_percent, finding):
    """By formula 17 alone, the first gives the 131 % of a real test, and the second a believable 94.7 %."""
    async with hut(tmp_path, source=source) as h, h.running() as station:
        h.calibrator.settings.drift_percent_per_step = drift_percent
        result = (await h.check(station, "converter")).fact
        assert station.histories["nox1"].epoch_at(h.clock.now()).efficiency == 1
    assert (result.verdict, result.efficiency_percent) == ("none", None)
    assert finding in result.findings[0]


async def test_a_calibrator_that_warns_ends_the_check(tmp_path):
    async with hut(tmp_path, source="t700-modbus") as h, h.running() as station:
        h.calibrator.fail(Fault.LOW_PRESSURE)
        result = (await h.check(station, "calibration")).fact
    assert result.verdict == "none" and "warns" in result.findings[0] and not h.gas_on


@pytest.mark.parametrize(("non_linearity", "verdict"), [(0.02, "pass"), (0.3, "fail")])
async def test_lack_of_fit_agrees_with_numpy_on_the_true_curve(tmp_path, non_linearity, verdict):
    settings = ideal(non_linearity=non_linearity)
    async with hut(tmp_path, settings=settings, source="t700-rest") as h, h.running() as station:
        result = (await h.check(station, "lack-of-fit")).fact
    x = np.array([0, 577.2, 192.4, 913.9])
    y = x * (1 - non_linearity * x / 1000)
    residuals = y - np.polyval(np.polyfit(x, y, 1), x)
    assert result.verdict == verdict
    assert result.at_zero == approx(residuals[0], abs=0.01)
    assert result.worst_percent == approx(max(abs(residuals[1:] / x[1:])) * 100, abs=0.01)

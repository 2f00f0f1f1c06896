"""Once a technician is asked to adjust the analyser, the station knows it, whatever happens next."""

import pytest
from pytest import approx

from simulators import AnalyserSettings, ConstantAir
from simulators.calibrator import Fault
from station.metrology import events as ev
from station.reports.check import check_report
from tests.support.checking import hut
from tests.support.rig import T0, operations

ideal = AnalyserSettings.ideal
ADJUST = {"check": "calibration", "adjust": True}


def calibrated(span):
    found = ev.Response(zero=ev.Pair(no=0, nox=0), span=ev.Pair(no=span, nox=span))
    return ev.Calibration(verdict="pass", gas=400, found=found)


@pytest.mark.parametrize("ending", ["abort", "kill", "fail", "repeat", "retract", "accept"])
async def test_the_past_is_corrected_as_found_and_the_old_line_ends(tmp_path, ending):
    """The gain fell from 0.95 to 0.85 in 80 days, and the technician sets it to 1."""
    async with hut(tmp_path, settings=ideal(gain=0.85), source="coils") as h:
        async with h.killed() if ending == "kill" else h.running() as station:
            live = station.analysers["nox1"]
            await station.write(lambda ops: ops.record("nox1", calibrated(380), T0 - 80 * 86400))
            await h.clock.advance(900)
            await station.act("check", ADJUST)
            await h.advance_until(lambda: live.check["prompt"])
            h.model.settings = ideal()
            if ending == "abort":
                await station.act("abort", {})
            elif ending != "kill":
                await station.act("confirm", {})
                await h.advance_until(lambda: live.check["prompt"])
                await station.act("confirm", {})
                failed = await h.result(station)
                assert failed.fact.findings[0] == "span drift is 10.53 % (limit 5)"
            if ending == "repeat":
                assert (await h.check(station, "calibration")).fact.verdict == "pass"
            if decision := {"retract": ev.Retraction, "accept": ev.Acceptance}.get(ending):
                await station.write(lambda ops: ops.record("nox1", decision(event=failed.id)))
        async with h.running():
            await h.clock.advance(1900)
    before, *_, after = h.values("quarter")
    assert (before["value_ppb"], after["value_ppb"]) == approx((20, 20), abs=0.01)
    assert ("uncalibrated" in after["flags"]) == (ending not in ("repeat", "accept"))
    assert "adjusted" in h.events(ev.Calibration)[1].fact.findings[-1] and not h.gas_on
    if ending == "accept":
        with operations(h.path) as ops:
            assert check_report(ops, failed.id)["figures"][-1]["value"] == approx(100 - 85 / 0.95)


async def test_nobody_is_asked_to_adjust_to_a_gas_that_did_not_arrive(tmp_path):
    async with hut(tmp_path, settings=ideal(span_no_ppb=0)) as h, h.running() as station:
        result = (await h.check(station, "calibration", source="valves", adjust=True)).fact
    assert result.verdict == "none" and "no span gas" in result.findings[0] and not h.events(ev.Adjustment)


async def test_readings_on_spent_zero_air_warn_the_technician_and_leave_the_past_alone(tmp_path):
    async with hut(tmp_path, air=ConstantAir(20, 30), source="coils") as h, h.running() as station:
        live = station.analysers["nox1"]
        await station.write(lambda ops: ops.record("nox1", calibrated(400), T0 - 86400))
        await h.clock.advance(900)
        h.calibrator.fail(Fault.SPENT_ZERO_AIR)
        await station.act("check", ADJUST)
        await h.advance_until(lambda: live.check["prompt"])
        assert "spent zero air" in live.check["prompt"]
        await station.act("abort", {})
        await h.clock.advance(600)
    assert len(h.events(ev.Adjustment)) == 1 and h.values("quarter")[0]["value_ppb"] == approx(30)


async def test_an_adjustment_that_an_earlier_release_left_open_is_logged(tmp_path):
    async with hut(tmp_path) as h:
        with operations(h.path, h.clock.now) as ops:
            ops.record("nox1", calibrated(380), T0 - 86400)
            ops.record(
                "nox1", ev.CheckStarted(check="calibration", owner="nox1", reason="to adjust the analyser")
            )
        async with h.running():
            await h.clock.advance(1000)
    assert h.values("quarter")[-1]["value_ppb"] == approx(20) and len(h.events(ev.Adjustment)) == 1

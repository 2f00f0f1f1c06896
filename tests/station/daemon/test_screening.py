"""The alarms of screening, on a simulated analyser whose status says that all is well."""

import dataclasses

import pytest

from simulators import AnalyserSettings
from tests.support.alarming import PACE, alarm_log, once_each
from tests.support.checking import QUICK, hut
from tests.support.rig import rig

NOISY = dataclasses.replace(AnalyserSettings.ideal(), noise_ppb=0.1, zeros_after_alarm_seconds=300)
SLOW = {"poll_interval": 60}


@pytest.mark.parametrize(
    ("condition", "name"),
    [
        ("no-value", "impossible"),
        ("zeros", "zeros"),
        ("mass-units", "inconsistent"),
        ("dead-no", "dead_channel"),
        ("thousandths", "unit_changed"),
        ("frozen", "stuck_signal"),
    ],
)
async def test_a_fault_has_its_alarm_while_it_lasts_and_over_a_restart(tmp_path, condition, name):
    async with rig(tmp_path, SLOW, settings=NOISY) as r:

        async def cause(station):
            await r.clock.advance(600)
            r.model.set_condition(condition)

        def cure(station):
            live = station.live_record(station.analysers["nox1"])
            assert name.removesuffix("_signal") in live["flags"]
            assert live["valid"] == (condition == "frozen")
            r.model.set_condition(condition, False)

        await once_each(r, name, cause, cure, 840)
        assert name.removesuffix("_signal") in r.values("quarter")[1]["flags"]


async def test_zeros_after_an_alarm_are_not_air(tmp_path):
    async with rig(tmp_path, SLOW, settings=NOISY) as r, r.running(pace=PACE):
        for on, seconds in ((False, 290), (True, 120), (False, 600)):
            r.model.set_condition("hot-box", on)
            await r.clock.advance(seconds)
        quarter = r.values("quarter")[0]
        assert "recovering" in quarter["flags"]
        assert quarter["value_ppb"] == pytest.approx(20, abs=0.2)
        assert alarm_log(r, "recovering") == ["+recovering", "-recovering"]


async def test_a_span_valve_that_sticks_behind_a_sound_status_is_gas_on(tmp_path):
    keys = {**QUICK, "poll_interval": 20}
    async with hut(tmp_path, keys, settings=NOISY) as h, h.running() as station:
        await h.clock.advance(300)
        h.model.set_condition("sticky-span-valve")
        await h.check(station, "zero-span")
        await h.clock.advance(1800)
        assert "shut the gas off" in station.alarms.standing["nox1", "gas_on"].text
        h.model.set_condition("sticky-span-valve", False)
        await h.clock.advance(1500)
        assert alarm_log(h, "gas_on") == ["+gas_on", "-gas_on"]
        assert [quarter["valid"] for quarter in h.values("quarter")] == [False, False, False, True]


async def test_an_episode_just_after_a_check_is_valid_and_raises_its_alarm(tmp_path):
    began = []

    def air(t):
        return (300, 220) if began else (10, 20)

    air.held_seconds = 60
    keys = {**QUICK, "poll_interval": 30}
    async with hut(tmp_path, keys, settings=NOISY, air=air) as h, h.running() as station:
        await h.clock.advance(120)
        await station.act("check", {"analyser": "nox1", "check": "zero-span"})
        began.append(True)
        await h.clock.advance(3900)
        (hour,) = h.values("hour")
        assert (hour["valid"], hour["value_ppb"]) == (True, pytest.approx(220, abs=0.2))
        assert "+no2_hour_limit:200" in alarm_log(h)
        assert alarm_log(h, "gas_on") == []

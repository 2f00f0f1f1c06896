"""The alarms of screening, on a simulated analyser whose status says that all is well."""

import dataclasses

import pytest

from simulators import AnalyserSettings
from tests.support.alarming import PACE, alarm_log, once_each
from tests.support.checking import QUICK, hut
from tests.support.rig import rig

NOISY = dataclasses.replace(AnalyserSettings.ideal(), noise_ppb=0.1, zeros_after_alarm_seconds=300)
SLOW = {"poll_interval": 60}


async def test_an_alarm_stands_over_a_restart_though_only_its_beginning_showed_the_fault(tmp_path):
    async with rig(tmp_path, SLOW, settings=NOISY) as r:
        cause, cure = (lambda _, on=on: r.model.set_condition("thousandths", on) for on in (True, False))
        await once_each(r, "unit_changed", cause, cure)
        assert [quarter["valid"] for quarter in r.values("quarter")] == [False, False]


async def test_each_fault_has_its_alarm_and_its_live_flag_while_it_lasts(tmp_path):
    rules = {
        "no-value": "impossible",
        "zeros": "zeros",
        "mass-units": "inconsistent",
        "dead-no": "dead_channel",
    }
    async with rig(tmp_path, SLOW, settings=NOISY) as r, r.running(pace=PACE) as station:
        for condition, rule in rules.items():
            await r.clock.advance(300)
            r.model.set_condition(condition)
            await r.clock.advance(480)
            live = station.live_record(station.analysers["nox1"])
            assert (live["valid"], rule in live["flags"]) == (False, True)
            r.model.set_condition(condition, False)
        await r.clock.advance(300)
        assert alarm_log(r) == [f"{sign}{rule}" for rule in rules.values() for sign in "+-"]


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
        await h.clock.advance(1620)
        assert "shut the gas off" in station.alarms.standing["nox1", "gas_on"].text
        await h.check(station, "zero-span")
        await h.clock.advance(900)
        h.model.set_condition("sticky-span-valve", False)
        await h.clock.advance(1320)
        assert alarm_log(h, "gas_on") == ["+gas_on", "-gas_on"]
        assert [quarter["valid"] for quarter in h.values("quarter")] == [False, False, False, False, True]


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

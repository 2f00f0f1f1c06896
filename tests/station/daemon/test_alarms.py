"""The alarms of instruments, outputs and the disk, on a simulated analyser over a real socket."""

import asyncio
import dataclasses
import shutil
import types

import pytest

from simulators import AnalyserSettings, serve
from station.daemon.context import Pace
from tests.support.alarming import PACE, alarm_log, once_each
from tests.support.rig import rig, toml, until
from tests.support.servers import Subscriber, broker

SLOW = {"poll_interval": 60}
NOISY = dataclasses.replace(AnalyserSettings.ideal(), noise_ppb=0.1)
BOX = {"bounds": {"nox1.internal_temp_c": {"min": 10, "max": 35}}}


def setting(hut, **changes):
    def change(_=None):
        hut.model.settings = dataclasses.replace(hut.model.settings, **changes)

    return change


def condition(hut, name):
    return lambda _: hut.model.set_condition(name), lambda _: hut.model.set_condition(name, False)


async def test_a_sound_station_has_no_alarm_even_through_its_checks(tmp_path):
    async with rig(tmp_path, {"poll_interval": 30, "zero_span": {"every": "1h"}}, settings=NOISY) as hut:
        async with hut.running(pace=PACE) as station:
            await hut.clock.advance(2.5 * 3600)
            assert any(event.fact.kind == "zero-span" for event in station.events)
        assert alarm_log(hut) == []


async def test_link_lost(tmp_path):
    async with rig(tmp_path, SLOW) as hut:
        alarm = await once_each(
            hut, "link_lost", lambda _: hut.server.vanish(), lambda _: hut.server.come_back()
        )
        assert (alarm["analyser"], alarm["severity"]) == ("nox1", "alarm")
        assert len(alarm_log(hut)) == 2


@pytest.mark.parametrize(
    ("cause", "name", "word"), [("no-flow", "analyser_fault", "flow"), ("hot-box", "analyser_warning", "box")]
)
async def test_what_the_analyser_says_of_itself(tmp_path, cause, name, word):
    async with rig(tmp_path, SLOW) as hut:
        assert word in (await once_each(hut, name, *condition(hut, cause)))["text"].lower()


async def test_a_valve_left_open_at_the_front_panel(tmp_path):
    async with rig(tmp_path, SLOW, alarms={"not_measuring_after": "10min"}) as hut:
        valve = hut.model.set_valve
        alarm = await once_each(hut, "not_measuring", lambda _: valve("span"), lambda _: valve("sample"), 780)
        assert "span" in alarm["text"]


async def test_stuck_signal(tmp_path):
    async with rig(tmp_path, SLOW | {"stuck_after": "30min"}, settings=NOISY) as hut:
        alarm = await once_each(
            hut, "stuck_signal", setting(hut, noise_ppb=0), setting(hut, noise_ppb=0.1), 1980
        )
        assert "NO has read 10 and NOx 30 ppb" in alarm["text"]


async def test_the_same_reading_on_both_sides_of_a_silence_is_not_stuck(tmp_path):
    async with rig(tmp_path, SLOW | {"stuck_after": "20min"}) as hut, hut.running(pace=PACE):
        await hut.clock.advance(60)
        hut.server.vanish()
        await hut.clock.advance(1500)
        hut.server.come_back()
        await hut.clock.advance(300)
        assert alarm_log(hut) == ["+link_lost", "-link_lost"]


async def test_a_hot_shelter_needs_no_setting(tmp_path):
    async with rig(tmp_path, SLOW) as hut, serve(hut.model, "shelter-thermometer") as server:
        sensor = {
            "id": "room",
            "driver": "modbus",
            "map": "shelter-thermometer",
            "url": server.url,
            "timeout": 30,
        }
        hut.path.write_text(f"{hut.path.read_text()}sensors = {toml([sensor])}\n")
        hot, cool = setting(hut, shelter_temp_c=31), setting(hut, shelter_temp_c=25)
        alarm = await once_each(hut, "bounds:shelter_temp_c", hot, cool, 480)
        assert (alarm["analyser"], alarm["text"]) == (
            "room",
            "shelter_temp_c is 31, and should stay under 30.",
        )


async def test_a_diagnostic_that_hovers_at_its_bound_is_one_alarm(tmp_path):
    async with rig(tmp_path, SLOW, settings=NOISY, alarms=BOX) as hut, hut.running(pace=PACE):
        setting(hut, shelter_temp_c=26.05)()  # the box is 9 warmer, and wobbles by 0.2 every ten minutes
        await hut.clock.advance(3 * 3600)
        assert alarm_log(hut) == ["+bounds:internal_temp_c"]


async def test_a_diagnostic_that_is_awaited_keeps_its_alarm(tmp_path):
    async with rig(tmp_path, SLOW, settings=NOISY, alarms=BOX) as hut, hut.running(pace=PACE) as station:
        setting(hut, shelter_temp_c=30)()
        await hut.clock.advance(480)

        def forget(live, _):
            live.reading = dataclasses.replace(live.reading, diagnostics={})

        station.on_poll.append(forget)
        await hut.clock.advance(3000)
        assert alarm_log(hut) == ["+bounds:internal_temp_c"]
        await hut.clock.advance(900)
        assert alarm_log(hut) == ["+bounds:internal_temp_c", "-bounds:internal_temp_c"]


async def test_a_misspelt_bound_is_pointed_out(tmp_path):
    bounds = {"bounds": BOX["bounds"] | {"sample_flow": {"min": 0.4}}}
    async with rig(tmp_path, SLOW, settings=NOISY, alarms=bounds) as hut, hut.running(pace=PACE) as station:
        await hut.clock.advance(3780)
        (alarm,) = station.alarms.standing.values()
        assert alarm.text.endswith(
            "'sample_flow', which alarms.bounds names. Did you mean 'sample_flow_lpm'?"
        )


@pytest.mark.parametrize(("good_s", "times"), [(20, 1), (120, 2)])
@pytest.mark.parametrize("name", ["link_lost", "analyser_fault"])
async def test_a_flapping_input_is_raised_once_or_after_a_real_recovery_twice(tmp_path, name, good_s, times):
    async with rig(tmp_path, {"poll_interval": 20}) as hut, hut.running(pace=Pace(flush_s=20)):
        link = (lambda _: hut.server.vanish(), lambda _: hut.server.come_back())
        cause, cure = link if name == "link_lost" else condition(hut, "no-flow")
        await hut.clock.advance(10)
        for _ in range(6):
            cause(None)
            await hut.clock.advance(120)
            cure(None)
            await hut.clock.advance(good_s)
        await hut.clock.advance(960)
        assert alarm_log(hut, name) == [f"+{name}", f"-{name}"] * times


async def test_a_technician_at_work_is_told_only_of_forgetting_to_stop(tmp_path):
    async with rig(tmp_path, SLOW, alarms={"maintenance_reminder_after": "20min"}) as hut:

        async def begin(station):
            await station.act("maintenance", {"on": True})
            hut.server.vanish()

        async def end(station):
            hut.server.come_back()
            await hut.clock.advance(120)
            await station.act("maintenance", {"on": False})

        await once_each(hut, "maintenance_left_on", begin, end, 1320)
        assert len(alarm_log(hut)) == 2


async def test_low_disk_clears_only_with_room_to_spare(tmp_path, monkeypatch):
    disk = types.SimpleNamespace(free=1e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    async with rig(tmp_path, SLOW) as hut:

        async def hover(_):
            for disk.free in (199e6, 201e6, 199e6, 240e6):
                await hut.clock.advance(360)

        await once_each(hut, "low_disk", hover, lambda _: setattr(disk, "free", 260e6), 0, 360)


async def test_a_backlog_and_that_alarms_reach_the_broker_once_each(tmp_path):
    with broker(tmp_path) as server, Subscriber(server, session="listener") as listener:
        async with rig(tmp_path, SLOW, settings=NOISY, mqtt={"url": server.url}) as hut:

            def heard():  # QoS 1 may repeat a message, and the id tells
                records = {record["id"]: record for record in listener.records("aq/high-street/alarms")}
                return [
                    (record["name"], record["raised"])
                    for record in records.values()
                    if record["name"] == "analyser_fault"
                ]

            async with hut.running(pace=PACE) as station:
                await until(lambda: station.outputs["mqtt"].connected)
                hut.model.set_condition("no-flow")
                await hut.clock.advance(120)
                hut.model.set_condition("no-flow", False)
                await hut.clock.advance(180)
                await until(lambda: len(heard()) >= 2)
                assert heard() == [("analyser_fault", True), ("analyser_fault", False)]
            await asyncio.to_thread(server.stop)

            async def wait_for_backlog(station):
                await hut.clock.advance(900)
                await until(lambda: station.outputs["mqtt"].backlog)

            async def bring_back(station):
                await asyncio.to_thread(server.start)
                await until(lambda: station.outputs["mqtt"].connected and not station.outputs["mqtt"].backlog)

            await once_each(hut, "backlog:mqtt", wait_for_backlog, bring_back, 900, 120)

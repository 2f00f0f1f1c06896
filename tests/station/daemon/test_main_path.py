import asyncio

import pytest

from simulators import Condition
from station import control
from station.errors import StationError
from tests.support.rig import T0, operations, rig


@pytest.mark.parametrize("driver", ["thermo-clink", "teledyne-modbus"])
async def test_an_hour_of_polls_becomes_values(tmp_path, driver):
    async with rig(tmp_path, {"driver": driver}) as r, r.running():
        await r.clock.advance(3600)
    (hour,) = r.values("hour")
    assert (hour["start"], hour["end"]) == ("2026-03-01T10:00:00Z", "2026-03-01T11:00:00Z")
    assert hour["value"] == pytest.approx(20 * 1.912, abs=0.001)
    assert (hour["valid"], hour["capture"], hour["revision"]) == (True, 1, 1)
    assert [quarter["revision"] for quarter in r.values("quarter")] == [1] * 4


async def test_a_pulse_either_side_of_the_hour_falls_in_its_own_hour(tmp_path):
    def air(t):
        return {3590: 360, 3600: 720}.get(round(t - T0), 0), 20

    async with rig(tmp_path, air=air) as r, r.running():
        await r.clock.advance(7200)
    assert [hour["value_ppb"] for hour in r.values("hour", "no")] == pytest.approx([1, 2])


async def test_periods_that_ended_while_down_are_closed_on_start(tmp_path):
    async with rig(tmp_path) as r:
        async with r.running():
            await r.clock.advance(14 * 60)
        await r.clock.advance(2 * 3600)
        async with r.running():
            await r.clock.advance(1)
    first, *rest = r.values("quarter")
    assert first["valid"]
    assert [(q["value"], q["valid"], q["capture"]) for q in rest] == [(None, False, 0)] * 7
    assert all("missing_data" in quarter["flags"] for quarter in rest)


@pytest.mark.parametrize("condition", [Condition.NO_FLOW, Condition.COLD_CONVERTER])
async def test_believable_clean_air_is_a_fault(tmp_path, condition):
    async with rig(tmp_path) as r, r.running():
        await r.clock.advance(899)
        r.model.set_condition(condition)
        await r.clock.advance(901)
    good, bad = r.values("quarter")
    assert good["valid"]
    assert (bad["value"], bad["valid"]) == (None, False)
    assert "analyser_fault" in bad["flags"]


async def test_a_second_daemon_on_one_folder_is_refused(tmp_path):
    async with rig(tmp_path) as r, r.running():
        with pytest.raises(StationError, match="already running"):
            async with r.running():
                pass
        assert await asyncio.to_thread(control.ask, tmp_path / "data", "now") == T0


async def test_status_running_and_stopped(tmp_path, cli):
    folder = tmp_path / ("deep" * 30)  # past the length of a socket's address
    folder.mkdir()
    async with rig(folder) as r, r.running():
        await r.clock.advance(3601)
        state = (await asyncio.to_thread(cli, "status", "-c", r.path, "--json")).json
        text = (await asyncio.to_thread(cli, "status", "-c", r.path)).out
    (analyser,) = state["analysers"]
    assert (state["running"], analyser["link"], analyser["live"]["no2_ppb"]) == (True, "up", 20)
    assert "NO2 38.2 +- " in text
    stopped = cli("status", "-c", r.path, "--json").json
    assert not stopped["running"]
    assert stopped["analysers"][0]["last_hour"] == analyser["last_hour"]


async def test_a_changed_setting_applies_from_the_restart_only(tmp_path):
    async with rig(tmp_path) as r:
        async with r.running():
            await r.clock.advance(900)
        r.path.write_text(r.path.read_text().replace('"timeout"', '"range_no2_ppb" = 15, "timeout"'))
        async with r.running():
            await r.clock.advance(900)
    assert ["above_range" in quarter["flags"] for quarter in r.values("quarter")] == [False, True]
    with operations(r.path, r.clock.now) as ops:
        assert ops.unapplied("nox1") == ["range_no2_ppb"]
        assert ops.reprocess("nox1", dry_run=True)
        assert [quarter["revision"] for quarter in r.values("quarter")] == [1, 1]
        ops.reprocess("nox1")
    assert [(q["revision"], "above_range" in q["flags"]) for q in r.values("quarter")] == [
        (2, True),
        (1, True),
    ]

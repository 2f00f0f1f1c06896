"""The logbook beside a running daemon, by command and by request."""

import asyncio

import pytest

from station.daemon.context import Pace
from station.errors import InputError
from tests.support.rig import rig

SLOW = {"poll_interval": 60}


async def test_a_command_returns_with_the_values_up_to_date_and_the_daemon_knows(tmp_path, cli):
    async with rig(tmp_path, SLOW) as hut, hut.running(pace=Pace(flush_s=300)) as station:
        await hut.clock.advance(3660)

        async def do(*words):
            return (await asyncio.to_thread(cli, *words, "-c", hut.path, "--json")).json

        await do("record", "converter", "--at", "2026-03-01T09:00Z", "--efficiency", "96")
        (hour,) = hut.values("hour")
        assert (hour["value_ppb"], hour["revision"]) == (pytest.approx(20 / 0.96, abs=1e-3), 2)
        assert (await do("explain"))["value"] == hour
        assert (await do("maintenance", "start"))["at"].startswith("2026-03-01T11:0")
        await hut.clock.advance(120)
        assert "maintenance" in station.live_record(station.analysers["nox1"])["flags"]


async def test_requests_make_the_same_entries(tmp_path):
    async with rig(tmp_path, SLOW) as hut, hut.running(pace=Pace(flush_s=300)) as station:
        await hut.clock.advance(900)
        await station.act("maintenance", {"on": True, "reason": "pump", "id": "1", "analyser": ""})
        await hut.clock.advance(900)
        await station.act("maintenance", {"on": False})
        await station.act("change", {"part": "filter"})
        await hut.clock.advance(2760)
        span = {"from": "2026-03-01T10:00Z", "to": "2026-03-01T10:15Z"}
        entry = await station.act("invalidate", {**span, "reason": "smoke", "by": "Technician"})
        await hut.clock.advance(0)
        assert [value["valid"] for value in hut.values("quarter")] == [False, False, False, False, True]
        assert entry["by"] == "Technician"
        await station.act("retract", {"event": entry["id"]})
        await hut.clock.advance(0)
        assert hut.values("quarter")[0]["valid"]

        count = len(station.events)
        for action, request, cure in (
            ("maintenance", {}, "'on' is missing"),
            ("change", {"part": "pump"}, "'filter' or 'line'"),
            ("note", {"text": "x" * 4001}, "4000"),
            ("note", {"txt": "x"}, "Did you mean 'text'"),
            ("invalidate", span, "'reason' is missing"),
            ("retract", {"event": True}, "event"),
            ("accept", {"event": entry["id"]}, "not a calibration"),
        ):
            with pytest.raises(InputError, match=cure):
                await station.act(action, request)
        assert len(station.events) == count


async def test_a_restart_with_other_settings_changes_only_what_comes_after(tmp_path):
    async with rig(tmp_path, SLOW) as hut:
        async with hut.running(pace=Pace(flush_s=300)):
            await hut.clock.advance(1860)
        before = hut.values("quarter")
        hut.path.write_text(hut.path.read_text().replace('"timeout"', '"range_no2_ppb" = 15, "timeout"'))
        async with hut.running(pace=Pace(flush_s=300)):
            await hut.clock.advance(1800)
        after = hut.values("quarter")
        assert after[:2] == before
        assert ["above_range" in value["flags"] for value in after] == [False, False, True, True]

"""An analyser whose id was changed in the configuration."""

import asyncio

import pytest

from station import _renaming
from station.config import load_config
from station.daemon.context import Pace
from station.doctor import host
from station.metrology import events as ev
from tests.support.keeping import DAY_1, Kept, calibration
from tests.support.rig import T0, operations, rig, stored, until
from tests.support.servers import Subscriber, broker


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


async def test_it_is_noticed_and_its_history_and_topics_follow(tmp_path):
    pace, gas = Pace(flush_s=60), ev.Pair(no=320, nox=320)
    found = ev.Response(zero=ev.Pair(no=0, nox=0), span=gas)
    with broker(tmp_path) as server, Subscriber(server) as subscriber:
        async with rig(tmp_path, {"poll_interval": "60s"}, mqtt={"url": server.url, "live": False}) as r:
            async with r.running(pace=pace) as station:
                entered = ev.Calibration(verdict="pass", gas=400, found=found)
                await station.write(lambda ops: ops.record("nox1", entered, T0 - 60, "day-shift"))
                await r.clock.advance(1230)
                await until(lambda: subscriber.records("aq/+/nox1/quarter/no2"))
            edit(r.path, "nox1", "roadside")
            async with r.running(pace=pace) as station:
                await r.clock.advance(1500)
                assert (
                    "station rename nox1 roadside"
                    in station.alarms.standing["", "unknown_analyser:nox1"].text
                )
                assert stored(r.path, "quarter", analyser="roadside")[-1]["value_ppb"] == 20
                with operations(r.path, r.clock.now) as ops:
                    _renaming.rename(ops, "nox1", "roadside", "day-shift")
                await r.clock.advance(900)
                assert ("", "unknown_analyser:nox1") not in station.alarms.standing
                await until(lambda: subscriber.records("aq/+/roadside/hour/no2"))
        with Subscriber(server) as later:
            await until(lambda: later.records("aq/+/roadside/hour/no2") and later.records("aq/+/status"))
            await asyncio.sleep(0.05)
            assert not later.records("aq/+/nox1/#")
        checks = subscriber.records("aq/+/roadside/check")
        sent = {record["start"] for record in subscriber.records("aq/+/roadside/quarter/no2")}
    quarters = stored(r.path, "quarter", analyser="roadside")
    assert [(q["value_ppb"], q["capture"]) for q in quarters] == [(25, 1)] * 4  # 20 x 400 / 320
    assert sent == {quarter["start"] for quarter in quarters}
    assert [(check["check"], check["gas"]) for check in checks] == [("calibration", 400)]


@pytest.fixture
def kept(tmp_path, cli):
    hut = Kept(tmp_path, cli).steady()
    hut.do(calibration(DAY_1, span=320))
    return hut


def warnings(hut):
    findings = host.examine(load_config(hut.config), T0)
    return [finding.text for _, finding in findings if finding.test == "analysers"]


def test_todays_settings_do_not_reach_back_with_the_new_id(kept):
    before = stored(kept.config, "hour")
    kept.configure("range_no2_ppb = 10")
    edit(kept.config, "nox1", "roadside")
    kept.take("2025-03-05", 24, "5min", no=10, nox=30)
    assert len(warnings(kept)) == 1
    kept.do("rename nox1 roadside")
    after = stored(kept.config, "hour", analyser="roadside")
    assert after[:48] == [hour | {"analyser": "roadside"} for hour in before]
    assert "above_range" in after[-1]["flags"]
    assert not warnings(kept)


def test_two_analysers_are_not_made_one(kept):
    assert "still in the configuration" in kept.run("rename nox1 nox1").err
    edit(kept.config, "nox1", "roadside")
    kept.steady()
    assert "nox1" in kept.run("rename nox2 roadside").err
    refused = kept.run("rename nox1 roadside")
    assert (refused.status, "both have measurements" in refused.err) == (2, True)
    kept.do("retire nox1")
    assert not warnings(kept)


@pytest.mark.parametrize(
    ("version", "outcome"),
    [
        ((3, 40, 1), "warning"),
        ((3, 44, 6), "ok"),
        ((3, 46, 1), "warning"),
        ((3, 51, 2), "warning"),
        ((3, 51, 3), "ok"),
    ],
)
def test_the_doctor_knows_the_wal_reset_race(version, outcome):
    assert host._sqlite(version).outcome == outcome

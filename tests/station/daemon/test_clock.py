"""Clocks that leap ahead, come back and fall behind."""

import asyncio

import numpy as np
import pytest

from station import _future, derive
from station.daemon.context import Pace
from station.errors import StationError
from station.files.overlap import uncovered
from station.metrology import events as ev
from station.metrology.samples import Sample, Samples, State
from station.times import iso
from station.web.monitoring import problems
from tests.support.checking import QUICK
from tests.support.rig import T0, operations, rig, until, write_config
from tests.support.servers import Subscriber, broker

HOUR, DAY = 3600, 86400
YEARS = 730 * DAY
SLOW = {"poll_interval": "60s"}
PACE = Pace(flush_s=60)


def everything(r):
    return [record for period in ("quarter", "hour", "day", "year") for record in r.values(period)]


def samples(r):
    with operations(r.path) as ops:
        return ops.store.samples.read("nox1", 0, np.inf, ())


def last_seq(r):
    with operations(r.path) as ops:
        return ops.store.values.last_seq()


@pytest.mark.parametrize("restart", [False, True])
async def test_a_brief_leap_closes_and_discards_nothing(tmp_path, restart):
    async with rig(tmp_path, SLOW, station={"keep_samples": "30d"}) as r:

        async def live(seconds, step):
            await r.clock.advance(seconds)
            r.clock.step(step)

        stages = [(930, YEARS), (120, -YEARS), (1700, 0)]
        for part in [[stage] for stage in stages] if restart else [stages]:
            async with r.running(pace=PACE):
                for seconds, step in part:
                    await live(seconds, 0 if restart else step)
            r.clock.step(step if restart else 0)
    assert [(q["valid"], q["revision"]) for q in r.values("quarter")] == [(True, 1)] * 3
    assert last_seq(r) == 3 * 3  # nothing else was ever there to publish
    kept = samples(r)
    assert kept.t_ms[0] == T0 * 1000
    assert np.array_equal(kept.state & State.DOUBLED > 0, kept.t_ms > (T0 + DAY) * 1000)


@pytest.mark.parametrize("restart", [False, True])
async def test_what_a_lasting_leap_closed_is_withdrawn_and_its_time_starts_clean(tmp_path, restart):
    no2, leap = 20, 15 * HOUR
    async with rig(tmp_path, SLOW, air=lambda t: (10, no2)) as r:
        async with r.running(pace=PACE):
            await r.clock.advance(930)
            r.clock.step(leap)
            no2 = 90
            await r.clock.advance(1800)
            assert r.values("day")
            no2 = 20
            if not restart:
                r.clock.step(-leap)
                await r.clock.advance(120)
        r.clock.step(-leap if restart else 0)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(1000)
            assert not problems(station)
        assert max(record["end"] for record in everything(r)) == "2026-03-01T11:00:00Z"
        r.clock.step(T0 + leap + 900 - r.clock.now())
        async with r.running(pace=PACE):
            await r.clock.advance(1810)
    assert [q["value_ppb"] for q in r.values("quarter")[-2:]] == [20, 20]
    assert len(r.values("day")) == 1
    assert (samples(r).nox == 100).sum() >= 30


@pytest.mark.parametrize(("behind", "interval"), [(2400, "25s"), (500 * DAY, "5min")])
async def test_a_clock_that_is_behind_changes_no_finished_value(tmp_path, behind, interval):
    no2 = 20
    async with rig(tmp_path, SLOW, air=lambda t: (10 + t % 7, no2)) as r:
        async with r.running(pace=PACE):
            await r.clock.advance(1230)
            r.server.faults.value = np.nan
            await r.clock.advance(300)
            r.server.faults.clear()
            await r.clock.advance(2100)
        before, no2 = everything(r), 90
        analyser = {
            "driver": "teledyne-modbus",
            "url": r.server.url,
            "timeout": 30,
            "poll_interval": interval,
        }
        write_config(tmp_path, analyser | {"adjustment": "step"})
        r.clock.step(-behind)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(1300)
            assert [text[:22] for text in problems(station)][:1] == ["the clock is behind th"]
            assert everything(r) == before
            r.clock.step(behind)
            await r.clock.advance(130)
            assert ("", "clock_behind") not in station.alarms.standing
    assert [record for record in everything(r) if record["end"] <= "2026-03-01T11:00:00Z"] == before


async def test_a_clock_that_falls_back_for_a_while_changes_nothing(tmp_path):
    async with rig(tmp_path, SLOW) as r, r.running(pace=PACE):
        await r.clock.advance(1830)
        before = everything(r)
        r.clock.step(-1500)
        await r.clock.advance(120)
        r.clock.step(1500)
        await r.clock.advance(120)
    assert everything(r) == before


async def test_a_leap_that_stays_makes_no_sample_old(tmp_path):
    async with rig(tmp_path, SLOW, station={"keep_samples": "30d"}) as r, r.running(pace=PACE):
        await r.clock.advance(930)
        r.clock.step(YEARS)
        await r.clock.advance(1800)
    assert r.values("quarter")[-1]["start"] > "2028"
    assert samples(r).t_ms[0] == T0 * 1000


def feed(ops, start, seconds):
    stamps = range(int(start), int(start + seconds), 60)
    ops.store.samples.append("nox1", [Sample(t * 1000, 60_000, 10, 30, np.nan, 0, 0, 0) for t in stamps])
    ops.store.progress.cover("nox1", start, start + seconds)
    derive.close(ops.store, "nox1", start + seconds)
    ops.store.samples.seal("nox1")
    ops.refresh()


@pytest.mark.parametrize("ahead_s", [60, 1800])
def test_a_store_that_the_first_release_made_final_in_the_future_recovers(tmp_path, ahead_s):
    path = write_config(tmp_path, station={"keep_samples": "400d"})
    with operations(path) as ops:  # what its recorder did, step by step
        ops.adopt_settings("nox1", [])
        feed(ops, T0, HOUR)
        feed(ops, T0 + YEARS, ahead_s)
        ops.store.progress.set("kept-from:nox1", T0 + YEARS - 400 * DAY)
        ops.store.samples.discard("nox1", int(T0 + YEARS - 402 * DAY))
        feed(ops, T0 + 2 * HOUR, 2 * HOUR)
        assert not ops.store.values.latest("nox1", "hour", T0 + 2 * HOUR, T0 + 4 * HOUR)
    with operations(path, lambda: T0 + 4 * HOUR + 5) as ops:
        ops.close()
        ops.refresh()
        hours = [v.ppb for v in ops.store.values.latest("nox1", "hour") if v.pollutant == "no2"]
        assert hours == [20, None, 20, 20]
        assert not ops.store.values.latest("nox1", "day") + ops.store.values.latest("nox1", "year")


@pytest.mark.parametrize(
    ("leap", "lasted", "now", "came_back"),
    [
        (YEARS, HOUR, 60, True),  # too far out to be anything else
        (3 * DAY, 5 * HOUR, 5 * HOUR + 600, True),  # those hours have passed
        (3 * DAY, 5 * HOUR, 60, False),  # an outage, and then a boot with the time of the shutdown before it
        (1800, 60, 300, False),
        (DAY, HOUR, -600, False),
    ],
)
def test_the_store_tells_a_clock_that_came_back_from_one_that_is_behind(
    tmp_path, leap, lasted, now, came_back
):
    with operations(write_config(tmp_path), lambda: T0 + now) as ops:
        ops.adopt_settings("nox1", [])
        feed(ops, T0 - HOUR, HOUR)
        feed(ops, T0 + leap, lasted)
        _future.witness(ops.store, T0 + leap, T0 + leap + lasted)
        ops.close()
        assert (ops.store.values.extent("nox1", "quarter")[1] < T0 + now) == came_back


async def test_a_person_can_say_that_the_clock_is_right(tmp_path, cli):
    async with rig(tmp_path, SLOW, start=T0 + YEARS) as r, r.running(pace=PACE) as station:
        await r.clock.advance(1830)
        await station.write(lambda ops: ops.record("nox1", ev.MaintenanceEnded(), by="day-shift"))
        r.clock.step(T0 - r.clock.now())
        await r.clock.advance(930)
        stored = everything(r)
        dry = (await asyncio.to_thread(cli, "clock", "accept", "--dry-run", "--json", "-c", r.path)).json
        assert ("", "clock_behind") in station.alarms.standing
        assert everything(r) == stored and dry["values_changed"] >= 6
        account = await station.act("clock-accept", {"by": "day-shift"})
        await r.clock.advance(900)
        assert not problems(station)
    assert "6 records" in account and dry["account"] == account
    assert "Retract these entries" in account
    assert [(q["start"], q["valid"]) for q in r.values("quarter")] == [(iso(T0), True), (iso(T0 + 900), True)]


async def test_time_that_has_not_ended_leaves_the_retained_topics(tmp_path):
    with broker(tmp_path) as server, Subscriber(server) as subscriber:
        async with rig(tmp_path, SLOW, mqtt={"url": server.url, "live": False}) as r, r.running(pace=PACE):
            await r.clock.advance(930)
            r.clock.step(15 * HOUR)
            await r.clock.advance(300)
            await until(lambda: subscriber.records("aq/+/+/day/no2"))
            r.clock.step(-15 * HOUR)
            await r.clock.advance(60)
            await until(lambda: b"" in subscriber.records("aq/+/+/day/no2"))
        with Subscriber(server, "aq/+/+/+/no2") as later:
            later.publish("aq/a/b/last/no2", "0")
            await until(lambda: later.records("aq/a/#"))
    assert [(v["period"], v["start"]) for v in later.records("aq/high-street/#")] == [("quarter", iso(T0))]


def test_a_file_may_fill_time_whose_own_samples_are_held_back(tmp_path):
    with operations(write_config(tmp_path)) as ops:
        held = Sample(int(T0 * 1000), 60_000, 10, 30, np.nan, 0, State.DOUBLED.value, 0)
        ops.store.samples.append("nox1", [held])
        assert uncovered(ops.store, "nox1", {1}, Samples.of([held.t_ms], 60_000))[1] == {}


async def test_samples_without_values_are_an_alarm_whatever_the_cause(tmp_path, monkeypatch):
    async with rig(tmp_path, SLOW) as r, r.running(pace=PACE) as station:
        await r.clock.advance(1300)
        assert not problems(station)
        with monkeypatch.context() as broken:
            broken.setattr(derive, "step", lambda *_: None)
            await r.clock.advance(1000)
            assert "without a new value" in problems(station)[0]
        await r.clock.advance(130)
        assert not problems(station)


@pytest.mark.parametrize("step", [DAY, -HOUR])
async def test_a_check_that_ends_on_a_wrong_clock_excludes_only_its_own_time(tmp_path, step):
    async with rig(tmp_path, QUICK | {"poll_interval": 30}) as r, r.running(pace=PACE) as station:
        await r.clock.advance(HOUR + 60)
        await station.act("check", {"check": "zero-span"})
        await r.clock.advance(30)
        r.clock.step(step)
        await station.act("abort", {})
        await r.clock.advance(120)
        if step < 0:
            with pytest.raises(StationError, match="the clock is behind"):
                await station.act("check", {"check": "zero-span"})
        r.clock.step(-step)
        await r.clock.advance(2700)
    touched = [q["start"][11:16] for q in r.values("quarter") if {"check", "purge"} & set(q["flags"])]
    assert (touched, r.values("quarter")[-1]["valid"]) == (["11:00"], True)

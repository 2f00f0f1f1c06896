"""Wrong clocks, bad disks and failing tasks."""

import logging

import numpy as np
import pytest

from station.daemon.context import Pace
from station.daemon.logs import FloodFilter
from station.metrology import events as ev
from station.metrology.samples import State
from station.store import FILE
from tests.support.rig import T0, operations, rig

SLOW = {"poll_interval": "60s"}


def samples(r):
    with operations(r.path) as ops:
        return ops.store.samples.read("nox1", 0, np.inf, ())


def suspect(r):
    return ["clock_suspect" in quarter["flags"] for quarter in r.values("quarter")]


async def test_a_boot_40_minutes_behind_overwrites_nothing(tmp_path):
    no2 = 20
    async with rig(tmp_path, SLOW, air=lambda t: (10, no2)) as r:
        async with r.running():
            await r.clock.advance(3599)
        before = samples(r)
        no2 = 90
        r.clock.step(-2400)
        async with r.running():
            await r.clock.advance(600)
            r.clock.step(2400)
            await r.clock.advance(1300)
    after = samples(r)
    doubled = (after.state & State.DOUBLED) > 0
    assert doubled.sum() == 10
    assert all(after.state[doubled] & State.CLOCK_SUSPECT)
    assert list(after.nox[~doubled][:60]) == list(before.nox)
    assert [quarter["value_ppb"] for quarter in r.values("quarter")] == [20, 20, 20, 20, 90, 90]
    assert suspect(r)[-1] is False


async def test_a_clock_set_forward_puts_the_time_before_in_doubt(tmp_path):
    async with rig(tmp_path, SLOW) as r, r.running() as station:
        await r.clock.advance(1795)
        r.clock.step(3600)
        await r.clock.advance(1805)
        assert ("", "clock_step") in station.alarms.standing
    assert [quarter["valid"] for quarter in r.values("quarter")] == [True] * 2 + [False] * 4 + [True] * 2
    assert suspect(r) == [True] * 2 + [False] * 6


async def test_a_clock_set_back_keeps_both_samples_and_counts_one(tmp_path):
    async with rig(tmp_path, SLOW) as r, r.running():
        await r.clock.advance(3630)
        r.clock.step(-3600)
        await r.clock.advance(7200)
    assert len(samples(r)) >= 180
    first, second = r.values("hour")
    assert (first["capture"], "clock_suspect" in first["flags"], second["valid"]) == (1, True, True)


async def test_a_minute_with_the_clock_years_ahead_costs_nothing_later(tmp_path):
    async with rig(tmp_path, SLOW) as r, r.running():
        await r.clock.advance(30)
        r.clock.step(1e8)
        await r.clock.advance(120)
        r.clock.step(-1e8)
        await r.clock.advance(7200)
    second = r.values("hour")[1]
    assert (second["valid"], second["capture"], "clock_suspect" in second["flags"]) == (True, 1, False)


@pytest.mark.parametrize("value", [-999, -9999, np.nan, np.inf])
async def test_missing_value_codes_lower_capture_and_leave_the_mean(tmp_path, value):
    async with rig(tmp_path) as r, r.running():
        await r.clock.advance(95)
        r.server.faults.value = value
        await r.clock.advance(90)
        r.server.faults.clear()
        await r.clock.advance(715)
    (quarter,) = r.values("quarter")
    assert (quarter["value_ppb"], quarter["capture"]) == (20, 0.9)


def truncate(data):
    return data[: len(data) - 6000]


def scribble(data):
    return data[:2048] + bytes(range(256)) * 8 + data[4096:]  # the first page of the events


def behead(data):
    return b"not a database!!" + data[16:]


@pytest.mark.parametrize(("damage", "hours"), [(truncate, 7), (scribble, 7), (behead, 7), (lambda _: b"", 1)])
async def test_a_damaged_store_is_set_aside_and_measuring_goes_on(tmp_path, damage, hours):
    async with rig(tmp_path, SLOW) as r:
        async with r.running():
            await r.clock.advance(6 * 3600)
        file = tmp_path / "data" / FILE
        broken = damage(file.read_bytes())
        file.write_bytes(broken)
        async with r.running() as station:
            await r.clock.advance(3600)
            assert "kept in" in station.alarms.standing["", "store_damaged"].text
    (aside,) = (tmp_path / "data").glob(f"damaged-*/{FILE}")
    assert aside.read_bytes() == broken
    assert [hour["value_ppb"] for hour in r.values("hour")] == [20] * hours


async def test_damage_where_nothing_reads_is_found_and_costs_no_value(tmp_path):
    async with rig(tmp_path, {"poll_interval": "5min"}) as r:
        async with r.running(pace=Pace(3600, 3600)):
            await r.clock.advance(2 * 86400)
        before = r.values("quarter")
        with operations(r.path) as ops:
            size = ops.store.db.one("PRAGMA page_size")
            leaves = ops.store.db.run("SELECT pageno FROM dbstat WHERE name = 'value' AND pagetype = 'leaf'")
        with (tmp_path / "data" / FILE).open("r+b") as file:
            file.seek((leaves[len(leaves) // 2][0] - 1) * size)
            file.write(bytes(size))
        async with r.running() as station:
            await r.clock.advance(60)
            assert ("", "store_damaged") in station.alarms.standing
    assert r.values("quarter") == before


async def test_a_task_that_dies_is_started_again_under_an_alarm(tmp_path):
    async with rig(tmp_path) as r, r.running() as station:
        session = station.analysers["nox1"].session
        await r.clock.advance(5)
        session.poll = None
        await r.clock.advance(10)
        assert ("", "task_failed:polling nox1") in station.alarms.standing
        del session.poll
        await r.clock.advance(885)
        assert not [key for key in station.alarms.standing if "task_failed" in key[1]]
    assert r.values("quarter")[0]["capture"] > 0.95


async def test_an_alarm_is_not_raised_again_by_a_restart(tmp_path):
    async with rig(tmp_path, SLOW) as r:
        for _ in range(2):
            async with r.running() as station:
                station.alarms.set("", "trial", "something is wrong")
                await r.clock.advance(1)
        async with r.running():
            await r.clock.advance(1000)  # nothing claims it any more
    with operations(r.path) as ops:
        alarms = [e for e in ev.of_kind(ops.store.events.all(), ev.Alarm) if e.fact.name == "trial"]
    assert [(e.fact.raised, e.at > T0) for e in alarms] == [(True, False), (False, True)]


def test_a_repeating_fault_does_not_flood_the_log():
    now, passed = 0, []
    flood = FloodFilter(lambda: now)
    for now in range(86400):
        record = logging.makeLogRecord(
            {"msg": f"nox1: no reply to request {now}", "levelno": logging.WARNING}
        )
        if flood.filter(record):
            passed.append(record.getMessage())
    assert len(passed) == 24 * 5
    assert "3595 more like it" in passed[5]
    assert flood.filter(logging.makeLogRecord({"msg": "nox2: no reply", "levelno": logging.WARNING}))

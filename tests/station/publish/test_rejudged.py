"""Checks that are retracted or judged again reach the outputs and the alarms."""

import functools

import pytest

from station import _renaming
from station.logbook import results
from tests.support.publishing import PACE, delivered
from tests.support.rig import T0, rig, until


async def test_a_check_is_published_again_as_it_now_stands(tmp_path, mosquitto, subscriber, influxd):
    outputs = {
        "mqtt": {"url": mosquitto.url, "live": False},
        "influxdb": {"url": influxd.url, "bucket": influxd.database, "live": False},
    }
    async with rig(tmp_path, **outputs) as r, r.running(pace=PACE) as station:

        async def enter(span, at):
            readings = results.response(0, span, 0, span)
            event = await station.write(
                lambda ops: results.zero_span(results.Entry(ops, "nox1", at), readings, "NO")
            )
            await r.clock.advance(2 * PACE.flush_s)
            await delivered(station)
            return event.id

        def points():
            return {
                row["event"]: (row["verdict"], row["retracted"])
                for row in influxd.query("SELECT * FROM checks")
            }

        later, earlier = await enter(610, T0 - 60), await enter(670, T0 - 120)
        assert ("nox1", "check_failed:zero-span") in station.alarms.standing
        assert points() == {later: ("fail", False), earlier: ("pass", False)}
        await station.act("retract", {"event": earlier})
        await r.clock.advance(2 * PACE.flush_s)
        await delivered(station)
        assert ("nox1", "check_failed:zero-span") not in station.alarms.standing
    assert points() == {later: ("pass", False), earlier: ("pass", True)}
    await until(lambda: len(subscriber.records("aq/high-street/nox1/check")) == 5)
    assert [
        (m["id"], m["verdict"], m["retracted"]) for m in subscriber.records("aq/high-street/nox1/check")
    ] == [
        (later, "pass", False),
        (earlier, "pass", False),
        (later, "fail", False),
        (earlier, "pass", True),
        (later, "pass", False),
    ]


@pytest.mark.parametrize("mode", ["overwrite", "append"])
async def test_checks_follow_an_analyser_to_its_new_id(tmp_path, influxd, mode):
    table = {"url": influxd.url, "bucket": influxd.database, "live": False, "revisions": mode}
    readings = results.response(0, 600, 0, 600)
    async with rig(tmp_path, influxdb=table) as r:
        async with r.running(pace=PACE) as station:
            for at in (T0 - 120, T0 - 60):
                job = functools.partial(results.Entry, analyser="nox1", at=at)
                event = await station.write(lambda ops, job=job: results.zero_span(job(ops), readings, "NO"))
            await station.act("retract", {"event": event.id})
            await delivered(station)
        r.path.write_text(r.path.read_text().replace("nox1", "roadside"))
        async with r.running(pace=PACE) as station:
            await r.clock.advance(2 * PACE.flush_s)
            await delivered(station)
            await station.write(lambda ops: _renaming.rename(ops, "nox1", "roadside", "day-shift"))
            await r.clock.advance(2 * PACE.flush_s)
            await delivered(station)
    rows = influxd.query("SELECT * FROM checks WHERE analyser = 'roadside'")
    assert [(row["time"], row["retracted"]) for row in rows] == [(T0 - 120, False), (T0 - 60, True)]

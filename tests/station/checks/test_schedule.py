import time

import pytest
from pytest import approx

from simulators import AnalyserSettings
from station.errors import InputError, StationError
from station.metrology import events as ev
from station.metrology.units import DAY, HOUR
from station.times import iso, parse_time
from tests.support.checking import QUICK, hut
from tests.support.rig import T0

MISSED = ("nox1", "check_missed:zero-span")


def keys(every="23h", **more):
    """The default phases and response time, and slow polls."""
    return {"poll_interval": 60, "zero_span": {"every": every, **more}}


def starts(h):
    return [iso(event.at)[8:16] for event in h.events(ev.CheckStarted) if event.analyser == event.fact.owner]


@pytest.mark.parametrize("every", ["10min", "1h", "2h20m"])
async def test_every_hour_stays_valid_and_holds_only_air(tmp_path, every):
    slow_tail = AnalyserSettings.ideal(dead_time_seconds=10, time_constant_seconds=70)
    async with hut(tmp_path, keys(every), settings=slow_tail) as h, h.running() as station:
        assert station.analysers["nox1"].next_checks == {"zero-span": T0 + 45 * 60}
        await h.clock.advance(4 * HOUR + 1)
    assert starts(h) == ["01T10:45", "01T12:45"]
    assert [event.fact.verdict for event in h.events(ev.ZeroSpan)] == ["pass", "pass"]
    hours = h.values("hour", "no")
    assert [(one["valid"], one["value_ppb"]) for one in hours] == [(True, approx(10, abs=0.01))] * 4


async def test_missed_checks_run_once(tmp_path):
    async with hut(tmp_path, keys()) as h:
        async with h.running() as station:
            await h.clock.advance(2 * HOUR)
            assert station.analysers["nox1"].next_checks["zero-span"] == parse_time("2026-03-02T09:45Z")
        await h.clock.advance(5 * DAY)
        async with h.running():
            await h.clock.advance(4 * HOUR)
    assert starts(h) == ["01T10:45", "06T12:45"]


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
async def test_summer_time_neither_adds_a_check_nor_drops_one(tmp_path, day, monkeypatch):
    """On these days 02:45 in Paris comes never, and twice."""
    midnight, yesterday = parse_time(f"{day}T00:00Z"), ev.ZeroSpan(verdict="pass")
    try:
        monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        async with (
            hut(tmp_path, keys("24h") | {"poll_interval": 300}, start=midnight) as h,
            h.running() as station,
        ):
            await station.write(lambda ops: ops.record("nox1", yesterday, midnight - DAY + 105 * 60))
            await h.clock.advance(DAY + 1)
    finally:
        monkeypatch.undo()
        time.tzset()
    assert starts(h) == [f"{day[-2:]}T01:45"]
    counts = [
        sum(one["start"][:10] == day for one in h.values(period)) for period in ("day", "hour", "quarter")
    ]
    assert counts == [1, 24, 96]


@pytest.mark.parametrize("step", [HOUR, -HOUR])
async def test_a_clock_step_changes_no_phase_and_starts_no_check(tmp_path, step):
    async with hut(tmp_path, keys()) as h, h.running():
        await h.clock.advance(58 * 60)
        h.clock.step(step)
        await h.clock.advance(7 * 60 - 1)
        assert h.model.valve == "span"
        await h.clock.advance(2)
        assert h.model.valve == "sample"
        await h.clock.advance(3 * HOUR)
    assert [event.fact.verdict for event in h.events(ev.ZeroSpan)] == ["pass"]
    assert {one["value_ppb"] for one in h.values("quarter", "no")} - {None} == {10}


@pytest.mark.parametrize("hindrance", ["front panel", "maintenance", "fault", "warm-up"])
async def test_a_scheduled_check_waits_for_the_next_hour(tmp_path, hindrance):
    async with hut(tmp_path, keys()) as h, h.running() as station:
        await h.clock.advance(44 * 60 + 30)
        if hindrance == "maintenance":
            await station.write(lambda ops: ops.record("nox1", ev.MaintenanceStarted()))
        elif hindrance == "warm-up":
            h.model.power_cycle()
        else:
            h.model.set_valve("span") if hindrance == "front panel" else h.model.set_condition("no-flow")
        await h.clock.advance(300)
        assert hindrance.replace("warm-up", "converter cold") in station.alarms.standing[MISSED].text
        assert h.model.valve == ("span" if hindrance == "front panel" else "sample")
        h.model.set_valve("sample")
        h.model.set_condition("no-flow", on=False)
        await station.write(lambda ops: ops.record("nox1", ev.MaintenanceEnded()))
        await h.clock.advance(HOUR)
        assert MISSED not in station.alarms.standing
    assert starts(h) == ["01T11:45"]


async def test_a_technician_may_check_in_maintenance_but_not_over_the_front_panel(tmp_path):
    async with hut(tmp_path) as h, h.running() as station:
        await station.write(lambda ops: ops.record("nox1", ev.MaintenanceStarted()))
        assert (await h.check(station, "zero-span")).fact.verdict == "pass"
        h.model.set_valve("zero")
        with pytest.raises(StationError, match="front panel"):
            await station.act("check", {"check": "zero-span"})
        assert h.model.valve == "zero"


async def test_a_scheduled_check_without_a_verdict_is_an_alarm_until_one_has(tmp_path):
    async with (
        hut(tmp_path, keys(), settings=AnalyserSettings.ideal(span_no_ppb=0)) as h,
        h.running() as station,
    ):
        await h.clock.advance(3 * HOUR)
        assert "had no verdict" in station.alarms.standing[MISSED].text and len(starts(h)) == 1
        h.model.settings = AnalyserSettings.ideal()
        await h.check(station, "zero-span")
        await h.clock.advance(60)
        assert MISSED not in station.alarms.standing


async def test_analysers_take_turns_on_a_calibrator_and_lose_no_hour(tmp_path):
    async with hut(tmp_path, keys(source="cal"), source="t700-modbus", count=2) as h, h.running():
        await h.clock.advance(4 * HOUR + 1)
    assert starts(h) == ["01T10:45", "01T12:45"]
    assert [event.analyser for event in h.events(ev.ZeroSpan)] == ["nox1", "nox2"]
    assert [one["valid"] for name in ("nox1", "nox2") for one in h.values("hour", analyser=name)] == [
        True
    ] * 8


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"zero_span": {"source": "cla"}}, "no calibrator.*cal"),
        ({"zero_span": {"every": "daily"}}, 'should be "off", or a duration'),
        ({"zero_span": {"span_time": "1min", "read_time": "2min"}}, "make it less"),
        ({"calibration": {"every": "90d"}}, "needs the concentration"),
        ({"calibration": {"every": "90d", "source": "manual"}}, "nobody would be there"),
        ({"converter": {"every": "90d", "source": "valves"}}, "only zero and span"),
        ({"converter": {"every": "90d", "no_ppb": 100}}, "leaves too little"),
        ({"lack_of_fit": {"every": "90d", "levels_percent": [0, 20, 50, 95]}}, "no step for level-50"),
        ({"lack_of_fit": {"levels_percent": [0, 20, 20, 95]}}, "each once"),
    ],
)
async def test_a_check_that_could_never_run_is_refused_at_the_start(tmp_path, tables, words):
    async with hut(tmp_path, QUICK | tables, source="t700-modbus") as h:
        with pytest.raises(InputError, match=words):
            async with h.running():
                pass


@pytest.mark.parametrize(
    "asked",
    [{}, {"check": "span"}, {"check": "zero-span", "analyser": 7}, {"check": "zero-span", "adjust": True}],
)
async def test_a_bad_request_moves_nothing(tmp_path, asked):
    async with hut(tmp_path) as h, h.running() as station:
        with pytest.raises(InputError):
            await station.act("check", asked)
    assert not h.events(ev.CheckStarted)

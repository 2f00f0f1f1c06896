import numpy as np
import pytest

from drivers.base import Logged, Mode, Reading, Unit
from simulators import Condition, Valve
from station.daemon import gaps
from station.metrology import events as ev
from station.metrology.history import History
from station.metrology.samples import Samples, State
from tests.support.rig import T0, operations, rig

THERMO = {"driver": "thermo-clink", "poll_interval": "30s", "response_time": "60s"}


def ramp(t):
    """NO2 rises by 1 ppb a minute, so that a record put at the wrong time shows."""
    return 10.0, 20 + (t - T0) / 60


def samples_of(r):
    with operations(r.path) as ops:
        return ops.store.samples.read("nox1", 0, T0 + 86400, ())


def quarters(r):
    return [
        (round(v["value_ppb"]) if v["valid"] else None, "backfilled" in v["flags"])
        for v in r.values("quarter")
    ]


async def run_for(r, minutes):
    async with r.running():
        await r.clock.advance(60 * minutes)


@pytest.mark.parametrize("ahead", [0, 3600 + 17, -425])
async def test_the_time_that_the_daemon_was_down_is_fetched(tmp_path, ahead):
    async with rig(tmp_path, THERMO, air=ramp) as r:
        r.server.instruments[0].clock_offset_seconds = ahead
        await run_for(r, 5)
        polled = samples_of(r)
        await r.clock.advance(50 * 60)
        await run_for(r, 6)
        filled = samples_of(r)
        await r.clock.advance(1)
        await run_for(r, 1)
    for value in r.values("quarter"):
        assert value["valid"] and "backfilled" in value["flags"]
    truth = [r.model.truth(T0 + 900 * n, T0 + 900 * (n + 1))[1] for n in range(4)]
    assert [value["value_ppb"] for value in r.values("quarter")] == pytest.approx(
        truth, abs=0.5
    )  # one poll's worth
    assert np.array_equal(filled[: len(polled)].nox, polled.nox) and not filled[: len(polled)].state.any()
    after = samples_of(r)
    assert np.diff(after.t_ms).min() == 30_000
    assert np.count_nonzero(after.state) == np.count_nonzero(filled.state)


async def test_after_a_lost_link_closed_periods_are_revised(tmp_path):
    async with rig(tmp_path, THERMO) as r, r.running():
        await r.clock.advance(600)
        r.server.vanish()
        await r.clock.advance(1800)
        assert quarters(r) == [(None, False), (None, False)]
        r.server.come_back()
        await r.clock.advance(120)
        assert quarters(r) == [(20, True), (20, True)]
    assert [value["revision"] for value in r.values("quarter")] == [2, 2]


@pytest.mark.parametrize(
    ("on", "off"),
    [
        (lambda m: m.set_valve(Valve.SPAN), lambda m: m.set_valve(Valve.SAMPLE)),
        (lambda m: m.set_valve(Valve.ZERO), lambda m: m.set_valve(Valve.SAMPLE)),
        (lambda m: m.set_condition(Condition.NO_FLOW), lambda m: m.set_condition(Condition.NO_FLOW, False)),
    ],
)
async def test_what_happened_at_the_analyser_meanwhile_reaches_no_value(tmp_path, on, off):
    async with rig(tmp_path, THERMO) as r:
        await run_for(r, 1)
        await r.clock.advance(19 * 60 + 25)
        on(r.model)
        await r.clock.advance(4 * 60 + 20)
        off(r.model)
        await r.clock.advance(21 * 60)
        await run_for(r, 2)
    assert quarters(r) == [(20, True), (None, True), (20, True)]
    assert [value["value_ppb"] for value in r.values("quarter", "no")] == pytest.approx([10] * 3)


async def test_a_calibrators_gas_which_no_flag_shows_is_excluded_by_the_logbook(tmp_path):
    async with rig(tmp_path, THERMO) as r:
        await run_for(r, 1)
        await r.clock.advance(19 * 60 + 40)
        with operations(r.path, r.clock.now) as ops:
            ops.record("nox1", ev.MaintenanceStarted())
            r.model.feed((400, 0))
            await r.clock.advance(100)
            r.model.feed(None)
            ops.record("nox1", ev.MaintenanceEnded())
        await r.clock.advance(600)
        await run_for(r, 2)
    assert [value["value_ppb"] for value in r.values("quarter", "no")] == pytest.approx([10, 10])


async def check_by_hand(r):
    """Gas that the log does not flag, and that only the logbook excludes."""
    with operations(r.path, r.clock.now) as ops:
        ops.record("nox1", ev.MaintenanceStarted())
        r.model.feed((400, 0))
        await r.clock.advance(180)
        r.model.feed(None)
        await r.clock.advance(60)
        ops.record("nox1", ev.MaintenanceEnded())


@pytest.mark.parametrize("mishap", ["leap", "leap while stopped", "leap and return"])
async def test_a_gap_that_a_clock_made_is_not_filled(tmp_path, mishap):
    leap = 86400 if mishap == "leap and return" else 1800
    async with rig(tmp_path, THERMO) as r:
        offset = r.clock.now() - r.clock.monotonic()
        r.model.now = lambda: r.clock.monotonic() + offset  # the analyser's clock stays right
        async with r.running():
            await r.clock.advance(1200)
            r.clock.step(leap * (mishap == "leap and return"))
            await check_by_hand(r)
            await r.clock.advance(600)
            if mishap != "leap while stopped":
                r.clock.step(leap if mishap == "leap" else -leap)
                await r.clock.advance(120)
        r.clock.step(leap * (mishap == "leap while stopped"))
        await run_for(r, 15)
        valid = [value["value_ppb"] for value in r.values("quarter", "no") if value["valid"]]
        assert valid and valid == pytest.approx([10] * len(valid))
        assert not (samples_of(r).state & State.BACKFILLED).any()
        await r.clock.advance(600)
        await run_for(r, 2)
    assert (samples_of(r).state & State.BACKFILLED).any()  # a true gap is filled again


async def test_a_gap_of_many_hours_has_no_seams(tmp_path):
    async with rig(tmp_path, THERMO) as r:
        await run_for(r, 1)
        await r.clock.advance(7 * 3600)
        await run_for(r, 2)
    assert [(value["value_ppb"], value["capture"]) for value in r.values("hour")[1:]] == [(20, 1)] * 6


async def test_hourly_records_make_no_quarter_hours(tmp_path, caplog):
    async with rig(tmp_path, THERMO) as r:
        r.server.instruments[0].log_minutes = 60
        await run_for(r, 1)
        await r.clock.advance(4 * 3600)
        await run_for(r, 2)
    assert not samples_of(r).state.any() and "too coarse" in caplog.text


async def test_an_unreadable_log_is_given_up_and_costs_no_poll(tmp_path, caplog):
    async with rig(tmp_path, THERMO) as r:
        await run_for(r, 1)
        await r.clock.advance(600)
        r.server.faults.only, r.server.faults.corrupt = b"date", 1000
        async with r.running() as station:
            await r.clock.advance(900)
    assert (1000 - r.server.faults.corrupt, station.analysers["nox1"].failed_polls) == (5, 0)
    assert "stays" in caplog.text


def logged(*minutes):
    return [Logged(T0 + 60 * minute, 60, Reading(400, 400, Unit.PPB, Mode.SAMPLE)) for minute in minutes]


def states(records, known):
    return [
        state & ~State.BACKFILLED for _, state in gaps.usable(records, records[0].start, known, History([]))
    ]


def test_a_log_that_does_not_show_the_gas_that_we_saw_is_not_believed():
    known = Samples.of([T0 * 1000, (T0 + 300) * 1000], 10_000, state=[State.SPAN, 0])
    assert states(logged(*range(6)), known) == [State.STATUS_UNKNOWN] * 4


def test_records_after_the_analyser_was_off_are_warm_up():
    known = Samples.of([T0 * 1000, (T0 + 3600) * 1000], 10_000)
    assert states(logged(1, 3, *range(30, 42)), known) == [0, 0, *[State.WARM_UP] * 10, 0, 0]

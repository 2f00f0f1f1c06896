"""Whatever ends a check, its gas goes off and reaches no valid value."""

import pytest
from pytest import approx

from simulators import AnalyserSettings
from simulators.calibrator import Fault
from station.errors import StationError
from station.metrology import events as ev
from station.status import stopped_status
from station.store import FILE
from tests.support.checking import QUICK, hut
from tests.support.rig import T0, operations, write_config

TAIL = AnalyserSettings.ideal(dead_time_seconds=4, time_constant_seconds=5)
GAS_ON = ("nox1", "gas_on")


@pytest.fixture(autouse=True)
def valves_are_read_back_once(monkeypatch):
    """A driver waits real seconds for valves to move, and these move at once or never."""
    monkeypatch.setattr("drivers.queries.CONFIRM_TIMEOUTS", 0)


def assert_only_air(h, analyser="nox1"):
    for pollutant, ppb in (("no", 10), ("no2", 20)):
        quarters = h.values("quarter", pollutant, analyser)
        assert quarters[-1]["valid"]
        figures = [one["value_ppb"] for one in quarters if one["value_ppb"] is not None]
        assert figures == approx([ppb] * len(figures), abs=0.01)


@pytest.mark.parametrize(
    ("check", "more", "steps"),
    [
        ("zero-span", {}, 2),
        ("zero-span", {"source": "cal"}, 2),
        ("calibration", {"source": "valves"}, 2),
        ("calibration", {"adjust": True}, 6),
        ("converter", {}, 7),
        ("lack-of-fit", {}, 4),
    ],
)
async def test_a_kill_in_every_step_leaves_no_gas_on_and_none_in_a_value(tmp_path, check, more, steps):
    async with hut(tmp_path, QUICK, settings=TAIL, source="t700-modbus") as h:
        for number in range(1, steps + 1):
            async with h.killed() as station:
                await h.clock.advance(120)
                assert not h.gas_on
                live = station.analysers["nox1"]
                await station.act("check", {"check": check, **more})
                assert len(live.check["steps"]) == steps
                while live.check["step_number"] < number:
                    await (station.act("confirm", {}) if live.check["prompt"] else h.clock.advance(10))
                await h.clock.advance(30)
            assert h.gas_on
            await h.clock.advance(200)
        async with h.running():
            await h.clock.advance(1900)
        assert not h.gas_on
    started = [event.id for event in h.events(ev.CheckStarted)]
    assert [event.fact.started for event in h.events(ev.CheckEnded)] == started
    assert [(e.fact.started, e.fact.verdict) for e in h.events(ev.Result)] == [(n, "none") for n in started]
    assert_only_air(h)


async def test_after_a_kill_the_gas_is_an_alarm_until_the_calibrator_answers(tmp_path):
    async with hut(tmp_path, settings=TAIL, source="t700-modbus") as h:
        async with h.killed() as station:
            await station.act("check", {"check": "calibration"})
            await h.clock.advance(200)
        h.servers[-1].vanish()
        async with h.running() as station:
            await h.clock.advance(1000)
            assert h.gas_on and GAS_ON in station.alarms.standing
            h.servers[-1].come_back()
            await h.clock.advance(1510)
            assert not h.gas_on and GAS_ON not in station.alarms.standing
    assert [one["valid"] for one in h.values("quarter")] == [False, False, True]
    assert_only_air(h)


@pytest.mark.parametrize("by", ["station", "front panel"])
async def test_span_gas_with_a_slow_tail_across_the_hour_reaches_no_value(tmp_path, by):
    """The response time is the 180 s that EN 14211 allows, which is also what the station assumes."""
    slow = AnalyserSettings.ideal(dead_time_seconds=19, time_constant_seconds=70)
    async with (
        hut(tmp_path, {"poll_interval": 30}, settings=slow, start=T0 + 1800) as h,
        h.running() as station,
    ):
        await h.clock.advance(9 * 60)
        if by == "station":
            await station.act("check", {"check": "zero-span"})
        await h.clock.advance(600)
        if by == "front panel":
            h.model.set_valve("span")
        await h.clock.advance(600)
        if by == "front panel":
            h.model.set_valve("sample")
        await h.clock.advance(90)
        assert not h.gas_on and h.model.read()[0] > 100
        await h.clock.advance(3600)
    assert [(one["valid"], one["value_ppb"]) for one in h.values("hour", "no")][-1] == (
        True,
        approx(10, abs=0.01),
    )
    figures = [one["value_ppb"] for one in h.values("quarter", "no") if one["valid"]]
    assert len(figures) >= 3 and figures == approx([10] * len(figures), abs=0.01)


async def test_a_stop_turns_the_gas_off_and_keeps_the_readings(tmp_path):
    async with hut(tmp_path) as h:
        async with h.running() as station:
            await station.act("check", {"check": "zero-span"})
            await h.clock.advance(150)
        assert not h.gas_on
    (result,) = h.events(ev.Result)
    assert result.fact.findings == ("the station was stopped",) and h.events(ev.CheckEnded)
    assert h.detail(result)["steps"][0]["no"] == [0]


async def test_an_abort_is_followed_by_the_purge(tmp_path):
    async with hut(tmp_path) as h, h.running() as station:
        live = station.analysers["nox1"]
        await station.act("check", {"check": "zero-span"})
        await h.clock.advance(180)
        assert (live.check["step"], live.check["phase"], live.check["remaining_s"]) == ("span", "reading", 20)
        with pytest.raises(StationError, match="a check is running"):
            await station.act("check", {"check": "zero-span"})
        await station.act("abort", {"by": "Ada"})
        assert (await h.result(station)).fact.findings == ("stopped by Ada",)
        assert live.check["phase"] == "purge" and not h.gas_on
        with pytest.raises(StationError, match="no check is running"):
            await station.act("abort", {})
        await h.clock.advance(80)
        assert live.check is None


@pytest.mark.parametrize("trouble", ["valves", "link", "calibrator"])
async def test_gas_that_will_not_go_off_is_an_alarm_until_it_does(tmp_path, trouble):
    async with hut(tmp_path, source="t700-modbus") as h, h.running() as station:
        spoil, mend = {
            "valves": [lambda on=on: h.model.set_condition("stuck-valves", on) for on in (True, False)],
            "link": (h.servers[0].vanish, h.servers[0].come_back),
            "calibrator": (
                lambda: h.calibrator.fail(Fault.STUCK_ON),
                lambda: h.calibrator.mend(Fault.STUCK_ON),
            ),
        }[trouble]
        await station.act(
            "check", {"check": "zero-span", "source": "cal" if trouble == "calibrator" else None}
        )
        await h.clock.advance(195)
        spoil()
        await h.clock.advance(25)
        assert h.gas_on and GAS_ON in station.alarms.standing and not h.events(ev.CheckEnded)
        with pytest.raises(StationError, match="not confirmed off"):
            await station.act("check", {"check": "zero-span"})
        mend()
        await h.clock.advance(1700)
        assert not h.gas_on and len(h.events(ev.CheckEnded)) == 1
    assert [e.fact.raised for e in h.events(ev.Alarm) if e.fact.name == "gas_on"] == [True, False]
    assert_only_air(h)


async def test_valves_that_never_open_cost_only_the_purge(tmp_path):
    async with hut(tmp_path) as h, h.running() as station:
        h.model.set_condition("stuck-valves")
        assert (await h.check(station, "zero-span")).fact.verdict == "none"
        assert h.events(ev.CheckEnded)[0].at == T0


async def test_no_valve_moves_unless_the_intent_is_stored_but_it_closes_without_the_store(tmp_path):
    async with hut(tmp_path) as h, h.running() as station:
        await h.clock.advance(10)

        async def writable(yes):
            await station.write_quietly(
                lambda ops: ops.store.db.sqlite.execute(f"PRAGMA query_only={not yes}")
            )

        await writable(False)
        with pytest.raises(StationError, match="no valve moves"):
            await station.act("check", {"check": "zero-span"})
        await h.clock.advance(10)
        assert not h.gas_on and not station.analysers["nox1"].testing
        await writable(True)
        await station.act("check", {"check": "zero-span"})
        await writable(False)
        await h.clock.advance(201)
        assert not h.gas_on and not h.events(ev.CheckEnded)
        await writable(True)
    assert [event.at for event in h.events(ev.CheckEnded)] == [T0 + 220]


async def test_with_a_damaged_log_every_source_is_turned_off(tmp_path):
    async with hut(tmp_path, source="t700-modbus") as h:
        async with h.killed() as station:
            await station.act("check", {"check": "zero-span"})
            await h.clock.advance(150)
        h.calibrator.play("span")
        (tmp_path / "data" / FILE).write_bytes(b"not a database" * 1000)
        async with h.running() as station:
            await h.clock.advance(10)
            assert not h.gas_on and not station.analysers["nox1"].testing


async def test_a_calibrator_that_left_the_configuration_needs_a_persons_word(tmp_path):
    async with hut(tmp_path, source="t700-modbus") as h:
        async with h.killed() as station:
            await station.act("check", {"check": "calibration"})
            await h.clock.advance(150)
        write_config(tmp_path, {"driver": "teledyne-modbus", "url": h.servers[0].url, "timeout": 30, **QUICK})
        async with h.running() as station:
            await h.clock.advance(900)
            assert "can no longer reach 'cal'" in station.alarms.standing[GAS_ON].text
            h.calibrator.standby()
            await station.act("confirm", {"by": "Ada"})
            await h.clock.advance(1700)
            assert GAS_ON not in station.alarms.standing
    assert [event.by for event in h.events(ev.CheckEnded)] == ["Ada"]
    assert_only_air(h)


async def test_status_tells_of_gas_that_a_killed_daemon_left_on(tmp_path):
    async with hut(tmp_path) as h, h.killed() as station:
        await station.act("check", {"check": "zero-span"})
        await h.clock.advance(60)
    with operations(h.path) as ops:
        assert [(alarm["analyser"], alarm["name"]) for alarm in stopped_status(ops)["alarms"]] == [GAS_ON]


@pytest.mark.parametrize("source", ["valves", "cal"])
async def test_gas_goes_off_though_the_analyser_was_renamed(tmp_path, source):
    async with hut(tmp_path, settings=TAIL, source="t700-modbus") as h:
        async with h.killed() as station:
            await station.act("check", {"check": "zero-span", "source": source})
            await h.clock.advance(60)
        assert h.gas_on
        h.path.write_text(h.path.read_text().replace("nox1", "kerb"))
        async with h.running():
            await h.clock.advance(1900)
        assert not h.gas_on
    assert [event.analyser for event in h.events(ev.CheckEnded)] == ["nox1", "kerb"]
    assert_only_air(h, "kerb")


async def test_a_shared_calibrator_serves_one_check_and_flags_all_that_it_feeds(tmp_path):
    async with hut(tmp_path, source="coils", count=2) as h, h.running() as station:
        await station.act("check", {"analyser": "nox1", "check": "calibration"})
        assert station.analysers["nox2"].check["owner"] == "nox1"
        with pytest.raises(StationError, match="a check is running"):
            await station.act("check", {"analyser": "nox2", "check": "zero-span"})
        await h.clock.advance(1810)
    assert [(event.analyser, event.fact.verdict) for event in h.events(ev.Result)] == [("nox1", "pass")]
    assert {"check", "purge"} <= set(h.values("quarter", analyser="nox2")[0]["flags"])
    assert_only_air(h, "nox2")


async def test_a_technician_connects_each_gas_and_then_the_sample_line(tmp_path):
    async with hut(tmp_path) as h, h.running() as station:
        live = station.analysers["nox1"]
        await station.act("check", {"check": "calibration"})
        for words, gas in (("zero gas", (0, 0)), ("400 ppb of NO", (400, 0)), ("sample line", None)):
            await h.advance_until(lambda: live.check["prompt"])
            assert words in live.check["prompt"] and live.testing
            h.model.feed(gas)
            await h.clock.advance(60)
            with pytest.raises(StationError, match="not waiting"):
                await station.act("confirm", {"prompt_number": live.check["prompt_number"] - 1})
            await station.act("confirm", {})
        assert (await h.result(station)).fact.verdict == "pass"
        await h.clock.advance(1500)
    assert_only_air(h)


async def test_a_technician_who_leaves_is_an_alarm_that_outlasts_a_restart(tmp_path):
    keys = QUICK | {"calibration": {"gas_ppb": 400, "confirm_within": "1min"}}
    async with hut(tmp_path, keys) as h:
        async with h.running() as station:
            await station.act("check", {"check": "calibration"})
            await h.clock.advance(1000)
            assert GAS_ON in station.alarms.standing
        async with h.running() as station:
            await h.clock.advance(1000)
            assert GAS_ON in station.alarms.standing
    (result,) = h.events(ev.Result)
    assert "nobody confirmed" in result.fact.findings[0]
    assert not any(one["valid"] for one in h.values("quarter"))
    assert [e.fact.raised for e in h.events(ev.Alarm) if e.fact.name == "gas_on"] == [True]

"""The alarms that follow from the logbook and from the values."""

import pytest

from station import logbook
from station.daemon.context import Pace
from station.logbook import results
from station.metrology import events as ev
from station.metrology.units import DAY, HOUR
from tests.support.alarming import PACE, alarm_log, once_each
from tests.support.rig import T0, operations, rig

SLOW = {"poll_interval": 300}
LEISURE = Pace(flush_s=HOUR, close_s=HOUR)


def entered(job, at=None):
    return lambda station: station.write(lambda ops: job(results.Entry.of(ops, None, at, "", "")))


def calibrate(entry):
    return results.calibration(entry, 400, results.response(0, 400, 0, 400))


def zero_span(zero=0.0, span=400.0):
    return lambda entry: results.zero_span(entry, results.response(zero, span, zero, span), "NO")


def converter(percent):
    return lambda entry: results.converter(entry, [percent])


def lack_of_fit(percent):
    return lambda entry: results.lack_of_fit_figures(entry, percent, 0)


def table_6(test, **figures):
    return lambda entry: results.table_6_test(entry, test, figures)


def changed(part):
    return lambda entry: logbook.change(entry.ops, None, part, at=entry.at)


def cylinder(expires):
    return lambda entry: entry.record(ev.Cylinder(use="span", certificate="C", ppb=400, expires=expires))


def both(*jobs):
    return lambda entry: [job(entry) for job in jobs]


FAILURES = {
    "zero-span": (both(zero_span(), zero_span(span=420)), calibrate),
    "converter": (converter(94), converter(99)),
    "lack-of-fit": (lack_of_fit(5), lack_of_fit(1)),
    "check-gases": (table_6("check-gases", span_change_percent=6), cylinder(None)),
    "filter": (table_6("filter", response_percent=90), changed("filter")),
    "line": (table_6("line", loss_percent=3), changed("line")),
    "manifold": (table_6("manifold", loss_percent=3), table_6("manifold", loss_percent=0)),
}


@pytest.mark.parametrize("task", FAILURES)
async def test_a_failed_check(tmp_path, task):
    async with rig(tmp_path, SLOW) as hut:
        alarm = await once_each(hut, f"check_failed:{task}", *map(entered, FAILURES[task]), 60, 60)
        assert "failed" in alarm["text"]
        assert len(alarm_log(hut)) == 2


@pytest.mark.parametrize(
    ("task", "job", "days"),
    [
        ("zero-span", zero_span(), 14),
        ("calibration", calibrate, 92),
        ("converter", converter(99), 366),
        ("filter", changed("filter"), 92),
    ],
)
async def test_a_check_falls_overdue_as_time_passes(tmp_path, task, job, days):
    async with rig(tmp_path, SLOW) as hut:

        async def long_ago(station):
            await entered(job, T0 + 300 - days * DAY)(station)
            await hut.clock.advance(120)
            assert alarm_log(hut) == []

        assert "2026-03-01" in (await once_each(hut, f"overdue:{task}", long_ago, entered(job), 180))["text"]


async def test_expired_gas(tmp_path):
    async with rig(tmp_path, SLOW) as hut:
        await once_each(
            hut, "gas_expired:span", entered(cylinder(T0 + 300)), entered(cylinder(T0 + 99 * DAY))
        )


async def test_a_calibration_that_waits_for_a_persons_word(tmp_path):
    failed = ev.Calibration(verdict="fail", gas=400, found=results.response(0, 440, 0, 440), started=1)

    def accept(station):
        (event,) = ev.of_kind(station.events, ev.Calibration)
        assert f"station accept {event.id}" in station.alarms.standing["nox1", "calibration_waiting"].text
        return station.act("accept", {"event": event.id})

    async with rig(tmp_path, SLOW) as hut:
        await once_each(hut, "calibration_waiting", entered(lambda entry: entry.record(failed)), accept)


@pytest.mark.parametrize(
    ("what", "daily", "date"), [("zero", (0.1, 0.1), "2026-04-03"), ("span", (0, -0.4), "2026-04-13")]
)
async def test_a_trend_warns_weeks_before_a_check_fails(tmp_path, what, daily, date):
    """4 ppb at 0.1 a day is 40 days from 22 February, and 5 % at 0.1 % a day is 50."""

    async def a_week(station):
        await entered(calibrate, T0 - 8 * DAY)(station)
        for day in range(7):
            await entered(zero_span(daily[0] * day, 400 + daily[1] * day), T0 + (day - 7) * DAY)(station)

    async with rig(tmp_path, SLOW) as hut:
        alarm = await once_each(hut, f"trend:{what}", a_week, entered(calibrate))
        assert f"about {date}. The next calibration is due on 2026-05-24" in alarm["text"]
        assert len(alarm_log(hut)) == 2


async def test_a_drift_that_the_next_calibration_will_catch_is_no_alarm(tmp_path):
    async with rig(tmp_path, SLOW) as hut, hut.running(pace=PACE) as station:
        await entered(calibrate, T0 - 8 * DAY)(station)
        for day in range(7):
            await entered(zero_span(0.04 * day), T0 + (day - 7) * DAY)(station)
        await hut.clock.advance(120)
        assert alarm_log(hut) == []


async def breathe(hut, *hours_ug):
    for level in hours_ug:
        hut.model.feed((10, level / 1.912))
        await hut.clock.advance(HOUR)


async def test_an_episode_raises_each_threshold_once_and_a_restart_or_a_gap_does_not_end_it(tmp_path):
    async with rig(tmp_path, SLOW | {"stuck_after": "1d"}, start=T0 - 1) as hut:
        async with hut.running(pace=LEISURE):
            await breathe(hut, 150.4, 200.4, 200.6, 401, 401)
            await hut.clock.advance(2)
            assert alarm_log(hut) == ["+no2_information:150", "+no2_hour_limit:200", "+no2_alert:200"]
            await hut.clock.advance(HOUR - 2)
        await hut.clock.advance(3 * HOUR)
        async with hut.running(pace=LEISURE) as station:
            await hut.clock.advance(HOUR)
            standing = {alarm.name: alarm for alarm in station.alarms.standing.values()}
            # The directive of 2024 applies from 2030, so until then its alert only warns.
            assert [standing[f"no2_alert:{n}"].severity for n in (200, 400)] == ["warning", "alarm"]
            await breathe(hut, 30, 30, 30)
        names = ["no2_information:150", "no2_hour_limit:200", "no2_alert:200", "no2_alert:400"]
        assert sorted(alarm_log(hut)) == sorted(sign + name for name in names for sign in "+-")


async def test_three_hours_must_be_in_a_row_and_invalidating_them_clears_the_alarm(tmp_path):
    async with rig(tmp_path, SLOW, start=T0 - 1, alarms={"directives": ["2008/50"]}) as hut:
        async with hut.running(pace=LEISURE) as station:
            await breathe(hut, 410, 420, 390, 410, 420)
            await hut.clock.advance(2)
            assert "That makes 5 in 2026" in station.alarms.standing["nox1", "no2_hour_limit:200"].text
            await station.act("invalidate", {"from": "2026-03-01", "to": "2026-03-02", "reason": "span gas"})
            await hut.clock.advance(60)
        assert [one for one in alarm_log(hut) if "no2" in one] == [
            "+no2_hour_limit:200",
            "-no2_hour_limit:200",
        ]


async def test_a_day_over_its_limit(tmp_path):
    async with rig(tmp_path, SLOW, start=T0 - 5 * HOUR) as hut, hut.running(pace=LEISURE):
        await breathe(hut, *[50.5, 50.7] * 10)
        assert [one for one in alarm_log(hut) if "no2" in one] == ["+no2_day_limit:50"]
        with operations(hut.path) as ops:
            assert "50.6 in the day" in ev.of_kind(ops.store.events.all(), ev.Alarm)[-1].fact.reason


async def test_a_spoilt_limits_file_leaves_the_built_in_limits_on_watch(tmp_path):
    (tmp_path / "limits.toml").write_text("[[directives]]\nid = 'ours'\n")
    async with rig(tmp_path, SLOW, start=T0 - 1, station={"limits": "limits.toml"}) as hut:
        async with hut.running(pace=LEISURE):
            await breathe(hut, 160, 161)
        assert alarm_log(hut)[:2] == ["+limits", "+no2_information:150"]

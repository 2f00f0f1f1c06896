"""One order for all entries, verdicts that follow the logbook, and the reach of each entry."""

import itertools

import pytest
from pytest import approx

from station.logbook import results, upkeep
from station.metrology import events as ev
from station.metrology.events import Event, Verdict
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.units import DAY, HOUR
from tests.support.importing import seconds
from tests.support.keeping import Kept, calibration, zero_span


def gases(zero, span):
    return results.response(zero, span, zero, span)


def calibrated(span=400, zero=0, **more):
    return ev.Calibration(verdict=Verdict.NONE, gas=400, found=gases(zero, span), **more)


def checked(span=400, zero=0):
    return ev.ZeroSpan(verdict=Verdict.NONE, response=gases(zero, span), gas_ppb=None)


def entered(test, **figures):
    return ev.EnteredTest(test=test, results=figures, verdict=Verdict.NONE)


def converter(percent):
    return ev.Converter(verdict=Verdict.PASS if percent >= 95 else Verdict.FAIL, efficiency_percent=percent)


def cylinder(use):
    return ev.Cylinder(use=use, certificate="c", ppb=400)


def kept(*entries):
    """Each entry is a day and a fact, judged as it is entered."""
    log, limits = [], results.verdicts.Limits()
    for day, fact in entries:
        log.append(Event(len(log) + 1, "a", day * DAY, 0, "", History(log).judged(fact, day * DAY, limits)))
    return History(log)


def doubt(history):
    return sorted((w.start / DAY, w.end / DAY) for w in history.windows if w.flag == Flag.CHECK_FAILED)


def line(history, day):
    epoch = history.epoch_at(day * DAY)
    zero, slope, since, zero_rate, slope_rate = epoch.nox
    return zero + zero_rate * (day * DAY - since), slope + slope_rate * (day * DAY - since)


FOR_EVER = float("inf")
LOGBOOK = [
    (0, calibrated()),
    (1, checked(400)),
    (5, checked(376)),
    (7, cylinder("span")),
    (9, calibrated(376)),
]


def test_the_order_of_entering_changes_nothing():
    for order in itertools.permutations(LOGBOOK):
        history = kept(*order)
        assert [getattr(e.fact, "verdict", "") for e in history.events] == [
            "pass",
            "pass",
            "fail",
            "",
            "fail",
        ]
        assert doubt(history) == [(0, 9), (1, 9)]


@pytest.mark.parametrize(("repair_at", "slope"), [(2, 0.9), (1, 1.0)])
def test_entries_of_one_instant_count_as_they_were_made(repair_at, slope):
    entries = [(0, calibrated()), (90, calibrated(320)), (90, calibrated())]
    entries.insert(repair_at, (90, ev.Repair()))
    assert line(kept(*entries), 45) == approx((0, slope))


def test_a_new_converter_takes_its_own_next_test_else_the_files_figure():
    entries = [(0, converter(95)), (10, ev.Repair(converter_replaced=True))]
    assert [kept(*entries).epoch_at(day * DAY).efficiency for day in (5, 15)] == [0.95, 1]
    assert [kept(*entries, (20, converter(98))).epoch_at(day * DAY).efficiency for day in (5, 15)] == [
        0.95,
        0.98,
    ]


def test_a_span_cylinder_leaves_the_zero_its_baseline():
    first = [(0, checked(400)), (1, cylinder("span"))]
    assert kept(*first, (2, checked(450, zero=3))).events[-1].fact.verdict == "pass"
    assert (
        kept(*first, (2, checked(450, zero=3)), (3, checked(450, zero=5))).events[-1].fact.verdict == "fail"
    )


@pytest.mark.parametrize(
    ("good", "bad", "cure", "no_cure"),
    [
        (entered("line", loss_percent=1), entered("line", loss_percent=5), ev.Change(part="line"), ev.Swap()),
        (
            ev.Change(part="filter"),
            entered("filter", response_percent=90),
            ev.Change(part="filter"),
            calibrated(),
        ),
        (
            entered("manifold", loss_percent=1),
            entered("manifold", loss_percent=3),
            entered("manifold", loss_percent=1),
            entered("manifold", pressure_effect_percent=0),
        ),
        (
            entered("check-gases", zero_ppb=0, span_change_percent=0),
            entered("check-gases", zero_ppb=0, span_change_percent=9),
            cylinder("span"),
            cylinder("zero"),
        ),
        (converter(99), converter(70), ev.Repair(converter_replaced=True), ev.Repair()),
        (checked(), checked(300), ev.Swap(), converter(99)),
    ],
)
def test_a_failure_doubts_from_the_last_good_word_until_its_own_part_is_put_right(good, bad, cure, no_cure):
    entries = [(1, good), (5, bad), (6, no_cure)]
    assert doubt(kept(*entries)) == [(1, FOR_EVER)]
    assert doubt(kept(*entries, (8, cure))) == [(1, 8)]


def test_a_calibration_is_judged_against_the_one_that_is_applied_in_the_end():
    typo, run = (5, calibrated(440)), [(10, calibrated(390, started=98)), (20, calibrated(376, started=99))]
    history = kept((0, calibrated()), run[0], typo, run[1], (30, ev.Retraction(event=3)))
    assert [(event.at / DAY, event.fact.verdict) for event in history.calibrations] == [
        (0, "pass"),
        (10, "pass"),
        (20, "pass"),
    ]
    assert History(history.events).calibrations == history.calibrations


def test_a_first_failure_doubts_one_interval():
    assert doubt(kept((200, entered("line", loss_percent=5)))) == [(200 - 184, FOR_EVER)]


def test_an_adjustment_stands_when_its_calibration_is_retracted():
    history = kept(
        (0, calibrated()), (90, calibrated(352, left=gases(0, 400), started=99)), (91, ev.Retraction(event=2))
    )
    assert line(history, 45) == approx((0, 0.94))
    assert history.epoch_at(92 * DAY).calibrations == ()
    assert doubt(history) == [(0, FOR_EVER)]


def weekly(span_on, zero_on=lambda day: 0):
    checks = [(day, checked(span_on(day), zero_on(day))) for day in range(1, 90, 7)]
    return kept((0, calibrated()), *checks, (90, calibrated(span_on(90), zero_on(90))))


def test_a_jump_is_put_where_the_checks_saw_it():
    history = weekly(lambda day: 400 if day < 60 else 360)
    assert [line(history, day)[1] for day in (30, 57, 60.5, 64, 89)] == approx([1, 1, 0.95, 0.9, 0.9])
    assert "jump of the span between 1970-02-27 00:00 and 1970-03-06" in history.events[-1].fact.findings[-1]


def test_a_jump_of_the_zero_leaves_the_span_its_steady_drift():
    history = weekly(lambda day: 400 - day / 9 + 3 * (day > 60), lambda day: 3 * (day > 60))
    assert line(history, 45) == approx((0, 0.9875))
    assert line(history, 72) == approx((3, 0.98))


@pytest.mark.parametrize("stray", [0, -30])
def test_steady_drift_is_no_jump_even_with_a_stray_check(stray):
    history = weekly(lambda day: 400 - day * 4 / 9 + stray * (day == 29))
    assert line(history, 45) == approx((0, 0.95))


VISITS = {
    "touching": [(10, 11), (11, 13)],
    "overlapping": [(10, 12), (11, 13)],
    "nested": [(10, 13), (11, 12)],
}


@pytest.mark.parametrize("at_once", [True, False])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("visits", VISITS)
def test_visits_unite(empty, visits, order, at_once):
    with empty.operations() as ops:
        for start, end in VISITS[visits][::order]:
            if at_once:
                upkeep.visit(ops, None, start * HOUR, end * HOUR, "", "")
            else:
                upkeep.maintenance(ops, None, True, at=start * HOUR)
                upkeep.maintenance(ops, None, False, at=end * HOUR)
        assert [window[:2] for window in ops.history("nox1").windows] == [(10 * HOUR, 13 * HOUR)]


def test_touching_visits_of_an_earlier_release_unite():
    start, end = ev.MaintenanceStarted(), ev.MaintenanceEnded()
    history = kept((11, start), (13, end), (10, start), (11, end))
    assert [window[:2] for window in history.windows] == [(10 * DAY, 13 * DAY)]


def test_a_mended_baseline_has_later_checks_judged_again(hut):
    typo = hut.do(zero_span("2025-03-01T12:00", 607))["id"]
    later = hut.do(zero_span("2025-03-02T12:00", 610))["id"]
    hut.do(f"retract {typo}")
    (warning,) = hut.do(zero_span("2025-03-01T12:00", 670))["warnings"]
    assert f"event {later} now reads: Zero and span check failed" in warning
    entry = hut.do("log --kind zero-span")[-1]
    assert (entry["verdict"], entry["said"]["verdict"]) == ("fail", "pass")
    assert entry["drift"]["no"]["span_percent"] == approx(-60 / 670 * 100)
    assert "when it was recorded, it passed" in entry["text"]
    assert hut.hours()["flags"].str.contains("check_failed").sum() == 36
    assert [(row["item"], row["event"]) for row in hut.do("due") if row["state"] == "failed"] == [
        ("zero-span", later)
    ]


def test_a_result_is_judged_again_by_the_limits_of_its_own_time(tmp_path, cli):
    hut = Kept(tmp_path, cli, "limits = { span_drift_percent = 10 }")
    hut.do(zero_span("2025-03-02", 376))
    hut.configure()
    hut.do(zero_span("2025-03-01", 400))
    hut.do(zero_span("2025-03-03", 376))
    assert [entry["verdict"] for entry in hut.do("log --kind zero-span")] == ["pass", "pass", "fail"]


def test_a_quarter_is_a_mean_over_time_and_explain_agrees(empty):
    empty.take("2025-03-01T00:00", 11, "5min", no=10, nox=[30.001, 29.999] * 5 + [30])
    empty.take("2025-03-01T00:55", 30, "10s", no=10, nox=[210.001, 209.999] * 15)
    assert empty.hours().value_ppb.iloc[0] == approx((55 * 20 + 5 * 200) / 60, abs=0.001)
    assert empty.do("explain no2 hour 2025-03-01T00:00")["notes"] == []


def test_lone_no2_stays_uncalibrated_and_explain_claims_nothing(empty):
    empty.take("2025-03-01", 60, no2=[90.1, 89.9] * 30)
    empty.do(calibration("2025-02-01", span=360))
    empty.record(converter(96), seconds("2025-02-01"))
    found = empty.do("explain no2 hour 2025-03-01T00:00")
    assert (found["value"]["value_ppb"], "uncalibrated" in found["flags"]) == (90, True)
    assert found["calibrations"] == found["converter_tests"] == found["steps"][0]["calibrations"] == []

"""A period's report, against published figures, pandas and hand arithmetic."""

import math
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from station.metrology import events as ev
from station.metrology.flags import Flag
from tests.support.importing import seconds
from tests.support.reporting import HOURS, limits, put_hours, verdicts


def test_marylebone_2022(office, shared, worked_example):
    hut, path = office(analyser=worked_example), shared / "data/aurn_marylebone_hourly_2022.csv"
    hut("import", path, "--unit", "ug/m3")
    report, table = hut.report(), pd.read_csv(path, parse_dates=["date"], index_col="date")
    no2, found = report["pollutants"]["no2"], limits(report)
    assert (report["name"], no2["valid_hours"], no2["valid_days"]) == ("2022", 8691, 363)
    assert no2["mean"] == approx(44.578, abs=5e-4)
    assert no2["uncertainty"] == hut.values("year").uncertainty.item()
    assert no2["lost"] == [{**no2["lost"][0], "reason": "missing_data", "hours": 69}]
    assert no2["highest_hour"]["start"] == f"{table.no2.idxmax():%Y-%m-%dT%H:%M:%SZ}"
    assert found["2008/50", "no2", "hour"]["exceedances"] == 1
    assert found["2024/2881", "no2", "day"]["exceedances"] == 124
    assert found["2008/50", "no2", "hour"]["highest_not_allowed_for"] == approx(table.no2.nlargest(19).min())
    assert list(verdicts(report).values()) == ["within", "exceeded", "within", "exceeded", "exceeded"]
    for name in ("no", "no2", "nox"):
        column, figures = table[name], report["pollutants"][name]
        assert list(figures["percentiles"].values()) == approx(
            [column.sort_values().iloc[int(q * column.count() + 0.5) - 1] for q in (0.5, 0.95, 0.98, 0.9979)]
        )
        assert [month[name] for month in report["months"]] == approx(list(column.resample("MS").mean()))
        assert report["daily_cycle"][name]["all"] == approx(list(column.groupby(table.index.hour).mean()))
    weekend = table.no2[table.index.day_of_week >= 5]
    assert report["daily_cycle"]["no2"]["weekends"] == approx(
        list(weekend.groupby(weekend.index.hour).mean())
    )
    days = table.no2.resample("D")
    expected = days.mean().where(days.count() >= 18)
    np.testing.assert_allclose(pd.DataFrame(report["days"]).no2, expected, atol=1e-5)

    # EN 14211 F.4 and G.4 by their formulas, the latter calibrated at 23 degrees.
    budgets = [report["uncertainty"][scope] for scope in ("hourly", "annual")]
    assert [one["expanded_percent"] for one in budgets] == approx([10.79, 12.70], abs=0.005)
    assert [one["meets"] for one in budgets] == [True, True]
    page = hut.page()
    assert all(text in page for text in ("44.6", "124 days over", "10.79 %", "99.21 %", "December 2022"))

    march = hut.report("--month", "2022-03")
    assert march["pollutants"]["no2"]["mean"] == approx(table.no2["2022-03"].mean())
    np.testing.assert_allclose(pd.Series(march["hours"]["no2"], dtype=float), table.no2["2022-03"], atol=1e-5)
    assert hut.report("--year", 2022, "--month", 3)["pollutants"] == march["pollutants"]
    # March uses up the year's 18 days over 50 exactly, so nothing can be told from it yet.
    assert (
        limits(march)["2024/2881", "no2", "day"]["exceedances"] == (expected["2022-03"] >= 50.5).sum() == 18
    )
    assert set(verdicts(march).values()) == {"not_judged"}


def test_rounding_allowances_and_episodes(office):
    no2 = np.full(HOURS, 19.0)
    no2[100:2000:100] = [200.5] * 14 + [200.4] * 5
    no2[3000:3002] = 401  # two in a row, a gap, and two more: no alert
    no2[3002], no2[3003:3005] = np.nan, 401
    no2[5000:5004] = [150.5, 199, 160, 150.4]
    hut = office()
    hut.means("2022", no2)
    report = hut.report("--year", 2022)
    assert limits(report)["2008/50", "no2", "hour"]["exceedances"] == 18
    assert list(verdicts(report).values()) == ["within", "within", "exceeded", "within", "within"]
    thresholds = [one for directive in report["directives"] for one in directive["thresholds"]]
    assert [one["episodes"] for one in thresholds] == [0, 0, 19 + 2 + 1]
    assert thresholds[2]["over"][-1] == {"start": "2022-07-28T08:00:00Z", "hours": 3, "highest": 199}
    assert limits(report)["2008/50", "nox", "year"]["because"] == "NOx has no valid hour"

    hut.means("2022-05-06T02:00", [400.5])
    report = hut.report("--year", 2022)
    assert verdicts(report)["2008/50", "no2", "hour"] == "exceeded"
    assert report["directives"][0]["thresholds"][0]["over"][0]["hours"] == 5


@pytest.mark.parametrize(
    ("flag", "every", "of_2008", "of_2024"),
    [
        (Flag.ANALYSER_FAULT, 10, (90, "within"), (90, "within")),
        (Flag.ANALYSER_FAULT, 8, (87.5, "not_judged"), (87.5, "within")),
        (Flag.MAINTENANCE, 5, (100, "within"), (80, "not_judged")),
        (Flag.MAINTENANCE | Flag.INVALIDATED, 5, (80, "not_judged"), (80, "not_judged")),
        (Flag.MAINTENANCE, 2, (100, "not_judged"), (50, "not_judged")),
    ],
)
def test_each_directive_counts_capture_its_own_way(office, flag, every, of_2008, of_2024):
    hut = office()
    put_hours(hut, np.where(np.arange(HOURS) % every == 0, flag.value, 0))
    report = hut.report("--year", 2022)
    found = [
        (d["capture"]["no2"]["percent"], verdicts(report)[d["id"], "no2", "year"])
        for d in report["directives"]
    ]
    assert found == [of_2008, of_2024]
    (lost,) = report["pollutants"]["no2"]["lost"]
    assert (lost["hours"], lost["planned"]) == (HOURS // every, flag == Flag.MAINTENANCE)


def test_a_long_gap_leaves_no_mean_whatever_the_capture(office):
    hut = office()
    put_hours(hut, np.where(np.arange(HOURS) < 721, Flag.MISSING_DATA.value, 0))
    report = hut.report("--year", 2022)
    no2 = report["pollutants"]["no2"]
    assert (no2["mean"], no2["uncertainty"], set(no2["percentiles"].values())) == (None, None, {None})
    assert no2["no_mean_because"].startswith("721 hours in a row")
    assert [d["capture"]["no2"]["met"] for d in report["directives"]] == [True, True]  # 91.8 %
    assert limits(report)["2008/50", "no2", "year"]["because"] == no2["no_mean_because"]
    assert set(verdicts(report).values()) == {"not_judged"}
    assert [month["no2"] for month in report["months"][:2]] == [None, approx(5 * 1.912)]


def test_a_few_clean_hours_do_not_comply(office):
    hut = office()
    hut.means("2022-06-01", [7.7] * 48)
    report, page = hut.report("--year", 2022), hut.page("--year", 2022)
    assert set(verdicts(report).values()) == {"not_judged"}
    assert (
        "There is no mean for NO2: only 48 of 8,760 hours are valid, and a mean needs 75 %."
        in report["cautions"]
    )
    assert {one["meets"] for one in report["uncertainty"]["objectives"]} == {None}
    assert set(report["daily_cycle"]["no2"]["all"]) == {None}
    assert "state good" not in page
    assert hut.report()["title"].endswith("1 to 2 June 2022")

    empty = hut.report("--year", 2021)
    assert "no valid measurements in this period. The record runs from 2022-06-01" in empty["cautions"][0]
    assert (empty["uncertainty"], limits(empty)["2008/50", "no2", "hour"]["exceedances"]) == (None, None)
    assert "<svg" not in hut.page("--year", 2021)


def test_a_retracted_import_does_not_choose_the_period(office):
    hut = office()
    for year in ("2019", "2024"):
        hut.means(year, [1.0] * 3)
    for entry in hut("log", "--kind", "import", "--json").json:
        hut("retract", entry["id"])
    hut.means("2022-06-01", [7.0] * 24, no=[1300.0] * 2 + [1.0] * 22)
    report = hut.report()
    assert (report["title"][-13:], report["pollutants"]["no2"]["mean"]) == (", 1 June 2022", 7)
    assert any("2 hours with readings above the certified range" in text for text in report["cautions"])


def test_a_year_that_has_not_ended(office, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: seconds("2022-12-30T10:20"))
    hut = office()
    hut.means("2022", [9.0] * (363 * 24 + 10))
    report = hut.report("--year", 2022)
    assert (report["period"]["end"], report["period"]["complete"]) == ("2022-12-30T10:00:00Z", False)
    assert report["pollutants"]["no2"]["capture_percent"] == 100
    assert {one["because"] for key, one in limits(report).items() if key[1] == "no2"} == {
        "the year has not ended"
    }
    assert (len(report["days"]), len(report["months"])) == (363, 11)


@pytest.mark.parametrize(
    ("offset", "first"), [("+01:00", "2022-01-31T23:00"), ("-03:30", "2022-02-01T03:30")]
)
def test_months_and_days_follow_the_stations_offset(office, offset, first):
    hut, no2 = office(f'utc_offset = "{offset}"'), np.random.default_rng(1).uniform(5, 90, 32 * 24).round(1)
    hut.means("2022-01-30", no2)
    hours = pd.Series(no2, pd.date_range("2022-01-30", periods=len(no2), freq="h", tz="UTC"))
    february = hours.tz_convert(offset)["2022-02"]
    report = hut.report("--month", "2022-02")
    assert report["hours"]["first"] == f"{first}:00Z"
    assert report["pollutants"]["no2"]["mean"] == approx(february.mean())
    assert [day["no2"] for day in report["days"]] == approx(list(february.resample("D").mean()))
    assert [day["no2_highest_hour"] for day in report["days"]] == approx(list(february.resample("D").max()))
    assert report["daily_cycle"]["no2"]["all"] == approx(list(february.groupby(february.index.hour).mean()))
    assert f"1\u00a0Feb\u00a02022, 00:00 UTC{offset}" in hut.page("--month", "2022-02")


def test_an_allowance_is_for_each_calendar_year(office):
    hut = office()
    hut.means("2021-12-31T21:00", [250.0] * 6)
    found = limits(hut.report())["2024/2881", "no2", "hour"]
    assert (found["exceedances"], found["verdict"]) == (6, "not_judged")
    hut.means("2022-01-01T03:00", [250.0])
    assert limits(hut.report())["2024/2881", "no2", "hour"]["verdict"] == "exceeded"


def test_the_uncertainty_comes_from_the_stations_history(office, worked_example):
    hut = office(analyser=worked_example)
    for at, zero, span in (("2022-01-01", 0, 400), ("2022-01-11", 3, 403), ("2022-01-21", 3, 419)):
        hut.calibrate(at, zero, span, "--gas-uncertainty", 3)
    hut.enter("converter --at 2022-01-01 --efficiency 99")
    hut.enter("converter --at 2022-01-21 --efficiency 96")
    hut.means("2022", [30.0] * 20 * 24)
    statement = hut.report()["uncertainty"]
    terms = statement["hourly"]["components"]
    # G.22 and G.23 over two intervals: 3 and 0 ppb, 0 and 4 %. Formula 29 for the converter.
    assert terms["zero_drift"] == approx(math.sqrt(9 / 2 / 3), abs=1e-5)
    assert terms["span_drift"] == approx(1.04 * math.sqrt(16 / 2 / 3), abs=1e-5)
    assert terms["calibration_gas"] == approx(1.04 * 1.5)
    assert terms["converter_change"] == approx(1.04 * 3 / math.sqrt(12) / 0.975, abs=1e-5)
    sources = {one["key"]: one["sources"] for one in statement["inputs"]}
    assert (sources["zero_drift"], sources["lack_of_fit_percent"]) == (["logbook"], ["performance file"])

    hut("correct", "--from", "2022-01-02", "--to", "2022-01-03", "--uncertainty", 20, "--reason", "leak")
    assert hut.report()["uncertainty"]["hourly"]["meets"] is False


@pytest.mark.parametrize("bad_days", [1, 182, 364])
def test_a_years_uncertainty_rests_on_each_of_its_parts(office, shared, tmp_path, bad_days):
    good = (shared / "performance-example.toml").read_text()
    bad, swap = good.replace("= 4.5", "= 14"), pd.Timestamp("2022") + pd.Timedelta(days=bad_days)
    for text, start, days in ((bad, "2022", bad_days), (good, f"{swap:%F}", 365 - bad_days)):
        (tmp_path / "figures.toml").write_text(text)
        hut = office(analyser='performance = "figures.toml"')
        hut.means(start, [21 * 1.912] * days * 24)
    report = hut.report("--year", 2022)
    # G.4's 12.70 %, with another averaging effect for a part of the year.
    expected = math.sqrt(12.70**2 + 4 * (14**2 - 4.5**2) / 3 * bad_days / 365)
    assert report["uncertainty"]["annual"]["expanded_percent"] == approx(expected, abs=0.01)
    assert hut.values("year").uncertainty.item() == approx(21 * 1.912 * expected / 100, abs=0.01)
    assert report["uncertainty"]["hourly"]["meets"] is False


def test_a_budget_without_the_sites_conditions_meets_nothing(office, shared, tmp_path):
    text = (shared / "performance-example.toml").read_text()
    (tmp_path / "short.toml").write_text(text[: text.index("[interferents]")])
    hut = office(analyser='performance = "short.toml"')
    hut.means("2022", [30.0] * 24)
    statement = hut.report()["uncertainty"]
    assert statement["left_out"] == ["water vapour", "carbon dioxide", "ammonia"]
    assert statement["hourly"]["expanded_percent"] < 15 and statement["hourly"]["meets"] is None


def test_settings_that_the_values_do_not_have_yet(office, worked_example):
    office().means("2022", [30.0] * 24)
    report = office(analyser=worked_example).report()
    assert report["uncertainty"]["default_budget"]
    assert "other settings than today's: performance" in report["cautions"][-1]


def test_checks_made_and_missed(office):
    hut = office()
    hut.means("2022-03", [30.0] * 24)
    hut.record(ev.PollingStarted(), seconds("2021-08-01"))
    hut.calibrate("2021-12-01")
    for day, span in (("02-10", 400), ("03-03", 404), ("03-25", 430), ("04-02", 400)):
        hut.enter(f"zero-span --at 2022-{day} --no-zero 0 --no-span {span} --nox-zero 0 --nox-span {span}")
    hut.record(ev.ZeroSpan(verdict="none"), seconds("2022-03-10"))
    hut.record(ev.Alarm(name="check_missed:zero-span", raised=True), seconds("2022-03-10"))
    hut.enter("filter --at 2022-03-11")
    hut("retract", hut.calibrate("2022-03-02"))
    report = hut.report("--month", "2022-03")
    duties = {row["duty"]: row for row in report["checks"]}
    counts = [
        duties["zero-span"][key] for key in ("passed", "failed", "no_verdict", "schedule_missed", "state")
    ]
    assert counts == [1, 1, 1, 1, "failed"]
    missed = {
        name: [(x["start"][5:10], x["end"][5:10]) for x in row["missed"]] for name, row in duties.items()
    }
    assert missed["zero-span"] == [("03-01", "03-03"), ("03-17", "03-25")]
    assert (missed["calibration"], duties["calibration"]["overdue_days"]) == ([("03-03", "04-01")], 29)
    assert (missed["filter"], missed["line"], missed["converter"]) == (
        [("03-01", "03-11")],
        [("03-01", "04-01")],
        [],
    )
    assert [check["no"]["span_percent"] for check in report["drifts"]] == [1, 7.5]
    listed = [entry["kind"] for entry in report["logbook"]["entries"]]
    assert listed == ["zero-span", "change", "zero-span", "import"]
    assert "Span drift" in hut.page("--month", "2022-03")


def test_the_later_mark_of_verification_counts(office):
    hut = office()
    hut.means("2022", [30.0] * 24)
    hut("verify", "--from", "2022-01-01T00:00", "--to", "2022-01-01T10:30")
    hut("verify", "--from", "2022-01-01T08:00", "--to", "2022-01-01T12:00", "--preliminary")
    assert list(hut.report()["verification"].values()) == [8, 4, 12]


def test_limits_of_the_users_own(office, tmp_path):
    limit = '{ pollutant = "no", period = "hour", value = 9.5 }'
    (tmp_path / "own.toml").write_text(f'[[directives]]\nid = "x"\nname = "Bylaw"\nlimits = [{limit}]')
    hut = office('limits = "own.toml"')
    hut.means("2022", [1.0, 1.0], no=[9.54, 9.55])
    assert [(one["exceedances"], one["verdict"]) for one in limits(hut.report()).values()] == [
        (1, "exceeded")
    ]
    assert "Bylaw" in hut.page()

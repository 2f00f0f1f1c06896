"""Faults planted in a real year, found through `station import` and `station review`."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.importing import ANALYSER, Hut, analysers

KINDS = {"o3": ["o3"], "so2": ["so2"], "co": ["co"], "pm": ["pm10", "pm25"]}


@pytest.fixture(scope="module")
def year(shared):
    table = pd.read_csv(shared / "data/aurn_marylebone_hourly_2022.csv", index_col="date", parse_dates=True)
    return table[["no", "no2"]] / [1.247, 1.912]


@pytest.fixture(scope="module")
def others(shared):
    """In ppb, and particles in ug/m3."""
    path = shared / "data/aurn_marylebone_2022_all_pollutants.csv"
    table = pd.read_csv(path, index_col="date", parse_dates=True).rename(columns={"pm2.5": "pm25"})
    return table[["o3", "so2", "co", "pm10", "pm25"]] / [2.0, 2.66, 0.00116, 1, 1]


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def take(hut, ppb, *args):
    path = hut.folder / "hours.csv"
    (ppb.assign(nox=ppb.no + ppb.no2) if "no" in ppb else ppb).round(3).to_csv(path, index_label="time")
    unit = "ug/m3" if "pm10" in ppb else "ppb"
    return hut("import", path, "--unit", unit, "--timezone", "UTC", "--stamp", "start", "--json", *args).json


def listed(hut, *args):
    found = hut("review", "--json", *args).json["suspects"]
    return [(one["rule"], one["start"][5:13], one["end"][5:13]) for one in found]


def share(hut, rule, start, end, *args):
    """How much of [start, end) the rule marks, and how many hours outside it."""
    found = [one for one in hut("review", "--json", *args).json["suspects"] if one["rule"] == rule]
    marked = {h for one in found for h in pd.date_range(one["start"], one["end"], freq="h")[:-1]}
    span = set(pd.date_range(start, end, freq="h", tz="UTC")[:-1])
    return len(marked & span) / len(span), len(marked - span)


def test_each_fault_is_found_by_its_own_rule_and_to_the_hour(hut, year):
    ppb = year["2022-03-01":"2022-05-31"].copy()
    ppb["2022-03-03 05:00":"2022-03-03 12:00"] = [31.4, 22.2]
    ppb["2022-03-09 14:00":"2022-03-09 14:00"] *= 6
    ppb.loc["2022-03-15 10:00":"2022-03-18 09:00", "no2"] *= 0.3
    ppb.loc["2022-04-01 10:00":"2022-04-05 09:00", "no"] += 30
    ppb["2022-04-12 08:00":"2022-04-12 19:00"] = np.random.default_rng(1).normal(0.4, 0.1, (12, 2))
    ppb["2022-04-20 00:00":"2022-04-20 05:00"] = np.nan
    take(hut, ppb)
    before = hut("export").out
    assert listed(hut, "--to", "2022-04-21") == [
        ("flat", "03-03T05", "03-03T13"),
        ("spike", "03-09T14", "03-09T15"),
        ("converter", "03-15T10", "03-18T10"),
        ("baseline", "04-01T10", "04-05T10"),
        ("pump", "04-12T08", "04-12T20"),
        ("gap", "04-20T00", "04-20T06"),
    ]
    assert hut("export").out == before


def test_the_real_year_has_few_suspects_besides_its_gaps(hut, year):
    take(hut, year)
    found = hut("review", "--json").json["suspects"]
    assert 0 < sum(one["hours"] for one in found if one["rule"] != "gap") < 0.005 * len(year)
    assert all({"analyser", "pollutant", "start", "end", "rule", "reason"} <= one.keys() for one in found)
    missing = year.isna().any(axis=1)
    lengths = missing.groupby((~missing).cumsum()).sum()
    assert [one["hours"] for one in found if one["rule"] == "gap"] == list(lengths[lengths >= 3])


@pytest.mark.parametrize("kind", KINDS)
def test_the_other_pollutants_have_the_same_rules(tmp_path, cli, others, kind):
    hut, ppb = Hut(tmp_path, cli, analysers(kind)), others["2022-06-01":"2022-08-30"][KINDS[kind]].copy()
    high = ppb.quantile(0.99)
    ppb.loc["2022-06-05 05:00":"2022-06-05 16:00"] = (0.4321 * high).to_numpy()
    ppb.loc["2022-06-20 14:00"] = 4 * high
    ppb.loc["2022-07-10 10:00":"2022-07-17 09:00"] += high + {"so2": 4, "co": 500}.get(kind, 0)
    noise = np.random.default_rng(1).normal(0, 0.001, (72, len(high)))
    ppb.loc["2022-08-02 08:00":"2022-08-05 07:00"] = (0.01 + noise) * high.to_numpy()
    ppb.loc["2022-06-10 00:00":"2022-06-10 05:00"] = np.nan
    take(hut, ppb)
    hut("record", "clock-doubt", "--from", "2022-06-25", "--to", "2022-06-26", "--reason", "no time server")
    found = listed(hut)
    assert ("flat", "06-05T05", "06-05T17") in found
    assert ("spike", "06-20T14", "06-20T15") in found
    assert share(hut, "baseline", "2022-07-10 10:00", "2022-07-17 10:00")[0] > 0.9
    assert share(hut, "pump", "2022-08-02 08:00", "2022-08-05 08:00")[0] > 0.9
    assert ("gap", "06-10T00", "06-10T06") in found
    assert ("doubt", "06-25T00", "06-26T00") in found


@pytest.mark.parametrize("kind", ["nox", *KINDS])
def test_two_analysers_of_one_gas_are_compared(tmp_path, cli, year, others, kind):
    tables = "".join(f'{ANALYSER.format(name)}measures = "{kind}"\n' for name in ("old", "new"))
    hut = Hut(tmp_path, cli, tables)
    ppb = (year if kind == "nox" else others[KINDS[kind]])["2022-09-01":"2022-09-30"].copy()
    ppb += 3 * (kind == "so2")  # half of this site's SO2 is less than an analyser's noise
    take(hut, ppb * np.random.default_rng(1).normal(1.05, 0.03, (len(ppb), 1)), "--analyser", "old")
    ppb["2022-09-12":"2022-09-15"] *= 0.5
    take(hut, ppb, "--analyser", "new")
    for name, words in (("new", "less than on old"), ("old", "more than on new")):
        inside, outside = share(hut, "disagreement", "2022-09-12", "2022-09-16", "--analyser", name)
        assert (inside > 0.9, outside) == (True, 0)
        assert words in hut("review", "--analyser", name, "--json").out


def test_a_failed_check_is_doubt_back_to_the_good_one(hut, year):
    take(hut, year["2022-05-01":"2022-05-10"])
    for day, span in ((2, 400), (4, 400), (6, 340)):
        readings = ("--no-zero", 0, "--nox-zero", 0, "--no-span", span, "--nox-span", span)
        assert hut("record", "zero-span", "--at", f"2022-05-0{day}", *readings).status == 0
    assert ("doubt", "05-04T00", "05-11T00") in listed(hut)


def test_a_drift_is_found_where_it_has_grown(hut, year):
    ppb = year["2022-04-01":"2022-07-31"].copy()
    ppb.loc["2022-06-01":"2022-06-20", "no"] += np.linspace(0, 25, 20 * 24)
    take(hut, ppb)
    assert share(hut, "baseline", "2022-06-11", "2022-06-21")[0] == 1
    assert share(hut, "baseline", "2022-06-01", "2022-06-21")[1] < 12


def test_a_baseline_that_sank_is_not_called_a_pump(hut, year):
    ppb = year["2022-05-01":"2022-06-30"].copy()
    ppb.loc["2022-06-06":"2022-06-12", "no"] -= 20
    take(hut, ppb)
    assert {rule for rule, *_ in listed(hut, "--from", "2022-06-06", "--to", "2022-06-13")} == {"baseline"}
    assert share(hut, "baseline", "2022-06-06", "2022-06-13")[0] > 0.9


@pytest.mark.parametrize(("start", "end"), [("2022-10-01", "2023-01-01"), ("2022-01-01", "2022-04-01")])
def test_months_of_a_weak_converter_are_not_learnt_as_the_sites_air(hut, year, start, end):
    ppb = year.copy()
    ppb.loc[(ppb.index >= start) & (ppb.index < end), "no2"] *= 0.35
    take(hut, ppb)
    inside, outside = share(hut, "converter", start, end)
    assert inside > 0.95 and outside < 24


def test_a_dead_converter_needs_no_sound_hours(hut, year):
    take(hut, year["2022-01-10":"2022-01-12"].assign(no2=lambda ppb: 0.02 * ppb.no2))
    assert share(hut, "converter", "2022-01-10", "2022-01-13")[0] > 0.9


def test_whole_numbers_in_clean_air_are_no_flat_line(hut, year):
    take(hut, (year["2022-06-01":"2022-08-31"] / 8).round())
    assert "flat" not in {rule for rule, *_ in listed(hut)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hours", [2, 30, 1100])
@pytest.mark.parametrize("level", [0.5, 12.0])
def test_a_series_without_any_change_is_one_flat_line(hut, hours, level):
    times = pd.date_range("2022-01-01", periods=hours, freq="h")
    take(hut, pd.DataFrame({"no": level, "no2": level}, index=times))
    found = hut("review", "--json").json["suspects"]
    assert [(one["rule"], one["hours"]) for one in found] == [("flat", hours)] * (hours > 2)


def test_the_time_asked_for_does_not_sway_the_answer(hut, year):
    ppb = year["2022-03-01":"2022-05-31"].copy()
    ppb.loc["2022-03-29":"2022-04-03", "no"] += 30
    take(hut, ppb)
    assert listed(hut, "--from", "2022-04-02", "--to", "2022-04-03") == [("baseline", "04-02T00", "04-03T00")]


def test_the_example_of_the_manual(hut, year, monkeypatch, cli):
    """Its commands are run in order, and each table or line that it shows is what they print."""
    ppb = year["2022-08-01":"2022-10-31"].copy()
    ppb["2022-09-05 03:00":"2022-09-05 11:00"] = [8.1, 15.2]
    ppb.loc["2022-09-13 10:00":"2022-09-16 09:00", "no2"] *= 0.3
    take(hut, ppb)
    monkeypatch.chdir(hut.folder)
    page = (Path(__file__).parents[3] / "docs/review.md").read_text()
    blocks = re.findall(r"```(sh|text)\n(.*?)```", page, re.DOTALL)
    assert len(blocks) > 6
    for language, text in blocks:
        for line in text.splitlines():
            if language == "sh":
                result = cli(*shlex.split(line)[1:])
                assert result.status == 0, (line, result.err)
            else:
                assert " ".join(line.split()) in " ".join(result.out.split())

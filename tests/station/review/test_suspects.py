"""Faults planted in a real year, found through `station import` and `station review`."""

import numpy as np
import pandas as pd
import pytest

from tests.support.importing import Hut


@pytest.fixture(scope="module")
def year(shared):
    table = pd.read_csv(shared / "data/aurn_marylebone_hourly_2022.csv", index_col="date", parse_dates=True)
    return table[["no", "no2"]] / [1.247, 1.912]


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def take(hut, ppb, *args):
    path = hut.folder / "hours.csv"
    ppb.assign(nox=ppb.no + ppb.no2).round(3).to_csv(path, index_label="time")
    return hut("import", path, "--unit", "ppb", "--timezone", "UTC", "--stamp", "start", "--json", *args).json


def listed(hut, *args):
    found = hut("review", "--json", *args).json["suspects"]
    return [(one["rule"], one["start"][5:13], one["end"][5:13]) for one in found]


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
    assert listed(hut) == [
        ("flat", "03-03T05", "03-03T13"),
        ("spike", "03-09T14", "03-09T15"),
        ("converter", "03-15T10", "03-18T10"),
        ("baseline", "04-01T10", "04-05T10"),
        ("pump", "04-12T08", "04-12T20"),
        ("gap", "04-20T00", "04-20T06"),
    ]
    assert hut("export").out == before

"""`--dry-run`, held against what the same command then does."""

import sqlite3

import numpy as np
import pytest
from pytest import approx

from station._review import preview
from tests.support.keeping import calibration

SPAN = "--from 2025-03-01T10:00Z --to 2025-03-01T12:00Z"


def contents(hut):
    with hut.operations() as ops:
        rows = ops.store.db.sqlite.iterdump()
        return [row for row in rows if "'closed:" not in row]


@pytest.fixture
def peak(empty):
    """Two days at about 20 ppb of NO2, but for 130 ppb from 10:00 and from 11:00 on the first."""
    no2 = 20 + np.resize([0.5, -0.5], 48)
    no2[10:12] = 130
    empty.take("2025-03-01", 48, "1h", no=5, no2=no2)
    return empty


@pytest.mark.parametrize("most_held_s", [60, -1])
def test_it_shows_the_mean_the_exceedances_and_the_verified_hours(peak, monkeypatch, most_held_s):
    monkeypatch.setattr(preview, "MOST_HELD_S", most_held_s)
    peak.do("verify --from 2025-03-01 --to 2025-03-01T11:00Z")
    peak.do("verify --from 2025-03-01T11:00Z --to 2025-03-02 --preliminary")
    before = contents(peak)
    shown = peak.do(f"invalidate {SPAN} --reason van --dry-run")
    assert contents(peak) == before
    assert (shown["id"], shown["verified_hours"], shown["preliminary_hours"]) == (None, 1, 1)
    assert shown["warnings"][0].startswith("this changes or puts in doubt values")  # none has changed yet
    assert [effect["period"] for effect in shown["effects"]] == ["2025-03", "2025"]
    (no2,) = (one for one in shown["effects"][1]["pollutants"] if one["pollutant"] == "no2")
    assert (no2["hours_changed"], no2["valid_hours"]) == (2, {"before": 48, "after": 46})
    assert no2["mean"] == approx({"before": 1.912 * (46 * 20 + 260) / 48, "after": 1.912 * 20}, abs=1e-3)
    assert no2["exceedances"] == [
        {"period": "hour", "limit": 200, "before": 2, "after": 0},
        {"period": "day", "limit": 50, "before": 1, "after": 0},
    ]
    text = peak.run(f"invalidate {SPAN} --reason van --dry-run").out
    assert "47.003 -> 38.240 ug/m3" in text and "hour over 200: 2 -> 0" in text
    assert "1 verified hour and 1 preliminary hour would lose" in text


@pytest.mark.parametrize(
    "line",
    [
        f"correct {SPAN} --factor 1.1 --reason line",
        f"record clock-doubt {SPAN}",
        f"record invalidation {SPAN} --reason van",
        calibration("2025-03-01T00:00Z", span=390),
        "record filter --at 2025-03-01T10:00Z",
        "maintenance start --at 2025-03-01T10:00Z --until 2025-03-01T11:00Z",
        "retract 1",
    ],
)
def test_it_writes_nothing_and_foretells_the_real_count(hut, line):
    before = contents(hut)
    shown = hut.do(f"{line} --dry-run")
    assert contents(hut) == before
    assert shown["values_changed"] == hut.do(line)["values_changed"] > 0


def test_an_import_is_previewed_while_another_holds_the_store(peak):
    file = peak.log("2025-03-03", 24, "1h", name="more.csv", no=5, no2=110 + np.resize([0.5, -0.5], 24))
    before = contents(peak)
    other = sqlite3.connect(peak.folder / "data" / "station.db")
    with peak.operations() as ops:
        other.execute("BEGIN IMMEDIATE")
        assert preview.preview(ops, lambda copy: copy.retract(1), lengthy=True).values_changed
    other.close()
    shown = peak.do(f"import {file} --unit ppb --dry-run")
    assert contents(peak) == before
    (no2,) = (one for one in shown["effects"][0]["pollutants"] if one["pollutant"] == "no2")
    assert no2["exceedances"][0] == {"period": "hour", "limit": 200, "before": 2, "after": 26}


def test_undoing_a_sign_off_changes_no_value_and_says_what_is_lost(peak):
    mark = peak.do("verify --from 2025-02-01 --to 2025-04-01")["id"]
    shown = peak.do(f"retract {mark} --dry-run")
    assert (shown["values_changed"], shown["verified_hours"]) == (0, 48)

"""Deciding about the past changes just the periods touched, and loses no revision."""

import pandas as pd
import pytest
from pytest import approx

from tests.support.keeping import calibration

SPAN = "--from 2025-03-01T10:00Z --to 2025-03-01T12:00Z"


def revised(hut, pollutant="no2"):
    """The numbers of the hours, from 0, that have more than one revision."""
    return [n for n, revision in enumerate(hut.hours(pollutant).revision) if revision > 1]


def test_an_invalidation_and_its_retraction_are_two_revisions_of_its_hours_alone(hut):
    entry = hut.do(f"invalidate {SPAN} --reason 'a van idled at the inlet' --by Technician")
    assert entry["values_changed"] == 3 * (8 + 2 + 1 + 1)  # quarters, hours, the day and the year
    assert [n for n, valid in enumerate(hut.hours().valid) if not valid] == [10, 11]

    undone = hut.do(f"retract {entry['id']} --reason 'wrong day'")
    assert hut.hours().valid.all()
    assert revised(hut) == [10, 11]
    history = hut.do("explain no2 hour 2025-03-01T11:30Z")["revisions"]
    assert [(r["revision"], r["value_ppb"]) for r in history] == [(1, 20), (2, None), (3, 20)]
    assert [r["cause"]["id"] for r in history[1:]] == [entry["id"], undone["id"]]
    (kept,) = hut.do("log --kind invalidation")
    assert (kept["by"], kept["retracted_by"]) == ("Technician", undone["id"])
    assert "a van idled at the inlet" in kept["text"]

    hut.do(f"retract {undone['id']}")
    assert hut.hours().valid.sum() == 46


def test_a_calibration_changes_nothing_before_the_one_before_it(hut):
    hut.do(calibration("2025-03-01T06:00Z"))
    hut.do(calibration("2025-03-01T12:00Z"))
    before = hut.hours()
    hut.do(calibration("2025-03-02T00:00Z", span=410))
    after = hut.hours()
    assert list(after.revision[:6]) == [1] * 6
    assert after.value_ppb[:12].equals(before.value_ppb[:12])
    # The samples of the hour from 18:00 are on average 6 h 27.5 min into the 12 h.
    assert after.value_ppb.iloc[18] == approx(20 / (1 + 0.025 * 387.5 / 720), abs=1e-3)
    assert after.value_ppb.iloc[30] == approx(20 / 1.025, abs=1e-3)


def test_a_converter_test_leaves_no_alone_and_one_of_131_percent_corrects_nothing(hut):
    odd = hut.do("record converter --at 2025-03-01T00:00Z --efficiency 131")
    assert (odd["verdict"], odd["values_changed"]) == ("none", 0)
    assert "corrects nothing" in odd["warnings"][0]
    hut.do("record converter --at 2025-03-02T00:00Z --efficiency 97 --efficiency 96%")
    assert revised(hut) == list(range(24, 48))
    assert hut.hours().value_ppb.iloc[24] == approx(20 / 0.96, abs=1e-3)
    assert list(hut.hours("no").value_ppb) == approx([10] * 48)


@pytest.mark.parametrize(
    ("channel", "no", "no2"), [("both", 13, 22), ("no", 13, 17), ("nox", 10, 25), ("no2", 10, 24)]
)
def test_a_correction_is_factor_then_offset(hut, channel, no, no2):
    hut.do(f"correct {SPAN} --factor 1.1 --offset 2 --channel {channel} --reason leak")
    assert [hut.hours(p).value_ppb.iloc[10] for p in ("no", "no2")] == approx([no, no2])
    assert revised(hut) == [10, 11]


def test_a_corrections_uncertainty_adds_in_quadrature(hut):
    before = hut.hours().uncertainty.iloc[10]
    hut.do(f"correct {SPAN} --uncertainty 30 --reason 'the line was dirty'")
    assert hut.hours().uncertainty.iloc[10] ** 2 == approx(before**2 + (0.3 * 20 * 1.912) ** 2, rel=1e-3)


def test_changing_verified_values_is_pointed_out(hut):
    marked = hut.do(f"verify {SPAN}")
    assert marked["values_changed"] == 0
    assert hut.do("invalidate --from 2025-03-01T12:00Z --to 2025-03-01T13:00Z --reason x")["warnings"] == []
    (warning,) = hut.do("invalidate --from 2025-03-01T11:00Z --to 2025-03-01T12:00Z --reason x")["warnings"]
    assert f"event {marked['id']} marked as verified" in warning


def test_a_changed_setting_reaches_the_past_only_by_reprocess(hut):
    hut.do(calibration("2025-03-01T00:00Z"))
    hut.do(calibration("2025-03-03T00:00Z", span=416))
    before = hut.hours()
    hut.configure('adjustment = "step"')
    for line in ("due", "log", "note hello", "status"):
        assert hut.run(line).status == 0
    # Computing an hour again, for another reason, still uses the settings of its time.
    hut.do(f"retract {hut.do(f'invalidate {SPAN} --reason slip')['id']}")
    pd.testing.assert_series_equal(hut.hours().value, before.value)
    assert "adjustment" in hut.do("explain")["notes"][0]

    before, log = hut.hours(), hut.do("log")
    rehearsal = hut.do("reprocess --from 2025-03-02 --to 2025-03-03 --dry-run")
    pd.testing.assert_frame_equal(hut.hours(), before)
    assert hut.do("log") == log
    assert rehearsal["settings"] == {"nox1": ["adjustment"]}
    (row,) = (r for r in rehearsal["changes"] if (r["period"], r["pollutant"]) == ("hour", "no2"))
    assert row["values"] == 24
    assert row["largest_change"] == approx(1.912 * (20 - 20 / (1 + 0.04 * 2847.5 / 2880)), abs=2e-3)

    done = hut.do("reprocess --from 2025-03-02 --to 2025-03-03 --reason 'network rule'")
    assert done["changes"] == rehearsal["changes"]
    pd.testing.assert_frame_equal(hut.hours()[:24], before[:24])
    assert list(hut.hours().value_ppb[24:]) == approx([20] * 24)
    assert "network rule" in hut.run("log").out
    assert hut.do("reprocess --from 2025-03-02 --to 2025-03-03")["values_changed"] == 0


def test_an_edited_performance_file_is_a_changed_setting(hut, shared):
    before = hut.hours()
    hut.configure(f'performance = "{shared / "performance-example.toml"}"')
    pd.testing.assert_frame_equal(hut.hours(), before)
    assert "performance" in hut.run("reprocess").out
    assert (hut.hours().uncertainty != before.uncertainty).all()
    assert list(hut.hours().value_ppb) == approx([20 / 0.99] * 48, abs=1e-3)  # the converter of the file

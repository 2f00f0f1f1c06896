"""Entries that are dated by a clock which has fallen behind the finished values."""

import time

import pytest

from station.times import parse_time
from tests.support.keeping import DAY_1, Kept

READINGS = "--no-zero 0 --no-span 380 --nox-zero 0 --nox-span 380"


@pytest.fixture
def hut(tmp_path, cli, monkeypatch):
    """Two days are finished, and the clock then reads noon of the first."""
    hut = Kept(tmp_path, cli).steady()
    monkeypatch.setattr(time, "time", lambda: parse_time(f"{DAY_1}T12:00Z"))
    return hut


@pytest.mark.parametrize(
    "line",
    ["maintenance start", "record filter", "record repair", f"record calibration --gas 400 {READINGS}"],
)
def test_an_entry_dated_now_is_refused_and_changes_nothing(hut, line):
    before = hut.hours()
    answer = hut.run(line)
    assert (answer.status, "Set the clock" in answer.err) == (2, True)
    assert len(before) == 48
    assert hut.hours().equals(before)


def test_an_entry_that_gives_its_own_time_or_changes_no_value_is_taken(hut):
    assert hut.do("note 'the clock is wrong'")["values_changed"] == 0
    assert hut.do(f"invalidate --from {DAY_1}T01:00 --to {DAY_1}T02:00 --reason leak")["values_changed"]
    assert hut.do(f"record filter --at {DAY_1}T03:00")["values_changed"]

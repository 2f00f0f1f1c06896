"""Stray stamps, long gaps and retracted imports take no room."""

import pandas as pd
import pytest

from tests.station.files.reading import PLAIN, hourly, left, starts
from tests.support.importing import Hut

HOURS = [f"2024-01-20 {hour:02}:00" for hour in range(8)]


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def size(hut):
    return sum(path.stat().st_size for path in hut.folder.rglob("station.db*"))


@pytest.mark.parametrize("strays", [["2000-01-01 00:00"], ["2024-10-20 03:00"], ["2004-01-20 03:00"] * 2])
def test_stamps_far_from_the_rest_are_left_and_named(read, strays):
    found = read(hourly(*HOURS[:3], *strays, *HOURS[3:]), **PLAIN)
    assert (starts(found), left(found)) == (HOURS, {"a time far from the rest": len(strays)})
    assert f"line 5, dated {strays[0][:10]}" in found.warnings[0]


def test_two_campaigns_years_apart_are_both_taken_and_the_gap_has_no_records(hut):
    (path := hut.folder / "log.csv").write_text(hourly(*(h.replace("2024", "2004") for h in HOURS), *HOURS))
    assert hut("import", path, "--unit", "ppb").status == 0
    assert hut.values("hour").value_ppb.tolist() == list(range(1, 17))


def test_a_gap_of_months_has_hours_but_no_quarter_hours(hut):
    for day in ("2024-01-01", "2024-02-10", "2024-02-11"):
        hut.take(day, 4, "15min", no2=5)
    assert (len(hut.values("hour")), len(hut.values("quarter"))) == (41 * 24 + 1, 4 + 96 + 4)


@pytest.mark.parametrize("published", [False, True])
def test_retracting_gives_the_room_back_but_keeps_what_outputs_must_withdraw(hut, published):
    hut.take("2024-04-10", 2, "1h", no2=7)
    before = size(hut)
    event = hut.take("2023-12-01", 40 * 24, "1h", no2=5)["event"]
    assert size(hut) > before + 500_000
    if published:
        with hut.operations() as operations:
            operations.store.progress.set("cursor:mqtt", 1)
    assert hut("retract", event).status == 0
    hours = hut.values("hour")
    assert hours.value_ppb.dropna().tolist() == [7, 7]
    assert hut.values("day").value.count() == hut.values("year").value.count() == 1
    if published:
        assert hours.revision[: pd.Timestamp("2024-01-09 23:00Z")].tolist() == [2] * 960
        assert len(hours) < 1100
    else:
        assert size(hut) < before + 50_000
    assert hut.take("2023-12-01", 40 * 24, "1h", no2=6)["new"] == 960
    assert hut.values("day").value_ppb.dropna().tolist() == [*[6] * 40, 7]

"""What a failed test does to imported means, to the budget and to marks of `verify`."""

import math

import pytest
from pytest import approx

from tests.support.keeping import zero_span
from tests.support.rig import operations

TWO_DAYS = "--from 2025-03-01 --to 2025-03-03"
ROOT_3 = math.sqrt(3)


@pytest.fixture
def means(empty):
    empty.take("2025-03-01", 48, "1h", no2=[-4, -3, *[100, 101] * 23])
    return empty


def terms(hut, at="2025-03-01T06:00"):
    return {one["name"]: one["u_ppb"] for one in hut.do(f"explain no2 hour {at}")["budget"]["components"]}


def unverified(hut):
    table = hut.table("--format", "eea")
    return sorted({start[8:13] for start in table[table.Verification == 3].Start})


def test_the_logbook_speaks_of_imported_means(means):
    means.do("maintenance start --at 2025-03-01T05:45 --until 2025-03-01T06:16")
    means.do("record line-test --loss 1 --at 2025-03-02")
    means.do("record line-test --loss 4 --at 2025-03-02T12:00")
    hours = means.hours()
    assert hours.valid.iloc[[0, 1, 5, 6]].tolist() == [False, True, True, False]  # the detection limit is 3.3
    assert "below_range" in hours["flags"].iloc[0]
    assert hours["flags"].str.contains("check_failed").tolist() == [False] * 24 + [True] * 24
    assert hours.value_ppb.iloc[-1] == 101


@pytest.mark.parametrize("method", ["lcsqa", "en14211"])
def test_what_a_test_found_enters_the_budget_of_its_time(empty, method):
    empty.configure(f'uncertainty = "{method}"')
    empty.take("2025-03-01", 48, "1h", no2=[100, 101] * 24)
    before = terms(empty, "2025-03-02T06:00")
    empty.do("record filter-test --response 90 --at 2025-03-01T12:00")
    empty.do("record lack-of-fit --worst 20 --at-zero 6 --at 2025-03-01T12:00")
    found = terms(empty)
    assert [found[name] * ROOT_3 for name in ("filter_loss", "lack_of_fit", "lack_of_fit_at_zero")] == approx(
        [10, 20, 6]
    )
    empty.do("record filter --at 2025-03-02")
    empty.do("record swap --at 2025-03-02")
    assert terms(empty, "2025-03-02T06:00") == approx(before)


def test_an_hour_that_changed_is_unverified_until_it_is_marked_again(means):
    means.do(f"verify {TWO_DAYS}")
    assert unverified(means) == []
    correction = means.do(
        "correct --from 2025-03-01T10:00 --to 2025-03-01T11:00 --factor 2 --uncertainty 1 --reason x"
    )
    assert "unverified" in correction["warnings"][0]
    means.do(f"retract {correction['id']}")
    assert unverified(means) == ["01T10"]
    assert means.do("explain no2 hour 2025-03-01T10:00")["verifications"] == []
    means.do(f"verify {TWO_DAYS}")
    assert unverified(means) == []


def test_new_doubt_unverifies_hours_that_were_already_flagged(means):
    means.do(zero_span("2025-03-01", 400))
    means.do(zero_span("2025-03-02", 300))
    means.do("record check-gases-test --span-change 0 --at 2025-03-02T22:00")
    means.do(f"verify {TWO_DAYS}")
    assert means.do("record check-gases-test --span-change 9 --at 2025-03-03")["values_changed"] == 0
    assert unverified(means) == ["02T22", "02T23"]


def test_doubt_reaches_the_verdict_on_values_that_are_final(empty):
    empty.take("2025-01-01", 8760, "1h", no2=[19, 20] * 4380)
    with operations(empty.config) as ops:
        ops.store.progress.set("kept-from:nox1", 1767225600)  # 2026

    def verdicts():
        limits = empty.do("report --year 2025")["directives"][0]["limits"]
        return {limit["verdict"] for limit in limits if limit["pollutant"] == "no2"}

    assert verdicts() == {"within"}
    assert empty.do("record converter --efficiency 70 --at 2025-12-31")["values_changed"] == 0
    assert verdicts() == {"not_judged"}
    empty.do("verify --from 2025-01-01 --to 2026-01-01")
    assert verdicts() == {"within"}


@pytest.mark.parametrize("channel, factor", [("no", 1), ("nox", 2)])
def test_a_correction_of_a_channel_says_what_it_takes_a_lone_no2_for(means, channel, factor):
    line = f"correct {TWO_DAYS} --factor 2 --uncertainty 1 --reason x --channel"
    assert "as if NO had been 0" in means.do(f"{line} {channel}")["warnings"][0]
    assert means.hours().value_ppb.iloc[-1] == 101 * factor
    assert not any("as if" in text for text in means.do(f"{line} no2")["warnings"])

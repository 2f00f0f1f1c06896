import math

import pytest
from pytest import approx

from station.assess.validated import Plant, validate

# Limit, required %, required absolute; short-term and long-term uncertainty.
ANNEX_2 = [
    (180, 20, 14, 23.8, 9.4),
    (40, 20, 10, 6.6, 2.6),
    (5, 30, 1.5, 1.0, 0.4),
    (30, 10, 5, 3.3, 1.3),
    (10, 30, 3, 2.0, 0.8),
    (10, 40, 4, 2.6, 1.0),
    (1, 40, 0.4, 0.3, 0.1),
    (100, 20, 0, 13.2, 5.2),
    (150, 20, 0, 19.8, 7.8),
    (20, 30, 0, 4.0, 1.6),
    (50, 20, 0, 6.6, 2.6),
    (100, 10, 0, 6.6, 2.6),
]


@pytest.mark.parametrize(("limit", "percent", "absolute", "short", "long"), ANNEX_2)
def test_the_memos_annex_2(limit, percent, absolute, short, long):
    simple = validate(Plant(limit=limit, required_percent=percent, required_absolute=absolute)).simple
    assert (round(simple.short_term, 1), round(simple.long_term, 1)) == (short, long)


def test_the_memos_example_and_a_series(cli, examples):
    result = cli("assess", "validated", examples / "validated.toml", "--json").json
    assert (round(result["simple"]["single"], 1), round(result["full"]["single"], 1)) == (5.3, 7.3)
    assert [a["exceeds"] for a in result["averages"]] == [False, False, False, None, True, False, False]
    assert result["averages"][2]["validated"] == approx(44.6 - 7.3, abs=0.05)
    assert result["long_term"]["value"] == approx(221.2 / 6)


def test_the_long_term_uncertainty_by_the_full_method():
    line = {"slope": 1.25, "calibrated": [10, 20, 30]}
    plant = Plant(
        limit=40, required_percent=20, instrument_uncertainty=5, calibration=line, long_term_limit=25
    )
    result = validate(plant, [("1", 25), ("2", None), ("3", 35)])
    expected = math.hypot(5.28, 5) / 1.25 * math.sqrt(1 / 3 + 1 / 2 + 100 / 200)
    assert (result.full.long_term, result.long_term.validated) == approx((expected, 30 - expected))
    assert result.long_term.exceeds is False


def test_an_average_at_its_limit_does_not_exceed_it():
    result = validate(Plant(limit=40, required_percent=20), [("1", 45.28), ("2", 45.29)])
    assert [average.exceeds for average in result.averages] == [False, True]


def test_an_uncertifiable_instrument_earns_no_larger_deduction():
    result = validate(Plant(limit=40, required_percent=20, instrument_uncertainty=6), [("1", 47)])
    assert (result.instrument_complies, result.averages[0].deducted, result.exceedances) == (False, 5.28, 1)


def test_a_series_without_values_is_named(refusal, examples, write):
    table = write("period,value\n1,\n2,\n")
    assert "none of the averages" in refusal("validated", examples / "validated.toml", "--table", table)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ("5, 5, 5", "identical"),
        ("5.0, 6.0", "at least 3"),
        ("8,5, 11,5, 14,0", "'8,5' in a list"),
        ("8,5,11,5,14,0", "'8,5' in a list"),
    ],
)
def test_a_bad_calibration_is_named(refusal, write, points, cause):
    text = "limit = 40\nrequired_percent = 20\ninstrument_uncertainty = 5\n[calibration]\nslope = 1\n"
    assert cause in refusal("validated", write(f"{text}calibrated = [{points}]", "plant.toml"))


@pytest.mark.parametrize(("value", "warned"), [(5.2, True), (5.4, False)])
def test_a_deduction_larger_than_the_mean_draws_a_warning(value, warned):
    notes = validate(Plant(limit=40, required_percent=20), [("a", value)]).notes
    assert any("deduction of 5.28" in note for note in notes) == warned

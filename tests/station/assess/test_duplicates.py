import math

import pytest
from pytest import approx

from station.assess.duplicates import analyse

HEADER = "target,S1A1,S1A2,S2A1,S2A2\n"
KEYS = ("mean", "s_between", "s_sampling", "s_analysis")


def test_ineris_annex_3(cli, examples):
    result = cli("assess", "duplicates", examples / "duplicates.csv", "--json").json
    keys = ("mean", "s_total", "s_sampling", "s_analysis", "s_measurement")
    assert [result[key] for key in keys] == approx([6.63, 4.64, 0.25, 0.16, 0.30], abs=0.005)
    assert (result["sampling_percent"], result["analysis_percent"]) == approx((70.4, 29.6), abs=0.05)


def test_eurachem_lettuce(cli, shared):
    result = cli("assess", "duplicates", shared / "data" / "eurachem_a1_lettuce_nitrate.csv", "--json").json
    assert [result[key] for key in KEYS] == approx([4408.32, 565.40, 319.05, 167.94], abs=0.005)


def test_classical_analysis_of_variance():
    # Mean squares: 2 between analyses, 36 between samples, 400 between targets.
    shares = analyse([[m - 4, m - 2, m + 2, m + 4] for m in (10, 20, 30)]).classical
    assert [getattr(shares, key) for key in KEYS] == approx([20, *map(math.sqrt, (91, 17, 2))])


def test_identical_values_have_no_shares():
    result = analyse([[0.1] * 4] * 8)
    assert [getattr(result.robust, key) for key in KEYS] == [0.1, 0, 0, 0]
    assert result.robust.sampling_percent is result.classical.sampling_percent is None
    assert "identical" in result.notes[-1]


def test_a_negative_variance_is_zero_with_a_note():
    result = analyse([[m - 1, m + 1, m + 1, m - 1] for m in range(8)])
    assert result.robust.s_sampling == result.classical.s_sampling == 0
    assert "sampling variance is too small to see" in result.notes[0]


@pytest.mark.parametrize("row", ["odd,1,,3,4", "odd,1,2,3", "odd,lost,2,3,NA"])
def test_a_target_that_lacks_an_analysis_is_left_out_and_named(cli, examples, write, row):
    result = cli(
        "assess", "duplicates", write((examples / "duplicates.csv").read_text() + row), "--json"
    ).json
    assert result["mean"] == approx(6.63, abs=0.005)
    assert "target 'odd' has no" in result["notes"][-1]


def test_decimal_commas(cli, examples, write):
    text = (examples / "duplicates.csv").read_text().replace(",", ";").replace(".", ",")
    assert cli("assess", "duplicates", write(text), "--json").json["mean"] == approx(6.63, abs=0.005)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,1,2,3,4\n", "at least 2 targets"),
        ("A,1,2,3,4\nB,1,high,3,4\n", "line 3: in column 'S1A2', 'high' is not a number"),
        ("A,1,2,3,\nB,1,2,3\n", "no row has all of"),
        ("A,1,2,3,4\na,1,2,3,4\n", "twice"),
    ],
)
def test_bad_input_is_named(refusal, write, rows, cause):
    assert cause in refusal("duplicates", write(HEADER + rows))

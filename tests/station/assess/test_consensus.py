import csv
import dataclasses
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from station.assess import charts
from station.assess.consensus import Criteria, Entry, compare
from station.assess.scores import Target

CREOSOTE = [24.140, 20.155, 19.500, 20.300, 20.705, 17.570, 20.100, 20.940, 21.185]


def table(values, delimiter=","):
    return f"lab{delimiter}value\n" + "".join(f"L{n}{delimiter}{v}\n" for n, v in enumerate(values))


def entries(*replicates):
    return [Entry(f"L{n}", values) for n, values in enumerate(replicates)]


def test_one_level_has_its_assigned_value_at_the_top(cli, write):
    result = cli("assess", "consensus", write(table(CREOSOTE)), "--json").json
    assert (result["assigned"], result["robust_sd"]) == approx((20.412, 1.070), abs=5e-4)
    assert result["assigned_uncertainty"] == approx(1.25 * 1.070 / 3, abs=5e-4)
    scores = [lab["mean"] for lab in result["levels"][0]["labs"]]
    assert (scores[0]["bias"], scores[0]["z"], scores[0]["z_prime"]) == approx(
        (3.728, 3.484, 3.216), abs=2e-3
    )
    assert [s["signal"] for s in scores] == ["action", *["none"] * 4, "warning", *["none"] * 3]


def test_all_132_published_scores_of_a_jrc_round(cli, shared):
    path = shared / "data" / "jrc_erlap_pt_2023_no_no2.csv"
    levels = cli("assess", "consensus", path, "--json").json["levels"]
    ours = {(lv["level"], lab["lab"]): (lv["score_type"], lab["mean"]) for lv in levels for lab in lv["labs"]}
    published = list(csv.DictReader(path.read_text().splitlines()))
    assert len(published) == len(ours) == 132
    for row in published:
        kind, mean = ours[row["run"], row["lab"]]
        assert kind == row["score_type"], row
        found = mean["z" if kind == "z" else "z_prime"], mean["score"], mean["en"]
        # The report rounds its inputs as well as its scores to two decimals.
        assert found == approx([float(row[key]) for key in ("score", "score", "En")], abs=0.012), row


def test_a_reference_and_a_sigma_from_the_command_line(cli, write):
    """Run NO_7 of the same round: sigma is 1 + 2.4 % of the reference."""
    path = write("lab,value,uncertainty\nDLI,475.27,24.2\n")
    given = "--reference", 464.47, "--reference-uncertainty", 4.6, "--sigma", 1, "--sigma-percent", 2.4
    (level,) = cli("assess", "consensus", path, *given, "--json").json["levels"]
    score = level["labs"][0]["mean"]
    assert (level["sigma"], score["score"], score["en"]) == approx((12.15, 0.89, 0.44), abs=0.005)


@pytest.mark.parametrize(
    ("uncertainty", "between", "variance"), [(3, 3, 100), (4, 3, 116), (3, 5, 125), (4, 5, 141)]
)
def test_the_four_cases_of_sigma(uncertainty, between, variance):
    assert Target(100, uncertainty, None, 10, between).widened_sigma == approx(math.sqrt(variance))


@pytest.mark.parametrize(
    ("value", "signal"),
    [(1.2, "none"), (1.21, "warning"), (0.71, "warning"), (0.7, "action"), (1.3, "action")],
)
def test_a_warning_is_above_2_sigma_and_an_action_from_3(value, signal):
    assert Target(1, 0, 0, 0.1).score(value).signal == signal


def test_mandel_statistics_and_precision():
    level = compare(entries(*([mean - 0.5, mean + 0.5] for mean in (8, 9, 10, 11, 12))))
    assert [lab.h.value for lab in level.labs] == approx([d / math.sqrt(2.5) for d in (-2, -1, 0, 1, 2)])
    assert [lab.k.value for lab in level.labs] == approx([1] * 5)
    # Nothing is clipped, so each robust figure is the plain one times its factor. Student's t is 2.776.
    within, means = 1.097 * math.sqrt(0.5), 1.134 * math.sqrt(2.5)
    overall = math.sqrt(means**2 + within**2 / 2)
    p = level.precision
    assert (p.s_repeatability, p.s_reproducibility) == approx((within, overall), rel=1e-3)
    assert (p.repeatability_interval, p.reproducibility_interval_percent) == approx(
        (2.776 * within, 27.76 * overall), rel=1e-3
    )


def test_under_five_results_take_the_median_and_are_ranked_but_not_scored():
    level = compare(entries([19, 21], [9.8, 10.2], [10.7, 11.3], [11.6, 12.4]))
    assert (level.method, level.assigned, level.robust_sd) == ("median", 11.5, approx(1.483))
    assert level.assigned_uncertainty == approx(1.25 * 1.483 / 2)
    assert [(lab.lab, lab.mean.signal) for lab in level.labs] == [(f"L{n}", None) for n in (2, 3, 1, 0)]
    assert level.precision.s_repeatability == approx(0.7 / math.sqrt(2))
    assert level.precision.s_between_labs == approx(math.sqrt(1.483**2 - 0.7**2 / 4))


def test_results_under_the_limit_of_quantification_and_excluded_ones_stay_out(cli, write):
    rows = "".join(f"L{n},{v},{v},,\n" for n, v in enumerate(CREOSOTE))
    rows += "low,<30,<30,,\nword,<LQ,<LQ,24,\nnone,1,2,9,\nhalf,21.412,<21,,\nout,30.412,30.412,,yes\n"
    result = cli("assess", "consensus", write(f"lab,value1,value2,loq,exclude\n{rows}"), "--json").json
    assert result["assigned"] == approx(20.412, abs=5e-4)
    labs = result["levels"][0]["labs"][9:]
    assert [(x["status"], x["mean"]["bias"], x["mean"]["signal"]) for x in labs] == [
        ("below_loq", approx(15 - 20.412, abs=1e-3), None),
        ("below_loq", approx(12 - 20.412, abs=1e-3), None),
        ("not_detected", None, None),
        ("partly_below_loq", approx(1, abs=1e-3), "none"),
        ("excluded", approx(10, abs=1e-3), "action"),
    ]


def test_a_missing_replicate_is_named_and_the_rest_is_used(cli, write):
    text = "lab,value1,value2\nA,7.5,8.5\nB,8.5,9.5\nC,10,\nD,10.5,11.5\nE,11.5,12.5\n"
    (level,) = cli("assess", "consensus", write(text), "--json").json["levels"]
    assert level["assigned"] == approx(10)
    assert level["notes"] == ["Fewer replicates than the others, used as they are: C."]


def test_identical_results_are_assigned_but_not_scored(cli, write):
    result = cli("assess", "consensus", write(table([20.1] * 6)), "--json").json
    assert (result["assigned"], result["robust_sd"]) == (20.1, 0)
    assert "identical" in result["levels"][0]["notes"][0]


def test_decimal_commas(cli, write, refusal):
    commas = [f"{value:.3f}".replace(".", ",") for value in CREOSOTE]
    assert cli("assess", "consensus", write(table(commas, ";")), "--json").json["assigned"] == approx(
        20.412, abs=5e-4
    )
    assert "line 2" in refusal("consensus", write(table(commas)))


def test_a_level_with_one_result_does_not_cost_the_others(cli, write):
    result = cli("assess", "consensus", write("lab,level,value\nA,1,5\nB,1,7\nA,2,9\n"), "--json").json
    assert [level["assigned"] for level in result["levels"]] == [6]
    assert "at least 2 laboratories" in result["unassessed"]["2"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("lab,value\nA,1\n", [], "at least 2 laboratories"),
        ("lab,value\nA,NA\nB,NA\n", ["--reference", 1], "no laboratory has a result"),
        ("lab,value\nA,1\nB,high\nC,2\n", [], "line 3"),
        ("lab,value\nA,1\nB,<LQ\nC,2\n", [], "limit that is not given"),
        ("lab,value\nA,1\nB,1e200\n", [], "beyond any measurement"),
        ("lab,gas,value\nA,NO,1\nA,NO2,9\n", [], "differ in column 'gas'"),
        ("lab,replicate,value\nA,1,1\nA,1,2\n", [], "replicate twice"),
        ("lab,level,value\nA,1,1\nA,2,2\n", ["--reference", 1], "several levels"),
        (table(CREOSOTE), ["--sigma", -1], "sigma cannot be -1"),
        (table(CREOSOTE), ["--reference", "nan"], "reference cannot be nan"),
        (table(CREOSOTE), ["--reference-uncertainty", 1], "no reference"),
    ],
)
def test_bad_input_is_named(refusal, write, text, options, cause):
    assert cause in refusal("consensus", write(text), *options)


@given(
    st.lists(
        st.lists(st.sampled_from([0, 0.1, 0.3, -2, 1e-9, 1e9]), min_size=1, max_size=3),
        min_size=2,
        max_size=7,
    ),
    st.sampled_from([None, 0, 5]),
)
def test_no_results_give_nan_or_a_value_outside_them(results, reference):
    level = compare(entries(*results), Criteria(reference))
    json.dumps(dataclasses.asdict(level), allow_nan=False)
    assert min(map(min, results)) <= level.robust_mean <= max(map(max, results))
    assert "nan" not in charts.page([level])


def test_charts_mark_the_signals_and_keep_names_as_text(cli, write, tmp_path):
    page = tmp_path / "charts.html"
    path = write(table(CREOSOTE).replace("L0", "<b>&"))
    assert cli("assess", "consensus", path, "--charts", page).status == 0
    html = page.read_text()
    assert "<b>" not in html
    assert "<title>&lt;b&gt;&amp;: 24.14</title>" in html
    assert [html.count(f'<circle class="{tone}"') for tone in ("", "warning", "action")] == [7, 1, 1]


def test_spellings_of_one_name_are_one_laboratory(cli, write):
    text = "lab,value\nLiège,1\nLIE\u0300GE. ,3\nGent,4\n"
    (level,) = cli("assess", "consensus", write(text), "--json").json["levels"]
    assert {lab["lab"]: lab["mean"]["value"] for lab in level["labs"]} == {"Liège": 2, "Gent": 4}


FIVE = "A,10,10.4,\nB,11,11.2,\nC,10.5,10.9,\nD,9.5,9.9,\nE,10.1,10.3,\n"


@pytest.fixture
def level(cli, write):
    return lambda text, *options: cli("assess", "consensus", write(text), *options, "--json").json["levels"][
        0
    ]


@pytest.mark.parametrize(
    ("cells", "status", "value", "signal"),
    [
        ("<20,14,", "partly_below_loq", 14, "action"),
        ("<20,<20,2", "below_loq", 10, None),
        ("<20,<10,", "below_loq", 7.5, None),
        ("<LQ/3,nd,", "not_detected", 0, None),
        ("lost,14,", "used", 14, "action"),
    ],
)
def test_each_cell_has_its_own_limit_and_a_valid_line_is_scored(level, cells, status, value, signal):
    lab = level(f"Laboratory,value1,value2,loq\n{FIVE}K,{cells}\n", "--sigma", 0.5)["labs"][-1]
    assert (lab["status"], lab["mean"]["value"], lab["mean"]["signal"]) == (status, value, signal)


@pytest.mark.parametrize(
    ("title", "expanded"),
    [
        ("U%", 12.6),
        ("uncertainty (%)", 12.6),
        ("Relative uncertainty", 12.6),
        ("Urel", 12.6),
        ("u_percent", 25.2),
        ("U (k=1)", 12),
        ("U (k = 2)", 6),
    ],
)
def test_a_laboratorys_uncertainty_is_what_its_heading_says(level, title, expanded):
    found = level(f"lab,value,{title},reference,U_ref %\nA,210,6,200,0.5\nB,203,10,,\n")
    assert found["labs"][0]["mean"]["en"] == approx(10 / math.hypot(expanded, 1))


def test_sigma_may_be_a_percentage_with_a_floor(level):
    text = "lab,value,sigma %\nA,215,5\nB,203,\n"
    assert level(text, "--reference", 200, "--sigma", 3)["sigma"] == 10
    assert level(text, "--reference", 200, "--sigma-floor", 2)["sigma"] == 10
    assert level(text, "--reference", 20, "--sigma-floor", 2)["sigma"] == 2


def test_per_cent_beside_results_in_per_cent_is_asked_about(level, refusal, write):
    text = "lab,value (%),sigma (%)\nA,11,2\nB,10,2\n"
    assert "add the word 'relative'" in refusal("consensus", write(text))
    assert level(text.replace("sigma", "relative sigma"), "--reference", 10)["sigma"] == approx(0.2)


def test_the_order_of_the_rows_changes_nothing(level):
    rows = [*FIVE.split()[:3], "D,9.5,9.9,9.1", "E,10.1,10.3,10.9", "F,10.1,11.9,10.0"]
    one, other = (level("\n".join(["lab,value1,value2,value3", *order])) for order in (rows, rows[::-1]))
    assert one == other | {"labs": other["labs"][::-1]}


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ([10.1, 9.9, 10.0, 10.2, 9.8, 14.1, 13.9, 14.0, 14.2, 13.8], "two modes, 5 near 10 and 5 near 14"),
        ([10.1, 9.9, 10.0, 10.2, 9.8, 14.1, 13.9, 14.0, 14.2, 1400], "two modes, 5 near 10 and 4 near"),
        ([20, 20, 20, 20, 20, 20, 20, 20, 21], "collapses to zero"),
        ([10, 10, 10, 10, 11, 11, 11, 11], ""),
        (CREOSOTE, ""),
    ],
)
def test_two_modes_and_a_spread_of_zero_are_pointed_out(level, values, said):
    notes = " ".join(level(table(values), "--sigma", 1)["notes"])
    assert said in notes if said else not notes


@pytest.mark.parametrize("options", [(), ("--encoding", "cp1251")])
def test_names_in_another_code_page_are_not_garbled(cli, tmp_path, options):
    labs = ["Москва", "Казань", "Самара", "Новосибирск", "Екатеринбург"]
    (path := tmp_path / "a.csv").write_text("lab,value\n" + "".join(f"{lab},1\n" for lab in labs), "cp1251")
    (level,) = cli("assess", "consensus", path, *options, "--json").json["levels"]
    assert [lab["lab"] for lab in level["labs"]] == labs

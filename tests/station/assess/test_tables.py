"""What spreadsheets and loggers add to the methods' tables: summaries, codes, units and statuses."""

import math

import pytest

RESULTS = dict(zip("IJKLMN", [20.1, 19.6, 20.8, 24.3, 20.4, 20.0], strict=True))


def rows(form="{},{}"):
    return "".join(form.format(*result) + "\n" for result in RESULTS.items())


@pytest.fixture
def consensus(cli, write):
    return lambda text: cli("assess", "consensus", write(text), "--json").json


@pytest.fixture
def validated(cli, write, examples):
    return lambda text: cli(
        "assess", "validated", examples / "validated.toml", "--table", write(text), "--json"
    )


@pytest.mark.parametrize("summary", ["Mean,20.9\nSD,1.7\n", "Robust mean,20.4\nStd. dev.,1.7\nCV %,8\nn,6\n"])
def test_a_summary_is_no_laboratory(consensus, summary):
    found = consensus("lab,value\n" + rows() + summary)
    assert found["levels"] == consensus("lab,value\n" + rows())["levels"]
    assert len(found["notes"]) == summary.count("\n")


def test_nor_is_one_under_each_level(consensus):
    low, high = rows("low,{},{}"), rows("high,{},1{}")
    found = consensus(f"level,lab,value\n{low}low,Mean,20.9\nlow,SD,1.7\n{high}high,Mean,120.9\n")
    assert found["levels"] == consensus(f"level,lab,value\n{low}{high}")["levels"]
    assert "Line 9: 'SD' is a summary, and is left out." in found["notes"]


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-99.9"])
def test_a_code_for_a_missing_value_is_no_result(cli, write, examples, consensus, validated, code):
    found = consensus("lab,value\n" + rows() + f"O,{code}\n")
    assert found["levels"] == consensus("lab,value\n" + rows())["levels"]
    assert code in found["notes"][0]
    found = validated(f"period,value\n1,30\n2,{code}\n3,32\n").json
    assert found["long_term"]["value"] == 31
    assert any(code in note for note in found["notes"])
    annex = (examples / "duplicates.csv").read_text()
    found = cli("assess", "duplicates", write(f"{annex}9,5,{code},5,5\n"), "--json").json
    assert found["mean"] == pytest.approx(6.63, abs=0.005)


def test_results_of_one_level_need_one_unit(refusal, write, consensus):
    text = "lab,value,unit\n" + rows("{},{},µg/m³")
    assert "line 8: this result is in 'ppb'" in refusal("consensus", write(text + "O,10.6,ppb\n"))
    assert consensus(text + "O,20.2,ug/m3\n")["notes"] == []


def test_a_column_may_give_each_laboratorys_coverage_factor(cli, write):
    path = write("lab,value,uncertainty,k\nA,23,1,1\nB,23,3,3\nC,23,2,\n")
    found = cli("assess", "consensus", path, "--reference", "20", "--reference-uncertainty", "1", "--json")
    labs = found.json["levels"][0]["labs"]
    assert [lab["mean"]["en"] for lab in labs] == pytest.approx([3 / math.hypot(2, 1)] * 3)


@pytest.mark.parametrize(
    ("title", "sound", "bad"), [("status", "ok", "calibration"), ("Geldig", "ja", "nee")]
)
def test_an_average_that_is_marked_is_not_valid(validated, title, sound, bad):
    found = validated(f"period,value,{title},flow\n1,30,{sound},5\n2,300,{bad},5\n3,32,{sound},5\n").json
    assert (found["exceedances"], found["long_term"]["value"]) == (0, 31)
    assert "Columns not used: 'flow'." in found["notes"]


def test_a_status_that_is_not_known_is_refused(validated):
    assert (
        "line 3: 'X' in column 'status' is not known" in validated("period,value,status\n1,3,\n2,3,X\n").err
    )


def test_averages_must_be_in_the_unit_of_the_limit(validated):
    assert "is in ppm, but the limit is in mg/m3" in validated("period,value (ppm)\n1,30\n").err
    assert validated("period,value (mg/Nm³)\n1,30\n").status == 0

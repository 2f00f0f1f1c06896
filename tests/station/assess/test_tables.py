"""What spreadsheets and loggers add to the methods' tables: summaries, codes, units and statuses."""

import math
import statistics

import pytest

from station.assess.tables import read_parallel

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


@pytest.mark.parametrize(
    "summary",
    ["Mean,20.9\nSD,1.7\n", "Overall mean,20.9\n", "Robust mean,20.4\nStd. dev.,1.7\nCV %,8\nn,6\n"],
)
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
    assert "line 8 is in 'ppb', but line 2 is in 'ug/m3'" in refusal(
        "consensus", write(text + "O,10.6,ppb\n")
    )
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
    for text in ("period,value (ppm)\n1,30\n", "period,value,unit\n1,30,ppm\n"):
        assert "is in 'ppm', but the limit is in 'mg/m3'" in validated(text).err
    assert validated("period,value (mg/Nm³)\n1,30\n").status == 0


def test_a_level_may_be_called_max(consensus):
    found = consensus("level,lab,value\n" + rows("min,{},{}") + rows("max,{},1{}"))
    assert [(level["level"], level["participants"]) for level in found["levels"]] == [("min", 6), ("max", 6)]


def test_a_summary_is_no_replicate(consensus):
    head, form = "lab,replicate,value\n", "{0},1,{1}\n{0},2,20"
    found = consensus(head + rows(form + "\n{0},mean,20.2\n{0},SD,0.7"))
    assert found["levels"] == consensus(head + rows(form))["levels"]


def test_a_summary_is_no_average(validated):
    found = validated("period,value\n1,30\n2,32\nMean,31\nMax,32\n3,34\nMonthly total,96\n").json
    assert (found["exceedances"], found["long_term"]["value"]) == (0, 32)


@pytest.mark.parametrize(
    ("titles", "cause"),
    [
        ("rep1,rep2,result", "may not all be replicates"),
        ("Result (NO),Result (NO2),note", "may not all be replicates"),
        ("value1 (ppb),value2 (µg/m³),note", "is in 'ug/m3', but 'value1 (ppb)' is in 'ppb'"),
        ("value (ppm),U (ppb),note", "'U (ppb)' is in 'ppb'"),
    ],
)
def test_columns_of_different_things_are_not_mixed(refusal, write, titles, cause):
    assert cause in refusal("consensus", write(f"lab,{titles}\n" + rows("{},{},21,22")))


@pytest.mark.parametrize("titles", ["value,value", "value,value.1", "value,value2", "Result (1),Result (2)"])
def test_replicates_may_repeat_a_name(consensus, titles):
    body = rows("{},{},21")
    assert consensus(f"lab,{titles}\n{body}") == consensus(f"lab,value1,value2\n{body}")


def test_a_sign_in_a_column_of_its_own_is_not_passed_over(refusal, write):
    text = "lab,sign,value\n" + rows("{},,{}") + "O,<,50\n"
    assert "line 8: column 'sign' has a lone '<'" in refusal("consensus", write(text))


def test_a_result_that_is_marked_is_in_no_consensus(consensus):
    found = consensus("lab,value,valid\n" + rows("{},{},yes") + "O,30,no\n")
    assert found["levels"] == consensus("lab,value\n" + rows())["levels"]


def test_only_sound_tubes_give_the_precision(cli, write, examples):
    tubes = [("a", 1.02, "ok"), ("b", 1.12, "ok"), ("Mean", 1.07, ""), ("c", 0.6, "invalid")]
    form = "{},2026-03-02T09:30Z,2026-03-16T10:00Z,{},yes,{}\n"
    path = write("tube,start,end,mass_ug,at_station,status\n" + "".join(form.format(*t) for t in tubes))
    found = cli("assess", "tubes", examples / "no2.toml", "--table", path, "--json").json
    assert found["objective"]["precision_percent"] == pytest.approx(100 * statistics.stdev([1, 1.1]) / 1.05)


def test_duplicates_are_sound_and_of_one_unit(cli, write, refusal):
    text = "target,S1A1,S1A2,S2A1,S2A2,unit,valid\n1,1,2,3,4,mg/kg,yes\n2,5,6,7,8,mg/kg,yes\n"
    found = cli("assess", "duplicates", write(text + "Mean,9,9,9,9,,\n3,9,9,9,9,mg/kg,no\n"), "--json").json
    assert found["classical"]["mean"] == 4.5
    assert "line 4 is in 'g/kg'" in refusal("duplicates", write(text + "3,9,9,9,9,g/kg,yes\n"))


@pytest.mark.parametrize(
    "text",
    [
        "first (UG/M3),second (UG/M3)\n19.12,38.24\n",
        "first,second,unit\n19.12,38.24,µg/m³\n",
        "first (ppm),second (mg/m3)\n0.01,0.03824\n",
        "first,second\n10,20\n9999,9999\n-200,-200\n",
        "first,first_status,second,second status\n10,ok,20,ok\n700,span,20,ok\n10,ok,0,zero\n",
        "time,first,second\n2026-10-25 02:00,10,20\n2026-10-25 02:00,,\n",
    ],
)
def test_parallel_hours_are_measurements_in_ppb(write, text):
    assert read_parallel(write(text))[0] == [pytest.approx((10, 20))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time,first,second\n2026-01-01 00:00,1,2\n2026-01-01 00:15,1,2\n",
            "line 3: this row is in the same",
        ),
        ("first (ppb),second (ppb),unit\n1,2,ug/m3\n", "the unit of 'first (ppb)' is not clear"),
    ],
)
def test_parallel_rows_in_doubt_are_refused(refusal, write, examples, text, cause):
    assert cause in refusal("type-approval", examples / "type-approval.toml", "--table", write(text))

import math

import pytest
from pytest import approx

from station.assess.approval_tests import Trials, field_reproducibility_percent
from station.assess.tables import read_parallel
from station.assess.type_approval import approve, judge
from station.errors import InputError
from station.metrology.budget import budget, expanded_percent
from station.metrology.performance import Performance
from station.text import read_toml, validated

# By row of Table 1: the printed results, and the limit. Table E.1 prints each interferent's two results in
# the opposite order to the budgets that use them; these are in the budgets' order.
TABLES_E1_AND_E4 = {
    "1": ([0.3], 1),
    "2": ([1.5], 3),
    "3a": ([1.5], 4),
    "3b": ([0.5], 5),
    "4": ([0.10], 8),
    "5": ([0.10], 3),
    "6": ([0.25], 3),
    "7": ([0.012], 0.3),
    "8a": ([0.75, -1.25], 5),
    "8b": ([-0.1, -2.0], 5),
    "8c": ([0.1, -0.5], 5),
    "9": ([4.5, 2.0], 7),  # the standard prints none for NO2
    "10": ([3.1], 5),
    "11": ([1.0], 5),
    "12": ([2.4], 5),
    "13": ([1.0], 2),
    "14": ([2.4], 6),
    "15": ([83, 85], 180),
    "16": ([80, 81], 180),
    "17": ([3, 4], 10),
    "18": ([1.0], 1),
    "19": ([91], 89),  # three months
    "20": ([100], 90),
    "21": ([99], 98),
    "22": ([2.5], 3),
}


@pytest.fixture
def approval(settings, examples):
    """The example's verdicts, with some of its tests replaced."""

    def run(**changes):
        trials = validated(Trials, settings("type-approval") | changes, "trials")
        return approve(trials, read_parallel(examples / "parallel.csv")[0])

    return run


def values(result):
    return {row.key: row.value for row in result.characteristics}


def met(result):
    return [requirement.met for requirement in result.requirements.values()]


def test_tables_e1_and_e4(cli, examples):
    result = cli("assess", "type-approval", examples / "type-approval.toml", "--json").json
    assert {row["number"] for row in result["characteristics"]} == set(TABLES_E1_AND_E4)
    for number, (printed, limit) in TABLES_E1_AND_E4.items():
        rows = [row for row in result["characteristics"] if row["number"] == number]
        assert [row["value"] for row in rows] == approx(printed, rel=0.005), number
        assert {(row["limit"], row["passed"]) for row in rows} == {(limit, True)}, number
    assert result["detection_limit"] == approx(3.3 * 0.3, abs=0.005)
    assert result["approved"] is True


def test_requirements_b_and_d_with_the_converter_term_of_the_standards_examples(approval):
    found = approval(converter_uncertainty_percent=2).requirements
    assert (found["b"].expanded_percent, found["d"].expanded_percent) == approx((8.3, 10.8), abs=0.05)


def test_the_performance_file_loads_and_gives_the_same_budget(cli, examples, tmp_path, refusal):
    path = tmp_path / "performance.toml"
    command = "type-approval", examples / "type-approval.toml", "--performance", path
    assert cli("assess", *command).status == 0
    figures = Performance.model_validate(read_toml(path))
    assert expanded_percent(budget(figures, "laboratory", 104), 104) == approx(7.53, abs=0.015)
    assert expanded_percent(budget(figures, "type-approval", 104), 104) == approx(10.20, abs=0.015)

    path.write_text("edited")
    assert "--force" in refusal(*command)
    assert path.read_text() == "edited"
    assert cli("assess", *command, "--force").status == 0
    assert read_toml(path)["cells"] == 1


@pytest.mark.parametrize(
    ("key", "passes", "fails"),
    [
        ("short_term_zero", -2, -2.01),
        ("converter_efficiency_percent", 98, 97.9),
        ("availability_percent", 90, 89),
    ],
)
def test_verdicts_at_the_limit(key, passes, fails):
    assert (judge(key, passes).passed, judge(key, fails).passed) == (True, False)


def test_each_requirement_fails_for_its_own_cause(approval):
    assert met(approval(residence={"volume_ml": 31, "flow_ml_min": 600})) == [False, True, True, True]
    assert met(approval(objective_percent=7)) == [True, False, True, False]
    absent = {"test_hours": 2200, "service_hours": 200, "valid_hours": 1790}
    assert met(approval(availability=absent)) == [True, True, False, True]
    assert approval(objective_percent=9).approved is False


def test_a_missing_test_is_no_pass(approval):
    assert met(approval(long_term_drift=None)) == [True, True, None, None]
    result = approval(voltage=None)
    assert (met(result), result.approved) == ([None, None, True, None], None)
    assert any("missing: voltage" in note for note in result.notes)


def test_unattended_operation_ends_at_the_check_before_the_drift_is_too_large(approval):
    checks = [{"day": 14 * n, "zero": z, "span": 700} for n, z in enumerate([0, -3, 2, 5.1, 0, 0, 0, 0])]
    result = approval(long_term_drift={"checks": checks})
    assert (values(result)["unattended_days"], values(result)["zero_drift"]) == (28, -3)
    assert result.requirements["c"].met is False
    assert approval(long_term_drift={"checks": checks, "maintenance_days": 28}).requirements["c"].met is True


def test_field_reproducibility_by_formula_21(write):
    pairs, notes = read_parallel(write("hour,first,second\n1,41,39\n2,,50\n3,58,62\n"))
    assert field_reproducibility_percent(pairs) == approx(100 * math.sqrt((4 + 16) / 4) / 50)
    assert "1 of 3 hours" in notes[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"repeatability": {"level": 500, "zero": [0], "span": [1, 2]}}, "at least 2"),
        ({"lack_of_fit": {"points": [{"gas": g, "readings": 5} for g in (0, 1, 2)]}}, "do not rise"),
        (
            {"sample_pressure": {"level": 1, "low": {"at": 8, "span": 1}, "high": {"at": 8, "span": 1}}},
            "above",
        ),
        ({"voltag": {}}, "Did you mean 'voltage'"),
    ],
)
def test_bad_readings_are_named(approval, changes, cause):
    with pytest.raises(InputError, match=cause):
        approval(**changes)


def test_no_performance_file_comes_of_too_few_tests(refusal, write, tmp_path):
    trials = write("cells = 1\ncalibration_gas_level = 700\ncalibration_gas_percent = 4", "trials.toml")
    assert "missing: response_time" in refusal("type-approval", trials, "-o", tmp_path / "out.toml")
    assert not (tmp_path / "out.toml").exists()


def runs(low, high, level=700, **more):
    return {
        "level": level,
        "low": {"at": low, "span": level, **more},
        "high": {"at": high, "span": level, **more},
    }


def checks(days, slope=0.0):
    return [{"day": day, "zero": 0, "span": 700 + slope * day} for day in days]


@pytest.mark.parametrize(
    ("changes", "key", "why"),
    [
        ({"sample_pressure": runs(800, 1100)}, "sample_pressure", "kPa"),
        ({"sample_pressure": runs(80, 110, 0.7)}, "sample_pressure", "span level is 0.7"),
        ({"sample_temperature": runs(18, 24)}, "sample_temperature", "low.at is 18"),
        ({"repeatability": {"level": 500, "zero": [0, 0], "span": [500, 500]}}, "repeatability_zero", "20 r"),
        ({"test_gas_percent": None}, "voltage", "uncertain by 4 %"),
        ({"calibration_gas_percent": 6}, "zero_drift", "uncertainty is 6"),
        ({"long_term_drift": {"checks": checks([0, 91])}}, "unattended_days", "every two weeks"),
        ({"long_term_drift": {"checks": checks([0, 14])}}, "unattended_days", "span 14 days"),
        ({"detectors": 2}, "span_drift_percent", "nox_checks"),
        ({"range_no2": 500}, "converter_efficiency_percent", "NO2 made"),
        (
            {"availability": {"test_hours": 124, "service_hours": 24, "valid_hours": 100}},
            "availability_percent",
            "three months",
        ),
    ],
)
def test_a_test_outside_the_standards_conditions_is_incomplete_and_says_why(approval, changes, key, why):
    result = approval(**changes)
    (row,) = (row for row in result.characteristics if row.key == key)
    assert (row.passed, result.approved) == (None, None)
    assert why in " ".join(row.incomplete)
    assert why in " ".join(result.notes)


@pytest.mark.parametrize(("pairs", "why"), [([(40, 41)] * 100, "100 hours"), ([(10, 10.2)] * 2000, "10.1")])
def test_a_short_field_test_or_a_clean_site_is_incomplete(settings, pairs, why):
    result = approve(Trials(**settings("type-approval")), pairs)
    assert met(result) == [True, True, None, None]
    assert why in result.notes[0]


def test_the_budget_takes_the_range_of_voltage_that_was_tested(approval):
    voltage = runs(100, 240, zero=0)
    voltage["high"]["span"] = 739.2
    found = approval(voltage=voltage).requirements["d"]
    assert found.components["voltage"] == approx(104 / 700 * 0.28 * 140 / math.sqrt(3))


def test_two_detectors_add_the_difference_of_their_drifts(approval):
    days = range(0, 99, 14)
    result = approval(
        detectors=2, long_term_drift={"checks": checks(days), "nox_checks": checks(days, 1 / 7)}
    )
    percent = 100 * 14 / 714
    assert values(result)["span_drift_percent"] == approx(percent)
    assert result.requirements["d"].components["drift_between_detectors"] == approx(
        percent / 100 * 104 / math.sqrt(3)
    )


def test_a_type_is_approved_only_if_two_analysers_pass(cli, examples, write, refusal):
    first = examples / "type-approval.toml"

    def verdict(volume):
        second = write(first.read_text().replace("volume_ml = 25", f"volume_ml = {volume}"), "second.toml")
        return cli("assess", "type-approval", first, second, "--json").json["type_approved"]

    assert cli("assess", "type-approval", first, "--json").json["type_approved"] is None
    assert (verdict(26), verdict(31)) == (True, False)
    assert "same readings" in refusal("type-approval", first, first)

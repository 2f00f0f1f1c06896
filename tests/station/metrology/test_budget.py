import json
import math
import tomllib

import GTC
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.metrology.budget import combined
from station.metrology.performance import Performance
from station.metrology.propagation import value_budget
from station.metrology.units import commercial_round


@pytest.fixture(scope="module")
def example(shared):
    return (shared / "performance-example.toml").read_text()


@pytest.fixture
def budget(example, tmp_path, cli):
    def run(*options, first="", change=("", "")):
        path = tmp_path / "performance.toml"
        path.write_text(f"{first}\n{example.replace(*change)}")
        return cli("budget", path, *options, "--json")

    return run


@pytest.mark.parametrize(
    ("scope", "first", "change", "percent"),
    [
        ("laboratory", "", ("", ""), 7.53),
        ("laboratory", "converter_uncertainty_percent = 2", ("", ""), 8.29),
        ("type-approval", "", ("", ""), 10.20),
        ("type-approval", "converter_uncertainty_percent = 2", ("", ""), 10.77),
        ("hourly", "", ("", ""), 10.79),
        ("annual", "", ("calibration = 23 ", "calibration = 0 "), 12.74),
        ("annual", "", ("", ""), 12.70),
    ],
)
def test_the_worked_examples_of_en_14211(budget, scope, first, change, percent):
    result = budget("--scope", scope, first=first, change=change).json
    assert result["expanded_percent"] == pytest.approx(percent, abs=0.005)
    assert math.hypot(*result["components"].values()) == pytest.approx(result["combined"])


@pytest.mark.parametrize(
    ("cells", "no", "nox", "expected"),
    [
        (1, 5, 25, (1.073, 1.225, 1.720)),
        (1, 50, 154, (2.821, 6.012, 8.542)),
        (1, 400, 450, (21.263, 3.860, 23.970)),
        (2, 400, 450, (21.263, 26.976, 24.118)),
    ],
)
def test_one_value(budget, cells, no, nox, expected):
    result = budget(
        "--scope", "value", "--no", no, "--nox", nox, change=("cells = 1", f"cells = {cells}")
    ).json
    assert [result[p]["combined"] for p in ("no", "no2", "nox")] == pytest.approx(expected, abs=0.0005)


@pytest.mark.parametrize(
    ("options", "change", "cure"),
    [
        (("--scope", "value", "--no", 5), ("", ""), "--nox"),
        (("--scope", "value", "--no", "nan", "--nox", 1), ("", ""), "numbers"),
        (("--level", 0), ("", ""), "above zero"),
        (("--no", 5), ("", ""), "--scope value"),
        ((), ("zero_drift", "zero_drfit"), "Did you mean 'zero_drift'"),
        ((), ("= 0.30", "= 0,30"), "decimal point"),
        ((), ("min = 97", "min = 197"), "swap them"),
    ],
)
def test_bad_input_names_its_cure(budget, options, change, cure):
    result = budget(*options, change=change)
    assert (result.status, cure in json.loads(result.out)["error"]) == (2, True)
    assert cure in result.err


def by_gtc(p, no, nox):
    """The measurement model written out, with one uncertain number for each cause of error."""
    causes = {}

    def error(name, channel, sharing):
        shared = sharing == "always" or (sharing == "cell" and p["cells"] == 1)
        return causes.setdefault(name if shared else (name, channel), GTC.ureal(0, 1))

    def channel(y, name):
        weight, rectangle = 1 - y / p["calibration_gas_level"], y / 100 / math.sqrt(3)
        repeat = y * p["repeatability_span"] / p["repeatability_level"]
        terms = [
            (weight * p["repeatability_zero"], "never"),
            (repeat, "never"),
            (repeat, "never"),
            (weight * p["zero_gas"], "always"),
            (y * p["calibration_gas_percent"] / 200, "always"),
            *((rectangle * percent, "always") for percent in (p["port_difference_percent"], 2, 3)),
            *(
                (rectangle * p[f"{k}_percent"], "cell")
                for k in ("lack_of_fit", "span_drift", "averaging_effect")
            ),
            (p["zero_drift"] / math.sqrt(3), "cell"),
            (y * p["field_reproducibility_percent"] / 100, "cell"),
        ]
        for one in p["influences"].values():
            up, down = one["max"] - one["calibration"], one["min"] - one["calibration"]
            terms.append(
                (one["sensitivity"] * y / one["level"] * math.sqrt((up**2 + up * down + down**2) / 3), "cell")
            )
        effects = {
            name: (one["at_zero"] + (one["at_level"] - one["at_zero"]) * y / one["level"])
            / one["tested_at"]
            * math.sqrt((one["max"] ** 2 + one["max"] * one["min"] + one["min"] ** 2) / 3)
            for name, one in p["interferents"].items()
        }
        terms.append((effects.pop("h2o"), "cell"))
        sums = (sum(e for e in effects.values() if e > 0), sum(e for e in effects.values() if e < 0))
        terms.append((max(sums, key=abs), "cell"))
        return y + sum(size * error(i, name, sharing) for i, (size, sharing) in enumerate(terms))

    y_no, y_nox = channel(no, "no"), channel(nox, "nox")
    no2 = (y_nox - y_no) / GTC.ureal(p["converter_efficiency_percent"] / 100, 0.02)
    return [y_no.u, no2.u, (y_no + no2).u]


@given(st.floats(-5, 1200), st.floats(-5, 300), st.sampled_from([1, 2]), st.floats(90, 100))
def test_propagation_agrees_with_gtc(example, no, no2, cells, efficiency):
    figures = tomllib.loads(example) | {"cells": cells, "converter_efficiency_percent": efficiency}
    ours = value_budget(Performance(**figures), no, no + no2)
    assert [float(combined(terms)) for terms in ours.values()] == pytest.approx(by_gtc(figures, no, no + no2))


@pytest.mark.parametrize(("value", "rounded"), [(200.4, 200), (200.5, 201), (-0.5, -1), (2.5, 3), (-0.4, 0)])
def test_rounding_is_half_away_from_zero(value, rounded):
    assert commercial_round(value) == rounded

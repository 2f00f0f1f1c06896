import math

import pytest
from GTC import ureal
from pytest import approx

from station.assess.emission import Converter, Interferent, Stack, assess
from station.errors import InputError
from station.text import validated

ROOT3 = math.sqrt(3)
CHANNEL = {
    "tested_at": 200,
    "lack_of_fit": 3,
    "temperature_sensitivity": 0.1,
    "repeatability_zero": 1,
    "zero_drift": -1.5,
    "span_drift": 6,
}


def budget(pollutant="SO2", limit=200, analyser=CHANNEL, **more):
    return assess(
        validated(Stack, {"pollutant": pollutant, "limit": limit, "analyser": analyser, **more}, "x")
    )


def by_hand(level):
    """Formula 1 for CHANNEL: 3 from the lack of fit, and 3 + 1 + 0.75 + 12 that is extrapolated."""
    return math.sqrt(3 + 16.75 * max(level / 200, 0.5) ** 2 + (level / 100) ** 2)


@pytest.mark.parametrize(("limit", "factor"), [(200, 1), (300, 1.5), (50, 0.5), (600, 3)])
def test_all_but_the_lack_of_fit_is_extrapolated(limit, factor):
    result = budget(limit=limit)
    assert result.extrapolation == factor
    assert result.components["lack_of_fit"] == approx(3 / ROOT3)
    assert result.components["span_drift"] == approx(factor * 6 / ROOT3)
    assert result.expanded_percent == approx(200 * by_hand(limit) / limit)


@pytest.mark.parametrize("more", [{}, {"pollutant": "NOx", "converter": {"efficiency_percent": 95}}])
def test_over_three_times_is_refused(more):
    with pytest.raises(InputError, match="over three times"):
        budget(limit=601, **more)


def test_the_default_converter_term():
    assert Converter(efficiency_percent=97).uncertainty_percent == approx(4.2, abs=0.05)


@pytest.mark.parametrize(("calibration", "square"), [(0, 21**2 + 21 * 3 + 3**2), (21, (3 - 21) ** 2)])
def test_formula_4_agrees_with_the_sheets_own_simplified_forms(calibration, square):
    oxygen = Interferent(effect=2, tested_at=10, min=3, max=21, calibration=calibration)
    assert oxygen.uncertainty == approx(0.2 * math.sqrt(square / 3))


def test_interferents_count_as_the_larger_of_the_two_sums():
    gases = {str(e): {"effect": e, "tested_at": 10, "min": 0, "max": 10} for e in (4, -2, -3)}
    assert budget(analyser=CHANNEL | {"interferents": gases}).components["interferents"] == approx(5 / ROOT3)


@pytest.mark.parametrize("no2", [300, 30])
def test_the_converter_propagates_as_in_gtc(no2):
    no, nox = (ureal(reading, by_hand(reading)) for reading in (300 - no2, 300 - 0.04 * no2))
    true = no + (nox - no) / ureal(0.96, math.sqrt(25 / 3 + 9) / 100)
    result = budget("NOx", 300, converter={"efficiency_percent": 96}, no2_percent=no2 / 3)
    assert (true.x, true.u) == approx((300, result.combined))


def test_an_instrument_that_measures_only_no():
    assert budget("NOx", no_only=True).combined == approx(math.hypot(by_hand(200), 10 / ROOT3))
    alone = budget("NO", required_percent=20)
    assert (alone.expanded, alone.expanded_percent, alone.complies) == (approx(2 * by_hand(200)), None, None)


def test_separate_no_and_no2_channels():
    result = budget("NOx", 400, no2_analyser=CHANNEL, no2_percent=25)
    assert result.combined == approx(math.hypot(by_hand(300), by_hand(100)))


def test_the_verdict_and_the_range_over_which_it_complies():
    lowest = math.sqrt((3 + 16.75 / 4) / (0.05**2 - 0.01**2))
    assert budget(required_percent=10).compliant_range == approx((lowest, 600))
    assert [budget(limit=lowest + d, required_percent=10).complies for d in (-0.1, 0.1)] == [False, True]
    assert budget(required_percent=4).compliant_range is None


@pytest.mark.parametrize(
    ("more", "cause"), [({}, "exactly one of"), ({"no_only": True, "no2_percent": 5}, "under 5 %")]
)
def test_nox_must_be_measurable(more, cause):
    with pytest.raises(InputError, match=cause):
        budget("NOx", **more)


@pytest.mark.parametrize("spelling", ["nox", "NOₓ", "NOx (as NO2)"])
def test_no_spelling_of_nox_escapes_its_rules(spelling):
    with pytest.raises(InputError, match="exactly one of"):
        budget(spelling)


def test_a_converter_under_95_percent_fails_whatever_the_budget():
    good, poor = (
        budget("NOx", 300, converter={"efficiency_percent": e}, required_percent=90) for e in (95, 94)
    )
    assert (good.complies, poor.complies, poor.compliant_range) == (True, False, None)
    assert "Replace the converter" in poor.notes[-1]

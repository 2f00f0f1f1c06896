import math

import pytest
from pytest import approx

from station.assess import robust
from station.errors import InputError


def test_algorithm_a_reproduces_the_creosote_example_of_iso_5725_5():
    values = [24.140, 20.155, 19.500, 20.300, 20.705, 17.570, 20.100, 20.940, 21.185]
    assert robust.algorithm_a(values) == approx((20.412, 1.070), abs=5e-4)


def test_mandel_critical_values_for_8_laboratories_and_3_replicates():
    assert robust.mandel_h_critical(8, 0.005) == approx(2.1525, abs=5e-5)
    assert robust.mandel_k_critical(8, 3, 0.005) == approx(2.0608, abs=5e-5)


@pytest.mark.parametrize(("degrees", "limit", "adjustment"), [(1, 1.645, 1.097), (2, 1.517, 1.054)])
def test_algorithm_s_uses_the_factors_that_iso_5725_5_tabulates(degrees, limit, adjustment):
    # Only the last value is clipped, so w^2 = adjustment^2 (8 + limit^2 w^2) / 9.
    expected = math.sqrt(8 * adjustment**2 / (9 - (adjustment * limit) ** 2))
    assert robust.algorithm_s([1] * 8 + [50], degrees) == approx(expected, rel=1e-3)


@pytest.mark.parametrize("values", [[0.1] * 6, [0.1] * 8 + [7]])
def test_identical_values_have_no_spread(values):
    assert robust.algorithm_a(values) == (0.1, 0)


def test_a_zero_median_deviation_does_not_hide_a_real_spread():
    # Nothing is left to clip at 1.5 s*, but for the tails: s*^2 = 1.134^2 * 4 / 8.
    assert robust.algorithm_a([9, 9, 10, 10, 10, 10, 10, 11, 11]) == approx((10, 1.134 * math.sqrt(0.5)))


@pytest.mark.parametrize(("values", "cause"), [([1], "at least 2"), ([1, math.nan, 2], "missing")])
def test_unusable_values_are_named(values, cause):
    with pytest.raises(InputError, match=cause):
        robust.algorithm_a(values)

"""The stated uncertainty against errors injected into the physical model."""

from benchmarks.coverage import DEMO, coverage, errors, whole_year
from benchmarks.faulty_analyser import Departures
from station.config import load_performance


def plausible(shares):
    """Of 300, about 2.5 standard errors below 95.4 %; and a doubled interval leaves nothing outside."""
    return (shares >= 0.92) & (shares <= 0.99)


def test_intervals_hold_the_truth_and_would_not_if_halved_or_doubled():
    found = errors(load_performance(DEMO), 300, 1, Departures())
    assert plausible(coverage(found)).all(), coverage(found)
    assert not plausible(coverage(found * 2)).any()
    assert not plausible(coverage(found / 2)).any()


def test_the_errors_of_days_and_years_are_of_the_size_stated():
    found = abs(errors(load_performance(DEMO), 4, 1, Departures(), whole_year))
    assert (found < 1.5).all() and (found.max(axis=(0, 2)) > 0.2).all(), found

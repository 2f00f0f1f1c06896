"""The stated uncertainty against errors injected into the physical model."""

from benchmarks.coverage import DEMO, coverage, errors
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

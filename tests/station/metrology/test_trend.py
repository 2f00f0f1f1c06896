import numpy as np
from pytest import approx
from scipy.stats import linregress

from station.daemon.watch.duties import SURE
from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology.history import History
from station.metrology.trend import trends
from station.metrology.units import DAY


def checked(zeros, events=(), every=DAY, start=0, source="valves"):
    events = list(events)
    for n, zero in enumerate(zeros):
        at = start + n * every
        pairs = {"zero": ev.Pair(no=zero, nox=0), "span": ev.Pair(no=400 + zero, nox=400)}
        baseline = verdicts.baseline(History(events), at, "NO", source)
        fact = verdicts.zero_span(ev.Response(**pairs), verdicts.Limits(), baseline, "NO", source)
        events.append(ev.Event(len(events) + 1, "nox1", at, at, "", fact))
    return events


def test_the_line_is_scipys():
    zeros = 0.5 - 0.06 * np.arange(20) + np.random.default_rng(1).normal(0, 0.2, 20)
    trend = trends(History(checked(zeros)), 5)[0]
    line = linregress(np.arange(20), zeros - zeros[0])
    assert (trend.channel, trend.what) == ("NO", "zero")
    assert (trend.per_day, trend.error_per_day) == approx((line.slope, line.stderr))
    day = (-4 - line.intercept) / line.slope
    assert trend.reaches(4) == approx(day * DAY)
    assert [trend.crosses(4, (day + d) * DAY) for d in (-0.1, 0.1)] == [False, True]


def test_noise_alone_seldom_warns():
    """Each of 200 analysers is judged after ten checks with 0.3 ppb of scatter, three months ahead."""
    fleet = [
        trends(History(checked(zeros)), 5)[0] for zeros in np.random.default_rng(2).normal(0, 0.3, (200, 10))
    ]
    assert sum(trend.crosses(4, 92 * DAY) for trend in fleet) > 20
    assert sum(trend.crosses(4, 92 * DAY, SURE) for trend in fleet) <= 2


def test_it_needs_enough_checks_over_enough_days():
    zeros = [0, 0.2, 0.4, 0.6, 0.8]
    assert len(trends(History(checked(zeros)), 5)) == 4
    assert trends(History(checked(zeros[:4])), 5) == []
    assert trends(History(checked(zeros, every=3600)), 5) == []


def test_a_check_on_another_gas_leaves_it_and_a_new_cylinder_ends_it():
    events = checked([0, 0.2, 0.4, 0.6, 0.8])
    assert trends(History(checked([3], events, start=5 * DAY, source="audit")), 5) == trends(
        History(events), 5
    )
    fresh = ev.Event(99, "nox1", 5 * DAY, 0, "", ev.Cylinder(use="span", certificate="C", ppb=400))
    assert trends(History([*events, fresh]), 5) == []

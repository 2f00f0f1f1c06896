"""A live reading carries the flags that its sample will have in the store."""

import math
from types import SimpleNamespace

import pytest

from drivers.base import Mode, Reading, Unit
from station.daemon.live import Live, Polled
from station.metrology.history import History
from station.metrology.rules import Method
from station.metrology.samples import State

PURGE_S = Method().purge_s


def last_of(*polls):
    live = Live(SimpleNamespace(id="nox1"), None)
    for t, no, state in polls:
        live.take(Reading(no, no + 20, Unit.PPB, Mode.SAMPLE), Polled(t, t, no, no + 20, state))
    record = live.record("hut", History([]))
    return record["valid"], set(record["flags"]) - {"uncalibrated"}


def test_the_purge_begins_when_the_analyser_is_known_to_be_back_on_sample():
    polls = [(0, 400, State.SPAN), (10, 400, State.STATUS_UNKNOWN), (1000, 300, 0)]
    assert last_of(*polls) == last_of(*polls, (999 + PURGE_S, 10, 0)) == (False, {"purge"})
    assert last_of(*polls, (1000 + PURGE_S, 10, 0)) == (True, set())


@pytest.mark.parametrize(
    ("no", "valid", "flag"), [(1200, True, "above_range"), (math.nan, False, "missing_data")]
)
def test_an_odd_reading_says_why(no, valid, flag):
    assert last_of((0, no, 0)) == (valid, {flag})


@pytest.mark.parametrize(("no", "state", "flag"), [(-3276.8, 0, "impossible"), (10, State.SPAN, "check")])
def test_fast_polling_hides_no_sudden_fault(no, state, flag):
    live, history, flags = Live(SimpleNamespace(id="nox1"), None), History([]), []
    for t, (level, bits) in enumerate([(10, 0), (11, 0), (no, state), (no, state), (10, 0)]):
        live.take(Reading(level, level + 20, Unit.PPB, Mode.SAMPLE), Polled(t, t, level, level + 20, bits))
        flags.append(set(live.record("hut", history)["flags"]) - {"uncalibrated"})
    assert flags == [set(), set(), {flag}, {flag}, {"purge"} if state else set()]


@pytest.mark.parametrize(
    ("sound", "then"),
    [
        ((800, 900), (999.9, 999.9)),
        ((2400, 2600), (2400, 3276.7)),
        ((15_000, 15_100), (21_000, 21_100)),
        ((-40, 20), (-55, 20)),
    ],
)
def test_an_impossible_figure_is_never_valid_although_it_is_close_to_the_last_one(sound, then):
    live, history, impossible = Live(SimpleNamespace(id="nox1"), None), History([]), []
    for t, (no, nox) in enumerate([sound, sound, then]):
        live.take(Reading(no, nox, Unit.PPB, Mode.SAMPLE), Polled(t, t, no, nox, 0))
        impossible.append("impossible" in live.record("hut", history)["flags"])
    assert impossible == [False, False, True]

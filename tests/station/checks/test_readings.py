import math
import random

from station._steps.readings import Trace, movement
from station.daemon.live import Polled
from station.metrology.verdicts import Limits


def test_noise_at_the_limit_of_type_approval_is_hardly_ever_taken_for_movement():
    noise = random.Random(1)
    for level, sd in ((0, 1.0), (400, 3.0)):
        windows = ([noise.gauss(level, sd) for _ in range(18)] for _ in range(500))
        assert sum(bool(movement(readings, Limits())) for readings in windows) <= 1


def test_a_tail_or_a_step_is_movement():
    assert movement([400 - 30 * math.exp(-n / 10) for n in range(18)], Limits()) > 10
    assert movement([0] * 9 + [4] * 9, Limits()) == 4


def test_a_long_trace_is_thinned_evenly():
    trace = Trace()
    for t in range(10_000):
        trace.add(Polled(t, t, 1, 2, 0))
    assert trace.record()["t"] == list(range(0, 10_000, 32))

"""Stored hours for a report to read, and its verdicts by name."""

import numpy as np

from station.metrology import averages
from station.metrology.flags import EXCLUSIONS
from station.metrology.periods import Series
from tests.support.importing import seconds

HOURS = 8760


def limits(report):
    return {(d["id"], x["pollutant"], x["period"]): x for d in report["directives"] for x in d["limits"]}


def verdicts(report):
    return {key: one["verdict"] for key, one in limits(report).items() if key[1] == "no2"}


def put_hours(hut, flags, mass=5 * 1.912, start="2022"):
    """Whole days of hours, as the daemon would have stored them. Those with a reason are invalid."""
    starts, ones = int(seconds(start)) + 3600 * np.arange(len(flags) + 1), np.ones(len(flags))
    series = Series(starts[:-1], mass / 1.912 * ones, ones, 0 * ones, flags & EXCLUSIONS == 0, ones, flags)
    hours = dict.fromkeys(("no", "no2", "nox"), series)
    with hut.operations() as ops, ops.store.writing():
        days = averages.days(hours, starts[::24], ops.history("nox1"))
        ops.store.values.put("nox1", {"hour": hours, "day": days}, 0, None)

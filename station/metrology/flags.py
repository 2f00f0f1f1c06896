"""The named reasons that a value carries. Stored as bits: never renumber them."""

from __future__ import annotations

from enum import IntFlag
from functools import lru_cache


class Flag(IntFlag):
    # Why time is missing from a value.
    CHECK = 1 << 0
    PURGE = 1 << 1
    MAINTENANCE = 1 << 2
    CONDITIONING = 1 << 3
    WARM_UP = 1 << 4
    ANALYSER_FAULT = 1 << 5
    STATUS_UNKNOWN = 1 << 6
    INVALIDATED = 1 << 7
    MISSING_DATA = 1 << 8
    BELOW_RANGE = 1 << 9
    WITHDRAWN = 1 << 10
    # Warnings about what is in it.
    ABOVE_RANGE = 1 << 11
    LOW_CAPTURE = 1 << 12
    UNCALIBRATED = 1 << 13
    DEFAULT_BUDGET = 1 << 14
    CHECK_FAILED = 1 << 15
    QA_OVERDUE = 1 << 16
    ANALYSER_WARNING = 1 << 17
    STUCK = 1 << 18
    CLOCK_SUSPECT = 1 << 19
    BACKFILLED = 1 << 20
    CORRECTED = 1 << 21
    # What screening leaves out.
    IMPOSSIBLE = 1 << 22
    ZEROS = 1 << 23
    RECOVERING = 1 << 24
    INCONSISTENT = 1 << 25
    DEAD_CHANNEL = 1 << 26
    UNIT_CHANGED = 1 << 27
    GAS_ON = 1 << 28
    # What screening warns of, as it does of STUCK.
    UNUSUAL_LEVEL = 1 << 29
    SWAPPED = 1 << 30
    OVERRULED = 1 << 31
    NO_UNCERTAINTY = 1 << 32
    BLENDED = 1 << 33


_SCREENED_OUT = Flag.UNUSUAL_LEVEL.value - Flag.IMPOSSIBLE.value
EXCLUSIONS = Flag.ABOVE_RANGE.value - 1 | _SCREENED_OUT
# Time lost to calibration and normal maintenance, which Directive 2008/50/EC does not count against capture.
PLANNED = (Flag.CHECK | Flag.PURGE | Flag.MAINTENANCE | Flag.CONDITIONING).value
# Warnings that the value may be wrong. No verdict rests on such an hour until a person has verified it.
DOUBT = (Flag.UNCALIBRATED | Flag.CHECK_FAILED | Flag.STUCK | Flag.UNUSUAL_LEVEL | Flag.SWAPPED).value
_SERVICE = (Flag.MAINTENANCE | Flag.CONDITIONING).value

MEANINGS = {
    "check": "a check or calibration was running",
    "purge": "test gas was still leaving the analyser",
    "maintenance": "the analyser was in maintenance or service mode",
    "conditioning": "a new filter or line was being conditioned",
    "warm_up": "the analyser was warming up",
    "analyser_fault": "the analyser had a fault",
    "status_unknown": "the analyser did not say which gas it was measuring",
    "invalidated": "an operator invalidated this time",
    "missing_data": "readings are missing",
    "below_range": "a quarter-hour was below minus the detection limit",
    "withdrawn": "this period does not exist: days now begin at another time, or the clock was ahead",
    "above_range": "it holds readings above the certified range",
    "low_capture": "too little of the period was measured",
    "uncalibrated": "no calibration applies, so readings are not adjusted",
    "default_budget": "the uncertainty rests on the standard's limits, not on this analyser's figures",
    "check_failed": "a check around this time failed",
    "qa_overdue": "a check or calibration was overdue",
    "analyser_warning": "the analyser gave a warning",
    "stuck": "a channel did not change at all for a long time",
    "clock_suspect": "the station's clock may have been wrong",
    "backfilled": "it holds readings fetched later from the analyser's own log",
    "corrected": "an operator corrected it",
    "impossible": "the figures were impossible, or a code for no value",
    "zeros": "every channel read exactly zero",
    "recovering": "the analyser sent exact zeros after an alarm had cleared",
    "inconsistent": "the analyser's NO and NO2 did not add up to its NOx",
    "dead_channel": "one channel fell to exactly zero while the other went on",
    "unit_changed": "the readings fell or rose about a thousandfold, as when the unit is changed",
    "gas_on": "the readings had not come back from the test gas",
    "unusual_level": "the readings stayed at a level that suggests a wrong unit or a fault",
    "swapped": "NO stayed above NOx, or PM2.5 above PM10, as when the channels are swapped",
    "overruled": "an operator overruled the screening of its readings",
    "no_uncertainty": "it has no uncertainty, because none is stated for this particle monitor",
    "blended": "it holds parts of imported means that reach beyond it, so a peak comes out too low",
}


def lost_to_plan(bits: int) -> bool:
    """Whether an invalid value is owed to planned work. A check counts only if nothing else took time."""
    serviced = bits & _SERVICE and not bits & Flag.INVALIDATED.value
    return bool(serviced or (bits & PLANNED and not bits & EXCLUSIONS & ~PLANNED))


@lru_cache(maxsize=4096)
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(name.lower() for name, flag in Flag.__members__.items() if bits & flag.value)

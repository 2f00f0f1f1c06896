"""The logbook: what people enter, by whichever way they come in, and how it reads afterwards."""

from station.logbook.decisions import (
    accept,
    accept_values,
    awaiting,
    correct,
    invalidate,
    overrule,
    retract,
    verify,
)
from station.logbook.entering import enter, in_the_past, span_of, storable
from station.logbook.reading import entries, entry
from station.logbook.upkeep import change, cylinders, in_maintenance, maintenance, note, visit
from station.logbook.wording import describe

__all__ = [
    "accept",
    "accept_values",
    "awaiting",
    "change",
    "correct",
    "cylinders",
    "describe",
    "enter",
    "entries",
    "entry",
    "in_maintenance",
    "in_the_past",
    "invalidate",
    "maintenance",
    "note",
    "overrule",
    "retract",
    "span_of",
    "storable",
    "verify",
    "visit",
]

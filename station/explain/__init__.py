"""How one value came about. It only reads."""

from __future__ import annotations

from typing import Any

from station import _eight_hours
from station._verified import vouched
from station.config import AnalyserConfig
from station.errors import InputError
from station.explain._faults import faults
from station.explain.arithmetic import Step, arithmetic, from_samples
from station.explain.budget import budget_of
from station.explain.samples import account, imported
from station.explain.subject import Subject
from station.logbook import entry
from station.metrology import events as ev
from station.metrology._measures import SUBSTANCES
from station.metrology.flags import MEANINGS, flag_names
from station.metrology.periods import PERIODS, Period, edges
from station.metrology.units import Pollutant
from station.operations import Operations
from station.records import value_record
from station.store.values import Value
from station.text import nearest, printable
from station.times import iso

_PARTS: dict[Period, Period] = {
    "hour": "quarter",
    "day": "hour",
    "year": "day",
    "8h": "hour",
    "day-8h": "hour",
}


def explain(
    ops: Operations,
    analyser: str | None,
    pollutant: str | None = None,
    period: str = "hour",
    at: float | None = None,
    readings: bool = False,
) -> dict[str, Any]:
    """The value whose period holds `at`, or the newest. `readings` lists a quarter's or hour's samples."""
    with ops.store.db.reading():
        whose = _whose(ops, analyser, pollutant)
        name, pollutant = whose.id, pollutant or whose.kind.main
        revisions = _revisions(
            ops, name, _choice(pollutant, whose.kind.pollutants), _choice(period, PERIODS), at
        )
        subject = Subject(ops, ops.history(name), revisions[-1])
        delivered = imported(subject)
        samples = account(subject)
        budget = budget_of(subject)
        return {
            "value": _record(subject, subject.value),
            "flags": {flag: MEANINGS[flag] for flag in flag_names(subject.value.flags)},
            "samples": samples.record(readings),
            "faults": faults(subject),
            "imported_means": delivered,
            "calibrations": _entries(subject, samples.calibrations),
            "converter_tests": _entries(subject, samples.converter_tests),
            "corrections": [entry(e) for e in subject.corrections],
            "imports": _spans(subject, ev.Imported),
            "verifications": _verifications(subject),
            "events": _flagging(subject),
            "settings": _settings(subject),
            "steps": samples.steps,
            "arithmetic": arithmetic(subject, samples.steps, budget),
            "budget": budget,
            "parts": _parts(subject),
            "revisions": [_revision(subject, value) for value in revisions],
            "notes": _notes(
                subject, budget, None if delivered else samples.steps, bool(samples.calibrations)
            ),
        }


def _whose(ops: Operations, analyser: str | None, pollutant: str | None) -> AnalyserConfig:
    """A pollutant names its analyser, where only one measures it."""
    measuring = [one for one in ops.config.analysers if (pollutant or "").lower() in one.kind.pollutants]
    return measuring[0] if analyser is None and len(measuring) == 1 else ops.config.analyser(analyser)


def _choice(word: str, known: tuple[Any, ...]) -> Any:
    if word.lower() not in known:
        raise InputError(
            f"'{printable(word[:40])}' is not one of {', '.join(known)}. {nearest(word[:40], known)}"
        )
    return word.lower()


def _revisions(
    ops: Operations, name: str, pollutant: Pollutant, period: Period, at: float | None
) -> list[Value]:
    if period in _eight_hours.PERIODS and period not in SUBSTANCES[pollutant].statistics:
        raise InputError(f"only O3 and CO have the period {period}. Give hour or day.")
    store = ops.store.values
    extent = store.extent(name, period, ops.now())
    if extent is None:
        raise InputError(f"{name} has no {period} value yet. A period gets its value when it has ended.")
    at = extent[1] if at is None else at
    grid: Period = "hour" if period == "8h" else period  # a running mean begins at every hour
    start = int(edges(grid, at, at + 1, ops.history(name).utc_offset_s)[0])
    found = [
        value for value in store.revisions(name, period, start, start + 1) if value.pollutant == pollutant
    ]
    if not found:
        raise InputError(
            f"{name} has no value for the {period} from {iso(start)}. Its first begins at {iso(extent[0])} "
            f"and its last at {iso(extent[1])}: choose a time within them."
        )
    return found


def _record(subject: Subject, value: Value) -> dict[str, Any]:
    return value_record(subject.ops.config.station.id, value)


def _entries(subject: Subject, numbers: set[int]) -> list[dict[str, Any]]:
    return [entry(event) for event in subject.history.events if event.id in numbers]


def _spans(subject: Subject, kind: type[ev.Span]) -> list[dict[str, Any]]:
    events = ev.of_kind(subject.history.events, kind)
    return [entry(e) for e in events if e.fact.start < subject.end and e.fact.end > subject.start]


def _verifications(subject: Subject) -> list[dict[str, Any]]:
    """The marks that still vouch for some of the period."""
    marks = vouched(subject.ops.store, subject.value.analyser, subject.start, subject.end)
    holding = {
        mark.id for mark, spans in marks if any(a < subject.end and b > subject.start for a, b in spans)
    }
    return _entries(subject, holding)


def _flagging(subject: Subject) -> list[dict[str, Any]]:
    """The events that exclude time of the period or put it in doubt, with the flags that they give."""
    flags: dict[int, int] = {}
    for window in subject.history.windows_in(subject.start, subject.end):
        if window.flag.value & subject.value.flags:
            flags[window.event] = flags.get(window.event, 0) | window.flag.value
    return [one | {"flags": list(flag_names(flags[one["id"]]))} for one in _entries(subject, set(flags))]


def _settings(subject: Subject) -> list[dict[str, Any]]:
    methods = [epoch.method for epoch in subject.history.epochs_in(subject.start, subject.end)]
    events = sorted(ev.of_kind(subject.history.events, ev.Settings), key=lambda event: event.id)
    return [entry(event) for event in events if any(event.fact.method is method for method in methods)]


def _parts(subject: Subject) -> list[dict[str, Any]]:
    """A year lists its days, though it is the mean of its hours."""
    value = subject.value
    if value.period == "quarter":
        return []
    parts = subject.ops.store.values.latest(value.analyser, _PARTS[value.period], subject.start, subject.end)
    return [_record(subject, part) for part in parts if part.pollutant == value.pollutant]


def _revision(subject: Subject, value: Value) -> dict[str, Any]:
    cause = None if value.cause is None else subject.ops.store.events.get(value.cause)
    why = "The period ended" if value.revision == 1 else "Samples arrived late"
    return _record(subject, value) | {
        "computed": iso(value.computed),
        "cause": entry(cause) if cause else None,
        "why": entry(cause)["text"] if cause else why,
    }


def _notes(
    subject: Subject, budget: dict[str, Any] | None, steps: list[Step] | None, calibrated: bool
) -> list[str]:
    """`steps` are given where the value is made of nothing else."""
    ops, name, notes = subject.ops, subject.value.analyser, []
    if subject.start < ops.store.progress.kept_from(name):
        notes.append(
            "station.keep_samples discarded samples of this time, so later entries do not change it."
        )
    if any(
        stale.start < subject.end and stale.end > subject.start for stale in ops.store.progress.stale(name)
    ):
        notes.append("This value is being computed again. Look again in a moment.")
    elif steps and abs(from_samples(steps) - (subject.value.ppb or 0)) > 1e-4:
        notes.append(
            f"The samples and today's logbook give {from_samples(steps):z.4f} {subject.unit}, not the stored "
            "value. `station reprocess` applies today's rules."
        )
    elif budget and abs(budget["combined_ppb"] - (subject.value.u or 0)) > 1e-4:
        notes.append("The budget is from today's logbook, and differs from the one stored with the value.")
    jumps = (jump.text for e in subject.history.epochs_in(subject.start, subject.end) for jump in e.jumps)
    notes += [f"Between its calibrations, {text}." for text in dict.fromkeys(jumps) if calibrated]
    if keys := ops.unapplied(name, subject.start, subject.end):
        notes.append(f"Settings have changed since ({', '.join(keys)}). `station reprocess` applies them.")
    return notes

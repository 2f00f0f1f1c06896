"""What a failed test means for the values (EN 14211 9.6.5). It only reads."""

from __future__ import annotations

import itertools
import math
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from station._verified import verification
from station.errors import InputError
from station.explain._effects import Effect, effects
from station.explain._remaining import Stretch, answers, same_doubt, stretches
from station.logbook import awaiting, entry
from station.metrology import events as ev
from station.metrology._measures import SUBSTANCES, Measures
from station.metrology._timeline import Failure
from station.metrology.budget import OBJECTIVE_PERCENT, ROOT_3, expanded_percent, ranked
from station.metrology.events import Event
from station.metrology.history import History
from station.metrology.periods import ceil_to, floor_to
from station.metrology.uncertainty import _budget_at
from station.metrology.units import HOUR
from station.operations import Operations
from station.times import iso

_WORTH_CORRECTING_PPB = 0.05  # at the hourly limit
_APART_PPB = 1.0  # likewise


def evaluation(ops: Operations, number: int, analyser: str | None = None) -> dict[str, Any]:
    """All but `event`, `failed` and `notes` is None where the result did not fail."""
    with ops.store.db.reading():
        event = ops.store.events.get(number)
        if event is None or not isinstance(event.fact, ev.Result | ev.EnteredTest | ev.Adjustment):
            raise InputError(f"event {number} is not the result of a test. `station log` lists them.")
        if analyser is not None and ops.config.analyser(analyser).id != event.analyser:
            raise InputError(f"event {number} is about {event.analyser}, not {analyser}. See `station log`.")
        history = ops.history(event.analyser)
        retractions = ev.of_kind(history.events, ev.Retraction)
        shown = entry(event, next((e.id for e in retractions if e.fact.event == number), None))
        failures = [failure for failure in history.failures if failure.event.id == number]
        if not failures:
            why = "was retracted" if shown["retracted"] else "did not fail"
            nothing = dict.fromkeys(("affected", "effect", "uncertainty", "commands"))
            return {
                "event": shown,
                "failed": False,
                **nothing,
                "notes": [f"It {why}, so it doubts no value."],
            }
        start, end = min(f.start for f in failures), max(f.end for f in failures)
        until = max(min(end, max(ops.now(), event.at)), start)
        found, run = effects(history, failures[0].event, start), same_doubt(history, failures)
        parts = list(stretches(ops.store, history, run, start, until))
        uncertainty = _uncertainty(history, parts)
        notes = [*_advice(history, run, parts), *_notes(history, event, end, found, uncertainty)]
        return {
            "event": shown,
            "failed": True,
            "affected": _affected(ops, event.analyser, start, until) | {"continues": end == math.inf},
            "effect": _effect(history.kind, found, parts),
            "uncertainty": uncertainty,
            "commands": _commands(ops, event, start, until, parts),
            "notes": notes,
        }


def _affected(ops: Operations, analyser: str, start: float, end: float) -> dict[str, Any]:
    main = ops.history(analyser).kind.main
    hours = ops.store.values.series(analyser, "hour", floor_to(start, HOUR), end)[main]
    hours = hours[hours.valid]
    verified = np.zeros(len(hours), np.bool_)
    for code, since, until in verification(ops.store, analyser, start, end):
        verified |= (code == 1) & (hours.start >= since) & (hours.start + HOUR <= until)
    return {
        "start": iso(start),
        "end": iso(end),
        "valid_hours": len(hours),
        "verified_hours": int(verified.sum()),
        f"highest_{main}": float(hours.ppb.max() * SUBSTANCES[main].factor) if len(hours) else None,
    }


def _worst(found: Sequence[Effect], level: float, left: bool) -> dict[str, float]:
    """Each term in ppb at the hourly limit, on the channel where it is largest."""
    sizes = defaultdict(list)
    for effect in found:
        sizes[effect.term].append(effect.ppb(level, left))
    return {term: worst for term, ppb in sizes.items() if abs(worst := max(ppb, key=abs)) > 1e-9}


def _effect(kind: Measures, found: Sequence[Effect], parts: Sequence[Stretch]) -> dict[str, Any]:
    level, main = kind.limit_level, SUBSTANCES[kind.main]
    terms = _worst(found, level, False)
    left = max((sum(_worst(part.effects, level, True).values()) for part in parts), key=abs)
    return {
        "level_ppb": level,
        "ppb": sum(terms.values()),
        "value": sum(terms.values()) * main.factor,
        "unit": main.unit,
        "pollutant": kind.main,
        "percent": 100 * sum(terms.values()) / level,
        "uncorrected_percent": 100 * left / level,
        "terms_ppb": terms,
    }


def _uncertainty(history: History, parts: Sequence[Stretch]) -> dict[str, Any]:
    """Annex F for the worst part of the time, with each term at least what the tests leave uncorrected."""
    budgets, level = [], history.kind.limit_level
    for part in parts:
        terms = _budget_at(history, (part.start + part.end) / 2, "hourly", level)
        for term, ppb in _worst(part.effects, level, True).items():
            terms[term] = np.maximum(terms.get(term, 0.0), abs(ppb) / ROOT_3)
        budgets.append(terms)
    worst = max(budgets, key=lambda terms: expanded_percent(terms, level))
    percent = expanded_percent(worst, level)
    return {
        "components": {name: u for name, u, _ in ranked(worst) if u},
        "expanded_percent": percent,
        "objective_percent": OBJECTIVE_PERCENT,
        "meets": percent <= OBJECTIVE_PERCENT,
        "default_budget": any(history.method_at(part.start).performance is None for part in parts),
    }


def _commands(
    ops: Operations, event: Event[Any], start: float, end: float, parts: Sequence[Stretch]
) -> dict[str, list[str]]:
    whose = f" --analyser {shlex.quote(event.analyser)}" if len(ops.config.analysers) > 1 else ""
    reason = f'{whose} --reason "evaluation of event {event.id}"'

    def over(command: str, since: float, until: float, options: str = "") -> list[str]:
        span = f"--from {iso(since)} --to {iso(until)}"
        return [f"station {command} {span}{options}{reason}"] if since < until else []

    since = max(math.floor(start), ops.store.progress.kept_from(event.analyser))
    waits = any(other.id == event.id for other in awaiting(ops.history(event.analyser)))
    correct, kind = [], ops.history(event.analyser).kind
    for lines, alike in itertools.groupby(parts, key=lambda part: list(_corrections(kind, part.effects))):
        joined = list(alike)
        for options in lines:
            correct += over(
                "correct", max(since, math.floor(joined[0].start)), math.floor(joined[-1].end), options
            )
    return {
        "correct": correct,
        "invalidate": over("invalidate", since, end),
        "accept": [f"station accept {event.id}{reason}"] * waits
        + over("verify", floor_to(start, HOUR), min(ceil_to(end, HOUR), floor_to(ops.now(), HOUR))),
        "retract": [f"station retract {event.id}{reason}"],
    }


def _corrections(kind: Measures, found: Sequence[Effect]) -> Iterator[str]:
    """Each removes all that is left. Its uncertainty is that the error may have been smaller earlier."""
    channels: dict[str, list[str]] = defaultdict(list)
    worth = _WORTH_CORRECTING_PPB * kind.scale
    for channel in dict.fromkeys(effect.channel for effect in found if effect.channel):
        own = [effect for effect in found if effect.channel == channel]
        if max(abs(effect.ppb(kind.limit_level, left=True)) for effect in own) >= worth:
            gain, zero = (sum(e.left for e in own if e.absolute == absolute) for absolute in (False, True))
            factor = min(max(1 / (1 + gain), 0.1), 10)
            options = f" --factor {factor:.4f} --uncertainty {min(100 * abs(gain) / ROOT_3, 100):.1f}"
            if abs(zero) >= worth:
                offset, spread = (kind.gas.figure(ppb, ".2f") for ppb in (-zero * factor, abs(zero) / ROOT_3))
                options += f" --offset {offset} --offset-uncertainty {spread}"
            channels[options].append(channel)
    for options, names in channels.items():
        yield f" --channel {names[0] if len(names) == 1 else 'both'}{options}"


def _advice(history: History, run: Sequence[Failure], parts: Sequence[Stretch]) -> Iterator[str]:
    """On correcting."""
    made = history.corrections_in(parts[0].start, parts[-1].end)
    correctable = [part for part in parts if any(e.channel and abs(e.size) > 1e-9 for e in part.effects)]
    if offered := [part for part in parts if any(_corrections(history.kind, part.effects))]:
        yield "The correction takes the error to have lasted all that time. Shorten it if you know better."
    elif not correctable:
        yield "No factor or offset describes this error, so `station correct` cannot remove it."
    else:
        which = "corrections" if any(answers(event, run) for event in made) else "calibrations"
        yield f"The {which} already correct this time, so nothing is left for `station correct`."
    if any(part.finished for part in offered):
        yield (
            "The station does not adjust imported means, or NO2 that came without its channels. "
            "Do not correct them if their source has already done so."
        )
    if correctable and len(correctable) < len(parts):
        yield "No correction is offered across a repair, which may have changed the error."
    if len(run) > 1:
        yield (
            f"This time has {len(run)} failures, from event {run[0].event.id} to event {run[-1].event.id}. "
            "What is still in the values, the uncertainty and the corrections take in all of them."
        )
    for event in made:
        if answers(event, run):
            yield f"Correction {event.id} is counted in what is still in the values."
        else:
            yield (
                f"Correction {event.id} also applies to this time. It is not counted, since its reason does "
                f'not name "event {run[-1].event.id}". If it is for this error, do not correct again.'
            )


def _notes(
    history: History, event: Event[Any], end: float, found: Sequence[Effect], uncertainty: dict[str, Any]
) -> Iterator[str]:
    if isinstance(event.fact, ev.EnteredTest) and event.fact.test == "check-gases":
        yield "A check gas adjusts no value. The effect is the drift that it may have hidden from the checks."
    gains = [e.ppb(history.kind.limit_level) for e in found if e.channel and e.term == "span_drift"]
    if gains and max(gains) - min(gains) > _APART_PPB:
        yield "The effect is the worse channel's. The two differ, so the error of NO2 also depends on the NO."
    if end == math.inf:
        yield "The doubt lasts until the cause is put right. `station due` gives the command."
        if isinstance(event.fact, ev.ZeroSpan | ev.Calibration):
            yield "Calibrate first: an applied calibration corrects this time itself. Then evaluate again."
    jumps = (jump for epoch in history.epochs_in(event.at - 1, event.at) for jump in epoch.jumps)
    yield from (f"{text[0].upper()}{text[1:]}." for text in dict.fromkeys(jump.text for jump in jumps))
    if uncertainty["default_budget"]:
        yield "Without a performance file the budget rests on the standard's limits, and is too large."

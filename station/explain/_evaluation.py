"""What a failed test means for the values (EN 14211 9.6.5). It only reads."""

from __future__ import annotations

import math
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from station._verified import verification
from station.errors import InputError
from station.explain._effects import Effect, effects
from station.logbook import awaiting, entry
from station.metrology import events as ev
from station.metrology.budget import HOURLY_LIMIT_PPB, OBJECTIVE_PERCENT, ROOT_3, expanded_percent, ranked
from station.metrology.events import Event
from station.metrology.history import History
from station.metrology.periods import ceil_to, floor_to
from station.metrology.uncertainty import _budget_at
from station.metrology.units import HOUR, UG_PER_PPB
from station.operations import Operations
from station.times import iso

_MASS = UG_PER_PPB["no2"]
_WORTH_CORRECTING_PPB = 0.05  # at the hourly limit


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
        found = effects(history, failures[0].event)
        uncertainty = _uncertainty(history, start, until, found)
        return {
            "event": shown,
            "failed": True,
            "affected": _affected(ops, event.analyser, start, until) | {"continues": end == math.inf},
            "effect": _effect(found),
            "uncertainty": uncertainty,
            "commands": _commands(ops, event, start, until, found),
            "notes": list(_notes(history, event, end, found, uncertainty["default_budget"])),
        }


def _affected(ops: Operations, analyser: str, start: float, end: float) -> dict[str, Any]:
    hours = ops.store.values.series(analyser, "hour", floor_to(start, HOUR), end)["no2"]
    hours = hours[hours.valid]
    verified = np.zeros(len(hours), np.bool_)
    for code, since, until in verification(ops.store, analyser, start, end):
        verified |= (code == 1) & (hours.start >= since) & (hours.start + HOUR <= until)
    return {
        "start": iso(start),
        "end": iso(end),
        "valid_hours": len(hours),
        "verified_hours": int(verified.sum()),
        "highest_no2": float(hours.ppb.max() * _MASS) if len(hours) else None,
    }


def _worst(found: Sequence[Effect], left: bool) -> dict[str, float]:
    """Each term in ppb at the hourly limit, on the channel where it is largest."""
    sizes = defaultdict(list)
    for effect in found:
        sizes[effect.term].append(effect.ppb(HOURLY_LIMIT_PPB, left))
    return {term: max(ppb, key=abs) for term, ppb in sizes.items()}


def _effect(found: Sequence[Effect]) -> dict[str, Any]:
    terms, left = _worst(found, False), sum(_worst(found, True).values())
    return {
        "level_ppb": HOURLY_LIMIT_PPB,
        "ppb": sum(terms.values()),
        "value": sum(terms.values()) * _MASS,
        "unit": "ug/m3",
        "percent": 100 * sum(terms.values()) / HOURLY_LIMIT_PPB,
        "uncorrected_percent": 100 * left / HOURLY_LIMIT_PPB,
        "terms_ppb": terms,
    }


def _uncertainty(history: History, start: float, end: float, found: Sequence[Effect]) -> dict[str, Any]:
    """Annex F for the worst part of the time, with each term at least what the test leaves uncorrected."""
    epochs, budgets = history.epochs_in(start, end) or [history.epoch_at(start)], []
    for epoch in epochs:
        terms = _budget_at(
            history, (max(epoch.start, start) + min(epoch.end, end)) / 2, "hourly", HOURLY_LIMIT_PPB
        )
        for term, ppb in _worst(found, True).items():
            terms[term] = np.maximum(terms.get(term, 0.0), abs(ppb) / ROOT_3)
        budgets.append(terms)
    worst = max(budgets, key=lambda terms: expanded_percent(terms, HOURLY_LIMIT_PPB))
    percent = expanded_percent(worst, HOURLY_LIMIT_PPB)
    return {
        "components": {name: u for name, u, _ in ranked(worst) if u},
        "expanded_percent": percent,
        "objective_percent": OBJECTIVE_PERCENT,
        "meets": percent <= OBJECTIVE_PERCENT,
        "default_budget": any(epoch.method.performance is None for epoch in epochs),
    }


def _commands(
    ops: Operations, event: Event[Any], start: float, end: float, found: Sequence[Effect]
) -> dict[str, list[str]]:
    whose = f" --analyser {shlex.quote(event.analyser)}" if len(ops.config.analysers) > 1 else ""
    reason = f'{whose} --reason "evaluation of event {event.id}"'

    def over(command: str, since: float, until: float, options: str = "") -> list[str]:
        span = f"--from {iso(since)} --to {iso(until)}"
        return [f"station {command} {span}{options}{reason}"] if since < until else []

    since = max(math.floor(start), ops.store.progress.kept_from(event.analyser))
    waits = any(other.id == event.id for other in awaiting(ops.history(event.analyser)))
    return {
        "correct": [line for options in _corrections(found) for line in over("correct", since, end, options)],
        "invalidate": over("invalidate", since, end),
        "accept": [f"station accept {event.id}{reason}"] * waits
        + over("verify", floor_to(start, HOUR), min(ceil_to(end, HOUR), floor_to(ops.now(), HOUR))),
        "retract": [f"station retract {event.id}{reason}"],
    }


def _corrections(found: Sequence[Effect]) -> Iterator[str]:
    """Each removes all that is left. Its uncertainty is that the error may have been smaller earlier."""
    channels: dict[str, list[str]] = defaultdict(list)
    for channel in dict.fromkeys(effect.channel for effect in found if effect.channel):
        own = [effect for effect in found if effect.channel == channel]
        if max(abs(effect.ppb(HOURLY_LIMIT_PPB, left=True)) for effect in own) >= _WORTH_CORRECTING_PPB:
            gain, zero = (sum(e.left for e in own if e.absolute == absolute) for absolute in (False, True))
            factor = min(max(1 / (1 + gain), 0.1), 10)
            options = f" --factor {factor:.4f} --uncertainty {min(100 * abs(gain) / ROOT_3, 100):.1f}"
            if abs(zero) >= _WORTH_CORRECTING_PPB:
                options += f" --offset {-zero * factor:.2f} --offset-uncertainty {abs(zero) / ROOT_3:.2f}"
            channels[options].append(channel)
    for options, names in channels.items():
        yield f" --channel {names[0] if len(names) == 1 else 'both'}{options}"


def _notes(
    history: History, event: Event[Any], end: float, found: Sequence[Effect], default: bool
) -> Iterator[str]:
    if any(_corrections(found)):
        yield "The correction takes the error to have lasted all that time. Shorten it if you know better."
    elif any(effect.channel for effect in found):
        yield "The calibrations already correct this time, so nothing is left for `station correct`."
    else:
        yield "No factor or offset describes this error, so `station correct` cannot remove it."
    if end == math.inf:
        yield "The doubt lasts until the cause is put right. `station due` gives the command."
        if isinstance(event.fact, ev.ZeroSpan | ev.Calibration):
            yield "Calibrate first: an applied calibration corrects this time itself. Then evaluate again."
    jumps = (jump for epoch in history.epochs_in(event.at - 1, event.at) for jump in epoch.jumps)
    yield from (f"{text[0].upper()}{text[1:]}." for text in dict.fromkeys(jump.text for jump in jumps))
    if default:
        yield "Without a performance file the budget rests on the standard's limits, and is too large."

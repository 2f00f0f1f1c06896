"""The measurement uncertainty of values, by the method and the figures in force at their time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from station.metrology.adjust import _moved
from station.metrology.budget import ROOT_3, Components, Scope, budget
from station.metrology.history import Epoch, History
from station.metrology.propagation import _single_budget, value_budget
from station.metrology.rules import Method
from station.metrology.samples import Floats, Ints
from station.metrology.spans import share_within
from station.metrology.units import COVERAGE_FACTOR, Pollutant

Levels = Mapping[Pollutant, Floats]
Budgets = dict[Pollutant, Components]


def split(ppb: Levels) -> tuple[Floats, Floats]:
    """NO and NO2 from whichever pollutants are known. One that cannot be told is taken as nothing."""
    no2 = np.nan_to_num(np.where(np.isnan(ppb["no2"]), ppb["nox"] - ppb["no"], ppb["no2"]))
    return np.nan_to_num(np.where(np.isnan(ppb["no"]), ppb["nox"] - no2, ppb["no"])), no2


def _channels(ppb: Levels) -> Levels:
    """What the channels read at these levels, through a perfect converter."""
    if "no2" not in ppb:
        return {channel: np.nan_to_num(level) for channel, level in ppb.items()}
    no, no2 = split(ppb)
    return {"no": no, "nox": no + no2}


def _published(channels: Levels) -> Levels:
    """The other way round."""
    return {**channels, "no2": channels["nox"] - channels["no"]} if "nox" in channels else channels


def _converted(pollutant: Pollutant, ppb: Levels) -> Floats:
    """The part of a pollutant that passed a converter."""
    return split(ppb)[1] if pollutant in ("no2", "nox") else np.zeros_like(ppb[pollutant])


def by_epoch(history: History, starts: Ints, seconds: int) -> Iterator[tuple[slice, Epoch]]:
    """The periods whose middles lie in each epoch."""
    middles = starts + seconds / 2
    for epoch in history.epochs_in(middles[0], middles[-1] + 1) if len(starts) else []:
        yield slice(*np.searchsorted(middles, [epoch.start, epoch.end])), epoch


def measurement_budgets(history: History, starts: Ints, seconds: int, ppb: Levels) -> Budgets:
    """The budget of each period at its own level, with the figures that apply at its middle."""
    budgets: Budgets = {pollutant: {} for pollutant in history.kind.pollutants}
    for part, epoch in by_epoch(history, starts, seconds):
        for pollutant, components in _budgets(epoch, {p: ppb[p][part] for p in budgets}).items():
            for name, u in components.items():
                budgets[pollutant].setdefault(name, np.zeros(len(starts)))[part] = u
    for pollutant, components in own_terms(history, starts, seconds, ppb).items():
        budgets[pollutant] |= {n: np.hypot(budgets[pollutant].get(n, 0.0), u) for n, u in components.items()}
    return budgets


def _budgets(epoch: Epoch, ppb: Levels) -> Budgets:
    method = epoch.method
    if not method.kind.is_gas:
        return {size: _stated(method, size, level) for size, level in ppb.items()}
    if method.uncertainty == "en14211":
        return {p: budget(epoch.performance, "hourly", ppb[p], no2=_converted(p, ppb)) for p in ppb}
    unmeasured = epoch.performance.model_copy(update={f"{n}_percent": 0 for n, _ in epoch.losses_percent})
    if not method.kind.has_converter:
        return {gas: _single_budget(unmeasured, level) for gas, level in ppb.items()}
    no, no2 = split(ppb)
    return value_budget(unmeasured, no, no + no2 * epoch.efficiency)


def _stated(method: Method, size: Pollutant, level: Floats) -> Components:
    """A particle monitor's, from the user's equivalence test. NaN where none is stated."""
    stated = method.of_particles(size)
    expanded = np.abs(level) * ((stated.uncertainty_percent or np.nan) / 100)
    return {"equivalence": np.maximum(expanded, stated.least_uncertainty) / COVERAGE_FACTOR}


def _budget_at(history: History, t: float, scope: Scope, level: float) -> Components:
    """Annex F or G for NO2, or for a single gas, at a level, with the figures of the moment `t`."""
    ppb = {pollutant: np.array([level * (pollutant != "no")]) for pollutant in history.kind.pollutants}
    own = own_terms(history, np.array([int(t)]), 1, ppb)[history.kind.main]
    return budget(history.epoch_at(t).performance, scope, level) | {name: u[0] for name, u in own.items()}


def _found_by_tests(epoch: Epoch, level: Floats) -> Components:
    """Each as a rectangular distribution. A measured loss takes the place of the file's."""
    terms = {name: np.abs(level) * (percent / 100 / ROOT_3) for name, percent in epoch.losses_percent}
    if epoch.residual_at_zero:
        terms["lack_of_fit_at_zero"] = np.full_like(level, epoch.residual_at_zero / ROOT_3)
    return terms


def own_terms(history: History, starts: Ints, seconds: int, ppb: Levels) -> Budgets:
    """What the logbook adds to any budget: EN 14211 formula 29, what tests found, and manual corrections."""
    budgets: Budgets = {pollutant: {} for pollutant in history.kind.pollutants}
    if not len(starts):
        return budgets
    change = np.zeros(len(starts))
    for part, epoch in by_epoch(history, starts, seconds):
        change[part] = epoch.converter_change_percent / 100 / epoch.efficiency
        for pollutant, components in budgets.items():
            for name, u in _found_by_tests(epoch, np.nan_to_num(ppb[pollutant][part])).items():
                components.setdefault(name, np.zeros(len(starts)))[part] = u
    if change.any():
        budgets["no2"]["converter_change"] = budgets["nox"]["converter_change"] = (
            np.abs(split(ppb)[1]) * change
        )
    for event in history.corrections_in(starts[0], starts[-1] + seconds):
        fact = event.fact
        share = share_within(starts, seconds, fact.start, fact.end) / COVERAGE_FACTOR
        of_factor = _published(_moved(fact, _channels(ppb), 1.0, fact.uncertainty_percent / 100, 0))
        of_offset = _published(_moved(fact, _channels(ppb), 1.0, 0, fact.uncertainty_ppb))
        for pollutant, components in budgets.items():
            u = share * np.hypot(of_factor[pollutant], of_offset[pollutant])
            components["manual_correction"] = np.hypot(components.get("manual_correction", 0.0), u)
    return budgets

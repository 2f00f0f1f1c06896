"""The measurement uncertainty of values, by the method and the figures in force at their time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from station.metrology.adjust import shifts
from station.metrology.budget import ROOT_3, Components, Scope, budget
from station.metrology.history import Epoch, History
from station.metrology.propagation import carry, value_budget
from station.metrology.samples import Floats, Ints
from station.metrology.spans import share_within
from station.metrology.units import COVERAGE_FACTOR, POLLUTANTS, Pollutant

Levels = Mapping[Pollutant, Floats]
Budgets = dict[Pollutant, Components]


def split(ppb: Levels) -> tuple[Floats, Floats]:
    """NO and NO2 from whichever pollutants are known. One that cannot be told is taken as nothing."""
    no2 = np.nan_to_num(np.where(np.isnan(ppb["no2"]), ppb["nox"] - ppb["no"], ppb["no2"]))
    return np.nan_to_num(np.where(np.isnan(ppb["no"]), ppb["nox"] - no2, ppb["no"])), no2


def by_epoch(history: History, starts: Ints, seconds: int) -> Iterator[tuple[slice, Epoch]]:
    """The periods whose middles lie in each epoch."""
    middles = starts + seconds / 2
    for epoch in history.epochs_in(middles[0], middles[-1] + 1) if len(starts) else []:
        yield slice(*np.searchsorted(middles, [epoch.start, epoch.end])), epoch


def measurement_budgets(history: History, starts: Ints, seconds: int, ppb: Levels) -> Budgets:
    """The budget of each period at its own level, with the figures that apply at its middle."""
    no, no2 = split(ppb)
    budgets: Budgets = {pollutant: {} for pollutant in POLLUTANTS}
    for part, epoch in by_epoch(history, starts, seconds):
        if epoch.method.uncertainty == "lcsqa":
            unmeasured = epoch.performance.model_copy(
                update={f"{n}_percent": 0 for n, _ in epoch.losses_percent}
            )
            terms = value_budget(unmeasured, no[part], no[part] + no2[part] * epoch.efficiency)
        else:
            terms = {
                p: budget(epoch.performance, "hourly", ppb[p][part], no2=_converted(p, no2[part]))
                for p in POLLUTANTS
            }
        for pollutant, components in terms.items():
            for name, u in components.items():
                budgets[pollutant].setdefault(name, np.zeros(len(starts)))[part] = u
    for pollutant, components in own_terms(history, starts, seconds, ppb).items():
        budgets[pollutant] |= {n: np.hypot(budgets[pollutant].get(n, 0.0), u) for n, u in components.items()}
    return budgets


def _budget_at(history: History, t: float, scope: Scope, level: float) -> Components:
    """Annex F or G for NO2 at a level, with the figures of the moment `t`."""
    no2 = np.array([level])
    own = own_terms(history, np.array([int(t)]), 1, {"no": no2 * 0, "no2": no2, "nox": no2})["no2"]
    return budget(history.epoch_at(t).performance, scope, level) | {name: u[0] for name, u in own.items()}


def _converted(pollutant: Pollutant, no2: Floats) -> Floats:
    return np.zeros_like(no2) if pollutant == "no" else no2


def _found_by_tests(epoch: Epoch, level: Floats) -> Components:
    """Each as a rectangular distribution. A measured loss takes the place of the file's."""
    terms = {name: np.abs(level) * (percent / 100 / ROOT_3) for name, percent in epoch.losses_percent}
    if epoch.residual_at_zero:
        terms["lack_of_fit_at_zero"] = np.full_like(level, epoch.residual_at_zero / ROOT_3)
    return terms


def own_terms(history: History, starts: Ints, seconds: int, ppb: Levels) -> Budgets:
    """What the logbook adds to any budget: EN 14211 formula 29, what tests found, and manual corrections."""
    budgets: Budgets = {pollutant: {} for pollutant in POLLUTANTS}
    if not len(starts):
        return budgets
    no, no2 = split(ppb)
    change = np.zeros(len(starts))
    for part, epoch in by_epoch(history, starts, seconds):
        change[part] = epoch.converter_change_percent / 100 / epoch.efficiency
        for pollutant, components in budgets.items():
            for name, u in _found_by_tests(epoch, np.nan_to_num(ppb[pollutant][part])).items():
                components.setdefault(name, np.zeros(len(starts)))[part] = u
    if change.any():
        budgets["no2"]["converter_change"] = budgets["nox"]["converter_change"] = np.abs(no2) * change
    for event in history.corrections_in(starts[0], starts[-1] + seconds):
        fact = event.fact
        share = share_within(starts, seconds, fact.start, fact.end) / COVERAGE_FACTOR
        of_factor = shifts(fact, no, no + no2, 1.0, fact.uncertainty_percent / 100, 0)
        of_offset = shifts(fact, no, no + no2, 1.0, 0, fact.uncertainty_ppb)
        for pollutant, components in budgets.items():
            u = share * np.hypot(carry(pollutant, *of_factor, 1.0), carry(pollutant, *of_offset, 1.0))
            components["manual_correction"] = np.hypot(components.get("manual_correction", 0.0), u)
    return budgets

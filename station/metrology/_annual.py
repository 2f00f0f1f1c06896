"""The uncertainty of a long span of time, from the figures of each of its parts (EN 14211 9.9, Annex G)."""

from __future__ import annotations

import numpy as np

from station.metrology.budget import Components, Part, budget_of_parts
from station.metrology.history import History
from station.metrology.samples import Ints
from station.metrology.uncertainty import Levels, _converted, by_epoch, measurement_budgets, own_terms
from station.metrology.units import HOUR, Pollutant


def parts_of(history: History, starts: Ints) -> list[Part]:
    """Each set of figures that the hours at `starts` were measured with."""
    counts = ((epoch, len(starts[part])) for part, epoch in by_epoch(history, starts, HOUR))
    return [Part(epoch.performance, count) for epoch, count in counts if count]


def annual_budget(history: History, pollutant: Pollutant, starts: Ints, ppb: Levels) -> Components:
    """EN 14211 Annex G at the mean of the hours given, which are the pollutant's valid ones."""
    if not history.kind.is_gas:  # what the user states does not average out
        return {
            n: np.asarray(u.mean())
            for n, u in measurement_budgets(history, starts, HOUR, ppb)[pollutant].items()
        }
    converted = _converted(pollutant, ppb).mean()
    components = budget_of_parts(parts_of(history, starts), ppb[pollutant].mean(), len(starts), converted)
    own = own_terms(history, starts, HOUR, ppb)[pollutant]
    return components | {name: np.asarray(u.mean()) for name, u in own.items()}

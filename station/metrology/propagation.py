"""The uncertainty of one value, after LCSQA's guide for analysers: a budget for each channel, carried through
NO2 = (NOx - NO) / efficiency with the channels' covariance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from station.metrology.budget import ROOT_3, Components, converter_percent, influence_terms
from station.metrology.performance import Performance
from station.metrology.samples import Floats
from station.metrology.units import POLLUTANTS, Pollutant

_NEVER_SHARED = frozenset({"zero_reading", "span_reading", "reading"})
_ALWAYS_SHARED = frozenset({"zero_gas", "calibration_gas", "port_difference", "line_loss", "filter_loss"})


def channel_terms(p: Performance, y: Floats) -> Components:
    """Signed standard uncertainties of a channel whose adjusted reading is `y`."""
    zero_weight = 1 - y / p.calibration_gas_level
    reading = y * (p.repeatability_span / p.repeatability_level)
    percent = y / 100
    rectangular = percent / ROOT_3
    return {
        "zero_reading": zero_weight * p.repeatability_zero,
        "span_reading": reading,
        "reading": reading,
        "zero_gas": zero_weight * p.zero_gas,
        "calibration_gas": percent * (p.calibration_gas_percent / 2),
        "port_difference": rectangular * p.port_difference_percent,
        "line_loss": rectangular * p.line_loss_percent,
        "filter_loss": rectangular * p.filter_loss_percent,
        "lack_of_fit": rectangular * p.lack_of_fit_percent,
        "span_drift": rectangular * p.span_drift_percent,
        "averaging_effect": rectangular * p.averaging_effect_percent,
        "zero_drift": np.full_like(y, p.zero_drift / ROOT_3),
        "field_reproducibility": percent * p.field_reproducibility_percent,
        **influence_terms(p, y),
    }


def _single_budget(p: Performance, reading: ArrayLike) -> Components:
    """O3, SO2 and CO have the budget of the NO channel (LCSQA part 2, chapter 2)."""
    return {name: np.abs(u) for name, u in channel_terms(p, np.asarray(reading, np.float64)).items()}


def carry(
    pollutant: Pollutant, on_no: Floats, on_nox: Floats, efficiency: float, shared: bool = True
) -> Floats:
    """What an error with these signed sizes on the two channels does to a pollutant."""
    weights = {
        "no": (1, 0),
        "no2": (-1 / efficiency, 1 / efficiency),
        "nox": (1 - 1 / efficiency, 1 / efficiency),
    }
    from_no, from_nox = weights[pollutant][0] * on_no, weights[pollutant][1] * on_nox
    size: Floats = np.abs(from_no + from_nox) if shared else np.hypot(from_no, from_nox)
    return size


def value_budget(
    p: Performance, no_channel: ArrayLike, nox_channel: ArrayLike
) -> dict[Pollutant, Components]:
    """Each component's part in each pollutant, from the channels' adjusted readings."""
    y_no, y_nox = np.asarray(no_channel, np.float64), np.asarray(nox_channel, np.float64)
    efficiency = min(p.converter_efficiency_percent, 100) / 100
    on_no, on_nox = channel_terms(p, y_no), channel_terms(p, y_nox)
    shared = {name: name in _ALWAYS_SHARED or (p.cells == 1 and name not in _NEVER_SHARED) for name in on_no}
    budgets = {
        pollutant: {
            name: carry(pollutant, on_no[name], on_nox[name], efficiency, shared[name]) for name in on_no
        }
        for pollutant in POLLUTANTS
    }
    converter = np.abs(y_nox - y_no) / efficiency**2 * (converter_percent(p) / 100)  # points of efficiency
    budgets["no2"]["converter"] = budgets["nox"]["converter"] = converter
    return budgets

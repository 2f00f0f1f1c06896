"""Standard uncertainties in nmol/mol. `f` holds the figures of a performance file, by its own keys."""

from math import hypot, sqrt

ROOT_3 = sqrt(3)
# EN 14211 Table 1, for an analyser that has no file.
TABLE_1 = {
    "cells": 1,
    "response_time_rise": 180,
    "response_time_fall": 180,
    "repeatability_zero": 1,
    "repeatability_span": 3,
    "repeatability_level": 500,
    "lack_of_fit_percent": 4,
    "averaging_effect_percent": 7,
    "port_difference_percent": 1,
    "field_reproducibility_percent": 5,
    "zero_drift": 5,
    "span_drift_percent": 5,
    "calibration_gas_level": 700,
    "calibration_gas_percent": 5,
}
LEFT_OUT = {
    "converter_efficiency_percent": 100,
    "zero_gas": 1 / ROOT_3,
    "line_loss_percent": 2,
    "filter_loss_percent": 3,
    "influences": {},
    "interferents": {},
}


def spread(low, high, origin):
    """EN 14211 E.12."""
    return sqrt(((high - origin) ** 2 + (high - origin) * (low - origin) + (low - origin) ** 2) / 3)


def of_the_site(f, y):
    terms = [
        one["sensitivity"]
        * y
        / one["level"]
        * spread(one["min"], one["max"], one.get("calibration", one["min"]))
        for one in f["influences"].values()
    ]
    effects = {
        name: (one["at_zero"] + (one["at_level"] - one["at_zero"]) * y / one["level"])
        / one["tested_at"]
        * spread(one["min"], one["max"], 0)
        for name, one in f["interferents"].items()
    }
    water = effects.pop("h2o", 0)
    up, down = sum(u for u in effects.values() if u > 0), sum(u for u in effects.values() if u < 0)
    return [*terms, water, up if up >= -down else down]


def of_a_channel(f, y):
    """The signed terms that channels never share, always share, and share if there is one cell."""
    rest, reading = 1 - y / f["calibration_gas_level"], y * f["repeatability_span"] / f["repeatability_level"]
    never = [rest * f["repeatability_zero"], reading, reading]
    always = [rest * f["zero_gas"], y * f["calibration_gas_percent"] / 200]
    always += [
        y * f[f"{key}_percent"] / 100 / ROOT_3 for key in ("port_difference", "line_loss", "filter_loss")
    ]
    cell = [
        y * f[f"{key}_percent"] / 100 / ROOT_3 for key in ("lack_of_fit", "span_drift", "averaging_effect")
    ]
    cell += [f["zero_drift"] / ROOT_3, y * f["field_reproducibility_percent"] / 100, *of_the_site(f, y)]
    return never, always, cell


def of_a_sum(f, channels, weights):
    """Of the sum of weight times reading, from each channel's terms."""
    variance = 0
    for group, shared in enumerate((False, True, f["cells"] == 1)):
        for term in zip(*(channels[name][group] for name in weights), strict=True):
            sizes = [u * weight for u, weight in zip(term, weights.values(), strict=True)]
            variance += sum(sizes) ** 2 if shared else hypot(*sizes) ** 2
    return sqrt(variance)


def annex_g(f, y, converted, hours, channels):
    """EN 14211 G.1, at the mean `y` of so many hours."""
    m = 3600 / (2 * (f["response_time_rise"] + f["response_time_fall"]))
    scatter = max(
        sqrt(channels / m) * f["repeatability_span"] / f["repeatability_level"],
        f["field_reproducibility_percent"] / 100,
    )
    return hypot(
        sqrt(channels / m / hours) * f["repeatability_zero"],
        y * scatter / sqrt(hours),
        *(
            y * f[f"{key}_percent"] / 100 / ROOT_3
            for key in ("lack_of_fit", "averaging_effect", "span_drift")
        ),
        *of_the_site(f, y),
        f["zero_drift"] / ROOT_3,
        y * f["port_difference_percent"] / 100,
        converted * 0.02,
        y * f["calibration_gas_percent"] / 200,
        f["zero_gas"],
    )

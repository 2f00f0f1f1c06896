"""Faults of analysers, put into real hours. The sizes come from what matters to a value, not from the rules.

A table has a column for each channel, in ppb (ug/m3 for particles), and a row for each hour.
"""

from dataclasses import dataclass

import numpy as np

# The shortest and the longest, in hours. Lengths and sizes are drawn evenly on a logarithmic scale.
HOURS = {
    "doubt": (24, 168),
    "flat": (3, 48),
    "spike": (1, 3),
    "step": (48, 336),
    "drift": (168, 504),
    "converter": (24, 240),
    "pump": (6, 72),
    "gap": (2, 72),
    "disagreement": (24, 168),
}
# The smallest offset is just over the zero drift at which a check fails: 4 ppb, and 0.5 ppm for CO.
OFFSETS = {"nox": (5, 40), "o3": (5, 40), "so2": (5, 40), "co": (600, 4800), "pm": (5, 40)}
NOISE = {"nox": 0.2, "o3": 0.2, "so2": 0.1, "co": 10, "pm": 0.5}  # of an hour's mean on zero air
APART = 24  # sound hours between two faults


@dataclass
class Fault:
    kind: str
    first: int
    last: int
    size: float = 0.0
    how: str = ""
    error: np.ndarray | None = None  # in each of its hours, over all channels


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def plant(table, measures, kinds, random):
    """A copy of the table with one fault for each of `kinds`, and the faults."""
    air, read = table.to_numpy(), table.to_numpy().copy()
    there, free, faults = ~np.isnan(air).any(axis=1), np.ones(len(air), bool), []
    for kind in sorted(kinds, key=lambda kind: -HOURS[kind][1]):
        hours = round(between(random, *HOURS[kind]))
        for _ in range(10_000):
            first = int(random.integers(APART, len(air) - hours - APART))
            if (
                free[first : first + hours].all()
                and there[first]
                and there[first : first + hours].mean() > 0.8
            ):
                break
        else:
            raise ValueError(f"there is no room for a fault of {hours} hours")
        free[first - APART : first + hours + APART] = False
        fault, part = Fault(kind, first, first + hours), slice(first, first + hours)
        read[part] = _spoilt(fault, air[part], measures, random) + 0 * air[part]
        wrong = np.nansum(np.abs(read[part] - air[part]), axis=1)
        fault.error = wrong if wrong.any() else there[part] * 1.0
        faults.append(fault)
    return type(table)(read, table.index, table.columns), faults


def _spoilt(fault, air, measures, random):
    hours = np.arange(1, len(air) + 1)[:, None]
    match fault.kind:
        case "flat":
            return air[0]
        case "spike":
            fault.size = between(random, 3, 10)
            return air * fault.size
        case "step" | "drift":
            ways = {"both": [1, 1], "NOx": [0, 1], "NO": [1, 0]} if measures == "nox" else {"": [1]}
            fault.how = random.choice(list(ways))
            fault.size = between(random, *OFFSETS[measures]) * random.choice([-1, 1])
            return air + fault.size * np.array(ways[fault.how]) * (hours / len(air)) ** (
                fault.kind == "drift"
            )
        case "converter":
            fault.size = random.uniform(0, 0.7)  # the share of NO2 that it still converts
            return air - (1 - fault.size) * np.diff(air) * [0, 1]
        case "pump":
            # What is in the cell decays within hours, to the analyser's zero or to stale air.
            fault.size = random.choice([0, random.uniform(0.2, 1)])
            left = fault.size + (1 - fault.size) * np.exp(-hours / between(random, 0.3, 3))
            return air[0] * left + random.normal(0, NOISE[measures], air.shape)
        case "disagreement":
            fault.size = between(random, 1.3, 2) ** random.choice([-1, 1])
            return air * fault.size
        case "gap":
            return air * np.nan
    return air  # doubt is in the logbook, not in the readings


def twin(table, measures, random):
    """A sound second analyser: up to 5 % and two noises off all year, and 3 % and one noise in each hour."""
    gain = random.uniform(0.95, 1.05) * random.normal(1, 0.03, (len(table), 1))
    return table * gain + NOISE[measures] * (random.uniform(-2, 2) + random.normal(0, 1, table.shape))

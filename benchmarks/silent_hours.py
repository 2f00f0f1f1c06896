"""Silent wrong hours: valid, with no flag of doubt, and further from the truth than twice their uncertainty.

Simulated analysers in kerbside air suffer faults drawn at random. Their readings go through the station's own
screening, adjustment and averaging, and once more with screening off. No alarm and no check's verdict is
counted in the station's favour.
"""

import argparse
import itertools
import math
import random
import time
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from benchmarks.common import judge
from drivers.base import Mode, Reading, Unit
from simulators import AnalyserModel, AnalyserSettings
from simulators._gases import KINDS, kerbside
from station.config import load_performance
from station.daemon.acquisition import sample_of, state_of
from station.metrology import averages
from station.metrology import events as ev
from station.metrology._measures import MEASURES
from station.metrology.adjust import adjust
from station.metrology.flags import DOUBT
from station.metrology.history import History
from station.metrology.quarters import quarters
from station.metrology.rules import Intervals, Method, _Rule
from station.metrology.samples import Samples
from station.metrology.units import COVERAGE_FACTOR, DAY, HOUR, MINUTE, QUARTER

DEMO = Path(__file__).parents[1] / "station" / "demo"
GASES = ("nox", "o3", "so2", "co")
CO_SCALE = 100  # a CO analyser's noise and errors at zero, beside those of the others
EPOCH = 1_767_225_600
STATION_DAYS, POLL_S = 25, 60
ANALYSER = AnalyserSettings(time_constant_seconds=45, zeros_after_alarm_seconds=5 * MINUTE)
SHORTEST_S, LONGEST_S, MEAN_REST_S = 2 * MINUTE, 2 * DAY, DAY
SLOW = "slow"  # three times the time constant that the station was told
FAULTS = (
    *("sticky-span-valve", "sticky-zero-valve", "frozen", "frozen-no", "dead-no", "dead-nox", "swapped"),
    *("thousandths", "thousands", "mass-units", "temperatures", "zeros", "no-value", "no-flow", SLOW),
    *("half-open-span-valve", "faint-no", "dark", "same-channels"),
)
_OF_TWO_CHANNELS = ("frozen-no", "dead-no", "dead-nox", "swapped", "faint-no", "same-channels")
_AT_A_CHECK = ("sticky-span-valve", "sticky-zero-valve", "half-open-span-valve", SLOW)
NO_FAULT = "none"


class Fault(NamedTuple):
    kind: str
    start: float
    end: float


def faults_of(gas):
    return tuple(kind for kind in FAULTS if gas == "nox" or kind not in _OF_TWO_CHANNELS)


def analyser_of(gas):
    noise = ANALYSER.noise_ppb * (CO_SCALE if gas == "co" else 1)
    return replace(ANALYSER, **KINDS[gas].settings, noise_ppb=noise)


def figures_of(gas):
    """The demo's. SO2 and CO take those of its ozone analyser."""
    figures = load_performance(DEMO / ("performance.toml" if gas == "nox" else "performance-o3.toml"))
    own = {"measures": gas, "calibration_gas_level": analyser_of(gas).span_no_ppb}
    if gas == "co":
        amounts = (
            "repeatability_zero",
            "repeatability_span",
            "repeatability_level",
            "zero_drift",
            "zero_gas",
        )
        own |= {key: getattr(figures, key) * CO_SCALE for key in amounts}
    return figures.model_copy(update=own)


def checks(start, days):
    """When each begins: ten minutes of zero from minute 45, then ten of span."""
    return range(start + 2 * HOUR + 45 * MINUTE, start + days * DAY, 23 * HOUR)


def drawn(chance, start, days, kinds):
    """One at a time, with lengths spread evenly over their logarithm."""
    t = start
    while (t := t + 3 * HOUR + chance.expovariate(1 / MEAN_REST_S)) < start + days * DAY:
        kind, seconds = chance.choice(kinds), SHORTEST_S * (LONGEST_S / SHORTEST_S) ** chance.random()
        if kind in _AT_A_CHECK:
            t = next(one for one in checks(start, days + 2) if one > t) - 1
            seconds += 20 * MINUTE
        yield Fault(kind, t, t := t + seconds)


def reading_of(gas, model, mode, alarms):
    """CO comes in ppm, and so does whatever figure stands in its place."""
    shown = model.read()
    if gas == "nox":
        return Reading(shown.no, shown.nox, Unit.PPB, mode, no2=shown.no2, faults=alarms)
    per_unit = 1 if model.state.conditions & {"temperatures", "no-value"} else MEASURES[gas].gas.per_gas_unit
    return Reading.of({gas: shown.no / per_unit}, Unit(MEASURES[gas].gas.gas_unit), mode, faults=alarms)


def polled(gas, seed, start, days, faults):
    now = start

    def suffer(kind, on):
        if kind == SLOW:
            slowed = ANALYSER.time_constant_seconds * (3 if on else 1)
            model.settings = replace(model.settings, time_constant_seconds=slowed)
        else:
            model.set_condition(kind, on)

    model = AnalyserModel(replace(analyser_of(gas), seed=seed), kerbside(gas, seed), lambda: now, gas)
    steps = [(t, suffer, (f.kind, t == f.start)) for f in faults for t in (f.start, f.end)]
    for began, (phase, valve) in itertools.product(
        checks(start, days), enumerate(("zero", "span", "sample"))
    ):
        steps.append((began + 10 * MINUTE * phase, model.set_valve, (valve,)))
    steps.sort(key=lambda step: -step[0])
    rows, alarms, mode = [], (), Mode.SAMPLE
    for t in range(start, start + days * DAY, POLL_S):
        while steps and steps[-1][0] <= t:
            now, action, arguments = steps.pop()
            action(*arguments)
            alarms, mode = tuple(model.alarms()), Mode(model.valve)
        now = t
        reading = reading_of(gas, model, mode, alarms)
        rows.append(sample_of(reading, t * 1000, POLL_S * 1000, state_of(reading)))
    return Samples.from_rows(rows), model


def true_means(model, starts, seconds):
    no, no2 = np.array([model.truth(t, t + seconds) for t in starts]).T
    return {"no": no, "no2": no2, "nox": no + no2} if model.measures == "nox" else {model.measures: no}


def history_of(gas, start, off=()):
    method = Method(
        measures=gas,
        performance=figures_of(gas),
        response_time=ANALYSER.response_seconds,
        overdue=Intervals(zero_span=366 * DAY),
        screening={"off": off},
    )
    span, channels = method.figures.calibration_gas_level, method.kind.channels
    found = ev.Response(zero=dict.fromkeys(channels, 0), span=dict.fromkeys(channels, span))
    facts = (ev.Settings(method=method), ev.Calibration(verdict="pass", gas=span, found=found))
    return History(ev.Event(n, gas, start, start, "", fact) for n, fact in enumerate(facts, 1))


def one_station(gas, seed, days):
    """The counts of hours by the fault that they lie in or follow, and a line for each silent one."""
    start = EPOCH + seed % 14 * STATION_DAYS * DAY
    faults = list(drawn(random.Random(seed), start, days, faults_of(gas)))
    pollutants, main = MEASURES[gas].pollutants, MEASURES[gas].main
    samples, model = polled(gas, seed, start, days, faults)
    history, end = history_of(gas, start), start + days * DAY
    by_quarter = quarters(samples, history, start, end)
    screened = averages.hours(by_quarter, history)
    bare = averages.hours(quarters(samples, history_of(gas, start, get_args(_Rule)), start, end), history)
    starts, adjusted = screened[main].start, adjust(samples, history)
    truth = true_means(model, starts.tolist(), HOUR)

    def misread(i):
        """Whether an hour is wrong even for the minutes that it holds."""
        t = adjusted.t[adjusted.ambient & (adjusted.t // HOUR == starts[i] // HOUR)]
        t = t[by_quarter[main].valid[((t - start) // QUARTER).astype(int)]]
        held = true_means(model, (t - POLL_S).tolist(), POLL_S)
        return any(
            abs(one.ppb[i] - held[p].mean()) > 2 * COVERAGE_FACTOR * one.u[i] for p, one in screened.items()
        )

    def wrong(values):
        return {p: abs(values[p].ppb - truth[p]) > 2 * COVERAGE_FACTOR * values[p].u for p in pollutants}

    def trusted(values):
        return {p: values[p].valid & (values[p].flags & DOUBT == 0) for p in pollutants}

    def silent(values):
        return np.any([wrong(values)[p] & trusted(values)[p] for p in pollutants], axis=0)

    sound = np.all([bare[p].valid & ~wrong(bare)[p] for p in pollutants], axis=0)
    columns = {
        "hours": np.ones(len(starts), bool),
        "silent unscreened": silent(bare),
        "silent": silent(screened),
        "sound": sound,
        "sound lost": sound & ~screened[main].valid,
        "sound doubted": sound & screened[main].valid & ~trusted(screened)[main],
    }
    blamed = np.full(len(starts), None)
    counts, lines = defaultdict(Counter), []
    for fault in faults:
        counts[fault.kind]["faults"] += 1
        for i in np.flatnonzero((starts + HOUR > fault.start) & (starts < fault.end + 30 * MINUTE)):
            blamed[i] = fault
    for i, fault in enumerate(blamed):
        kind = fault.kind if fault else NO_FAULT
        counts[kind].update(name for name, column in columns.items() if column[i])
        if columns["silent"][i]:
            counts[kind]["misread"] += (verdict := misread(i))
            lasted = f" of {(fault.end - fault.start) / MINUTE:.0f} min" if fault else ""
            figures = (f"{p} {screened[p].ppb[i]:.1f} for {truth[p][i]:.1f}" for p in pollutants)
            lines.append(f"seed {seed}, hour {i}, {kind}{lasted}: {', '.join(figures)} ppb")
            lines[-1] += (
                ", misread" if verdict else f", right for the {screened[main].capture[i]:.0%} it holds"
            )
    return counts, lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gas", choices=GASES, default="nox")
    options = parser.parse_args()
    if not 1 <= options.days <= 100_000:
        parser.error("--days should be from 1 to 100000")
    counts = defaultdict(Counter)
    for n in range(math.ceil(options.days / STATION_DAYS)):
        found, lines = one_station(
            options.gas, options.seed * 10_000 + n, min(STATION_DAYS, options.days - n * STATION_DAYS)
        )
        for kind, count in found.items():
            counts[kind] += count
            counts["all"] += count
        print(*lines, sep="\n", end="\n" * bool(lines), flush=True)
    names = (
        "faults",
        "hours",
        "silent unscreened",
        "silent",
        "misread",
        "sound",
        "sound lost",
        "sound doubted",
    )
    print(f"{'fault':<20}", *(f"{name:>7}" for name in names), sep="  ")
    for kind in (*faults_of(options.gas), NO_FAULT, "all"):
        print(f"{kind:<20}", *(f"{counts[kind][name]:>{max(len(name), 7)}}" for name in names), sep="  ")
    print(f"{options.days} days in {time.process_time():.0f} s of CPU.")
    judge(no_misread_hour=not counts["all"]["misread"], no_silent_wrong_hour=not counts["all"]["silent"])


if __name__ == "__main__":
    main()

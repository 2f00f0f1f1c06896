"""The share of hourly values whose k = 2 interval holds the truth, over many simulated analysers."""

import argparse
import math
import random
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import judge
from benchmarks.faulty_analyser import DAYS_OF_DRIFT, POLL_S, Departures, FaultyAnalyser
from station.config import load_performance
from station.errors import InputError
from station.metrology import averages
from station.metrology import events as ev
from station.metrology.history import History
from station.metrology.quarters import quarters
from station.metrology.rules import Method
from station.metrology.samples import Samples
from station.metrology.units import COVERAGE_FACTOR, DAY, HOUR

DEMO = Path(__file__).parents[1] / "station" / "demo" / "performance.toml"
LEVELS = {"low": (5, 20), "middle": (50, 104), "high": (400, 50)}  # NO and NO2 in ppb, an hour of each
POLLUTANTS = ("no", "no2", "nox")
CALIBRATED = 1_767_225_600
START = CALIBRATED + DAYS_OF_DRIFT * DAY
TARGET = (0.93, 0.98)


def air(t):
    return list(LEVELS.values())[int(t - START) // HOUR]


air.held_seconds = HOUR


def errors_of_one(figures, seed, departures):
    """Each hour's error over its expanded uncertainty, by level and pollutant. NaN where it is invalid."""
    analyser = FaultyAnalyser(figures, random.Random(seed), air, CALIBRATED, departures)
    zero, span = (ev.Pair(no=no, nox=nox) for no, nox in map(analyser.measure, ("zero", "span")))
    facts = (
        ev.Settings(method=Method(performance=figures)),
        ev.Calibration(
            verdict="pass", gas=figures.calibration_gas_level, found=ev.Response(zero=zero, span=span)
        ),
    )
    history = History(ev.Event(n, "nox1", CALIBRATED, CALIBRATED, "", f) for n, f in enumerate(facts, 1))
    starts = range(START, START + len(LEVELS) * HOUR, HOUR)
    t, no, nox = np.array([row for start in starts for row in analyser.sample(start, HOUR)]).T
    samples = Samples.of(t * 1000, POLL_S * 1000, no, nox)
    hours = averages.hours(quarters(samples, history, starts.start, starts.stop), history)
    true_no, true_no2 = np.array([analyser.cells[0].truth(start, start + HOUR) for start in starts]).T
    truth = {"no": true_no, "no2": true_no2, "nox": true_no + true_no2}
    return np.transpose(
        [
            np.where(hours[p].valid, (hours[p].ppb - truth[p]) / (COVERAGE_FACTOR * hours[p].u), np.nan)
            for p in POLLUTANTS
        ]
    )


def errors(figures, analysers, seed, departures):
    return np.array([errors_of_one(figures, f"{seed} {n}", departures) for n in range(analysers)])


def coverage(scaled_errors):
    """An invalid hour counts as a miss."""
    return (np.abs(scaled_errors) <= 1).mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--performance", type=Path, default=DEMO, help="the file that errors are drawn from")
    parser.add_argument("--analysers", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--white-noise", action="store_true", help="repeatability is noise that averages out")
    parser.add_argument("--one-sided-losses", action="store_true", help="the line and filter only lose")
    options = parser.parse_args()
    if not 2 <= options.analysers <= 1_000_000:
        parser.error("--analysers should be from 2 to 1000000")
    try:
        figures = load_performance(options.performance)
    except InputError as error:
        sys.exit(str(error))

    departures = Departures(options.white_noise, options.one_sided_losses)
    found = errors(figures, options.analysers, options.seed, departures)
    shares, in_u = coverage(found), COVERAGE_FACTOR * found
    print(f"{options.analysers} analysers from {options.performance.name}. Bias and scatter are in stated u.")
    print(f"{'NO':<8}{'value':<6}{'covered, %':>12}{'standard error':>16}{'bias':>8}{'scatter':>9}")
    targets = {"at_least_500_analysers": options.analysers >= 500}
    for i, level in enumerate(LEVELS):
        for j, pollutant in enumerate(POLLUTANTS):
            share, one = shares[i, j], in_u[:, i, j]
            error = math.sqrt(share * (1 - share) / options.analysers)
            print(
                f"{level:<8}{pollutant:<6}{100 * share:12.1f}{100 * error:16.1f}"
                f"{np.nanmean(one):8.2f}{np.nanstd(one):9.2f}"
            )
            targets[f"{pollutant}_at_{level}_NO"] = TARGET[0] <= share <= TARGET[1]
    judge(**targets)


if __name__ == "__main__":
    main()

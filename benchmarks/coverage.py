"""The share of hours, days and years whose k = 2 interval holds the truth, over many simulated analysers."""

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
from station.metrology.units import COVERAGE_FACTOR, DAY, HOUR, QUARTER

DEMO = Path(__file__).parents[1] / "station" / "demo" / "performance.toml"
LEVELS = {"low": (5, 20), "middle": (50, 104), "high": (400, 50)}  # NO and NO2 in ppb, an hour of each
POLLUTANTS = ("no", "no2", "nox")
CALIBRATED = 1_767_225_600
START = CALIBRATED + DAYS_OF_DRIFT * DAY
CALIBRATION_DAYS = (0, 91, 182, 273, 365)
TARGET = (0.93, 0.98)


def air(t):
    return list(LEVELS.values())[int(t - START) // HOUR]


air.held_seconds = HOUR


def respond(analyser):
    zero, span = (ev.Pair(no=no, nox=nox) for no, nox in map(analyser.measure, ("zero", "span")))
    return ev.Response(zero=zero, span=span)


def logbook(figures, calibrations):
    """`calibrations` are the responses as found and as left, by their time."""
    facts = [(CALIBRATED, ev.Settings(method=Method(performance=figures)))]
    for at, (found, left) in calibrations.items():
        gas = figures.calibration_gas_level
        facts.append((at, ev.Calibration(verdict="pass", gas=gas, found=found, left=left)))
    return History(ev.Event(n, "nox1", at, at, "", fact) for n, (at, fact) in enumerate(facts, 1))


def scaled_errors(analyser, values, place, seconds):
    """Each pollutant's error over its expanded uncertainty. NaN where the value is invalid."""
    start = int(values["no"].start[place])
    no, no2 = analyser.cells[0].truth(start, start + seconds)
    return [
        (one.ppb[place] - truth) / (COVERAGE_FACTOR * one.u[place]) if one.valid[place] else math.nan
        for one, truth in zip(map(values.get, POLLUTANTS), (no, no2, no + no2), strict=True)
    ]


def three_hours(figures, draws, departures):
    """An hour at each level, three months after the only calibration."""
    analyser = FaultyAnalyser(figures, draws, air, CALIBRATED, departures)
    history = logbook(figures, {CALIBRATED: (respond(analyser), None)})
    starts = range(START, START + len(LEVELS) * HOUR, HOUR)
    t, no, nox = np.array([row for start in starts for row in analyser.sample(start, HOUR)]).T
    samples = Samples.of(t * 1000, POLL_S * 1000, no, nox)
    hours = averages.hours(quarters(samples, history, starts.start, starts.stop), history)
    return [scaled_errors(analyser, hours, place, HOUR) for place in range(len(LEVELS))]


def whole_year(figures, draws, departures):
    """An hour, its day and its year, between five calibrations, in air that is near the annual limit.

    On that day, air and site change every hour. To save time, each other day is like its noon.
    """
    chosen = draws.choice([day for day in range(365) if day not in CALIBRATION_DAYS])
    rush, mixtures = [1 + math.sin(hour * math.pi / 6) / 2 for hour in range(24)], []
    for day in range(365):
        no, no2 = 10 * draws.lognormvariate(0, 0.8), 19 * draws.lognormvariate(0, 0.4)
        mixtures += [(no * k, no2 * k) for k in rush] if day == chosen else [(no, no2)] * 24

    def street(t):
        return mixtures[int(t - CALIBRATED) // HOUR]

    street.held_seconds = HOUR
    analyser, calibrations, readings = FaultyAnalyser(figures, draws, street, CALIBRATED, departures), {}, []
    for day in range(366):
        analyser.t = midnight = CALIBRATED + day * DAY
        if day in CALIBRATION_DAYS:
            found = respond(analyser)
            analyser.adjust()
            calibrations[midnight] = (found, respond(analyser))
        if day == chosen:
            for start in range(midnight, midnight + DAY, HOUR):
                readings += analyser.sample(start, HOUR, QUARTER)
        elif day < 365:
            readings += analyser.sample(midnight + DAY / 2, POLL_S) * 96
    t, history = CALIBRATED + QUARTER * np.arange(365 * 96), logbook(figures, calibrations)
    _, no, nox = np.array(readings).T + 1e-6 * (np.arange(len(t)) % 2)  # not frozen
    samples = Samples.of(t * 1000, QUARTER * 1000, no, nox)
    hours = averages.hours(quarters(samples, history, CALIBRATED, CALIBRATED + 365 * DAY), history)
    days = averages.days(hours, CALIBRATED + DAY * np.arange(366), history)
    return [
        scaled_errors(analyser, hours, 24 * chosen + draws.randrange(24), HOUR),
        scaled_errors(analyser, days, chosen, DAY),
        scaled_errors(analyser, averages.year(hours, CALIBRATED, history), 0, 365 * DAY),
    ]


def errors(figures, analysers, seed, departures, life=three_hours):
    return np.array([life(figures, random.Random(f"{seed} {n}"), departures) for n in range(analysers)])


def coverage(found):
    """An invalid value counts as a miss."""
    return (np.abs(found) <= 1).mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--performance", type=Path, default=DEMO, help="the file that errors are drawn from")
    parser.add_argument("--analysers", type=int, default=5000, help="how many measure three hours")
    parser.add_argument("--years", type=int, default=1000, help="how many measure a whole year")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--white-noise", action="store_true", help="repeatability is noise that averages out")
    parser.add_argument("--one-sided-losses", action="store_true", help="the line and filter only lose")
    options = parser.parse_args()
    if not all(2 <= count <= 1_000_000 for count in (options.analysers, options.years)):
        parser.error("--analysers and --years should be from 2 to 1000000")
    try:
        figures = load_performance(options.performance)
    except InputError as error:
        sys.exit(str(error))

    departures = Departures(options.white_noise, options.one_sided_losses)
    print(f"Analysers from {options.performance.name}. Bias and scatter are in stated u.")
    print(f"{'':<18}{'value':<6}{'covered, %':>12}{'standard error':>16}{'bias':>8}{'scatter':>9}")
    targets = {"at_least_500_analysers": min(options.analysers, options.years) >= 500}
    for life, count, rows in (
        (three_hours, options.analysers, [f"hour at {level} NO" for level in LEVELS]),
        (whole_year, options.years, ["hour of a year", "day", "year"]),
    ):
        found = errors(figures, count, options.seed, departures, life)
        for (i, j), share in np.ndenumerate(coverage(found)):
            in_u, error = COVERAGE_FACTOR * found[:, i, j], math.sqrt(share * (1 - share) / count)
            print(
                f"{rows[i]:<18}{POLLUTANTS[j]:<6}{100 * share:12.1f}{100 * error:16.1f}"
                f"{np.nanmean(in_u):8.2f}{np.nanstd(in_u):9.2f}"
            )
            targets[f"{POLLUTANTS[j]} ({rows[i]})"] = TARGET[0] <= share <= TARGET[1]
    judge(**targets)


if __name__ == "__main__":
    main()

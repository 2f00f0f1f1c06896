"""A station with two days of imported samples, whose logbook is kept through the real commands."""

import shlex

import numpy as np

from tests.support.importing import ANALYSER, Hut

DAY_1 = "2025-03-01"


def calibration(at, zero=0, span=400):
    readings = f"--no-zero {zero} --no-span {span} --nox-zero {zero} --nox-span {span}"
    return f"record calibration --at {at} --gas 400 {readings}"


def zero_span(at, span):
    return f"record zero-span --at {at} --no-zero 0 --no-span {span} --nox-zero 0 --nox-span {span}"


class Kept(Hut):
    def __init__(self, folder, cli, keys="", station=""):
        super().__init__(folder, cli)
        self.configure(keys, station)

    def configure(self, keys="", station=""):
        self.config.write_text(f'[station]\nid = "hut"\n{station}\n{ANALYSER.format("nox1")}{keys}\n')

    def run(self, line):
        return self(*shlex.split(line))

    def do(self, line):
        return self.run(f"{line} --json").json

    def steady(self):
        """10 ppb of NO and 20 of NO2, but for a flicker that shows the analyser to be alive."""
        flicker = np.resize([0.5, -0.5, 0.0], 576)
        self.take(DAY_1, 576, "5min", no=10 + flicker, nox=30 + flicker)
        return self

    def hours(self, pollutant="no2"):
        return self.values("hour", pollutant)

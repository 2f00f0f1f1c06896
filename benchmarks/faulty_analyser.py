"""A simulated analyser with errors drawn from a performance file. It uses none of the budget's code."""

import math
import statistics
from dataclasses import dataclass, replace

from simulators import AnalyserModel, AnalyserSettings

DAYS_OF_DRIFT = 90
POLL_S = 30
CALIBRATION_MEASUREMENTS = 10


@dataclass(frozen=True)
class Departures:
    """Ways in which a real station differs from what the budget assumes."""

    white_noise: bool = False  # else a repeatability error lasts as long as the mean that it spoils
    one_sided_losses: bool = False  # else a line or filter is as likely to add as to lose


class FaultyAnalyser:
    """One model for each reaction cell. The cells share the gases, the inlet, the converter and the site."""

    def __init__(self, figures, random, air, start, departures):
        self.figures, self.random, self.departures, self.t = figures, random, departures, start
        self.response_s = max(figures.response_time_rise, figures.response_time_fall)
        self.at_calibration = {
            name: random.uniform(one.min, one.max) if one.calibration is None else one.calibration
            for name, one in figures.influences.items()
        }
        common = self._common()
        self.built = [self._cell(common) for _ in range(figures.cells)]
        self.cells = [AnalyserModel(settings, air, lambda: self.t) for settings in self.built]

    def measure(self, valve):
        """The mean NO and NOx of a calibration's individual measurements, on "zero" or "span"."""
        for cell, settings in zip(self.cells, self.built, strict=True):
            cell.settings = self._unrepeatable(settings, valve)
            cell.set_valve(valve)
        _, no, nox = zip(*self._poll(CALIBRATION_MEASUREMENTS * self.response_s), strict=True)
        return statistics.fmean(no), statistics.fmean(nox)

    def adjust(self):
        """Take out the drift so far. The analyser then drifts at a new rate."""
        self.built = [replace(settings, **self._drift()) for settings in self.built]
        for cell in self.cells:
            cell.adjust()

    def sample(self, start, seconds, poll_s=POLL_S):
        """The time, NO and NOx of each poll of ambient air, under site conditions drawn afresh."""
        self.t = start
        gain, offset = self._site()
        for cell, settings in zip(self.cells, self.built, strict=True):
            in_the_field = self._normal(self.figures.field_reproducibility_percent)
            cell.settings = replace(
                self._unrepeatable(settings, "sample"),
                gain=gain * in_the_field,
                offset_ppb=offset,
                sample_line_gain=settings.sample_line_gain
                * self._rectangular(self.figures.averaging_effect_percent),
            )
            cell.set_valve("sample")
        return self._poll(seconds, poll_s)

    def _poll(self, seconds, poll_s=POLL_S):
        rows, end = [], self.t + seconds
        while self.t < end:
            shown = [cell.read() for cell in self.cells]
            rows.append((self.t, shown[0].no, shown[-1].nox))
            self.t += poll_s
        return rows

    def _normal(self, percent):
        return 1 + self.random.gauss(0, percent) / 100

    def _rectangular(self, percent):
        return 1 + self.random.uniform(-percent, percent) / 100

    def _loss(self, percent):
        factor = self._rectangular(percent)
        return 1 - abs(1 - factor) if self.departures.one_sided_losses else factor

    def _common(self):
        p, random = self.figures, self.random
        inlet = self._loss(p.line_loss_percent) * self._loss(p.filter_loss_percent)
        converter_percent = 2 if p.converter_uncertainty_percent is None else p.converter_uncertainty_percent
        settings = AnalyserSettings.ideal(
            span_no_ppb=p.calibration_gas_level * self._normal(p.calibration_gas_percent / 2),
            zero_no_ppb=random.gauss(0, p.zero_gas),
            sample_line_gain=inlet * self._rectangular(p.port_difference_percent),
            converter_efficiency=random.gauss(p.converter_efficiency_percent, converter_percent) / 100,
        )
        if not self.departures.white_noise:
            return settings
        per_poll = math.sqrt(self.response_s / POLL_S)  # repeatability is of means over one response time
        growth = math.sqrt(max(p.repeatability_span**2 - p.repeatability_zero**2, 0)) / p.repeatability_level
        return replace(
            settings, noise_ppb=p.repeatability_zero * per_poll, noise_percent=100 * growth * per_poll
        )

    def _drift(self):
        p, random = self.figures, self.random
        zero = random.uniform(-p.zero_drift, p.zero_drift) / DAYS_OF_DRIFT
        span = random.uniform(-p.span_drift_percent, p.span_drift_percent) / DAYS_OF_DRIFT
        return {
            "no_zero_drift_ppb_per_day": zero,
            "nox_zero_drift_ppb_per_day": zero,
            "no_span_drift_percent_per_day": span,
            "nox_span_drift_percent_per_day": span,
        }

    def _cell(self, common):
        p, random = self.figures, self.random
        return replace(
            common,
            **self._drift(),
            seed=random.getrandbits(32),
            # Calibrated at the gas's level, the bent response is out by this share near zero.
            non_linearity=self._rectangular(p.lack_of_fit_percent) - 1,
            range_ppb=p.calibration_gas_level,
            # In no budget: the calibration must take these out.
            no_gain=self._rectangular(10),
            nox_gain=self._rectangular(10),
            no_offset_ppb=random.uniform(-3, 3),
            nox_offset_ppb=random.uniform(-3, 3),
        )

    def _unrepeatable(self, settings, valve):
        if self.departures.white_noise:
            return settings
        p, random = self.figures, self.random
        if valve == "zero":
            return replace(
                settings,
                no_offset_ppb=random.gauss(settings.no_offset_ppb, p.repeatability_zero),
                nox_offset_ppb=random.gauss(settings.nox_offset_ppb, p.repeatability_zero),
            )
        percent = 100 * p.repeatability_span / p.repeatability_level
        return replace(
            settings,
            no_gain=settings.no_gain * self._normal(percent),
            nox_gain=settings.nox_gain * self._normal(percent),
        )

    def _site(self):
        """The gain and offset that the hour's conditions add. Test gases are dry and hold no interferent."""
        gain, offset = 1.0, 0.0
        for name, one in self.figures.influences.items():
            change = self.random.uniform(one.min, one.max) - self.at_calibration[name]
            gain += one.sensitivity / one.level * change
        for one in self.figures.interferents.values():
            share = self.random.uniform(one.min, one.max) / one.tested_at
            offset += share * one.at_zero
            gain += share * (one.at_level - one.at_zero) / one.level
        return gain, offset

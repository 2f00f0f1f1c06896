"""The criteria of the checks. Apart from the verdicts, so that reading a configuration needs no numpy."""

from __future__ import annotations

from pydantic import Field

from station.metrology.events import EFFICIENCIES
from station.metrology.model import Strict


class Limits(Strict):
    """An analyser's `limits` table."""

    zero_drift_ppb: float = Field(4, gt=0)
    span_drift_percent: float = Field(5, gt=0)
    channel_difference_percent: float = Field(5, gt=0)
    repeatability_zero_ppb: float = Field(1, gt=0)
    repeatability_span_percent: float = Field(0.75, gt=0)
    calibration_zero_drift_ppb: float = Field(4, gt=0)
    calibration_span_drift_percent: float = Field(5, gt=0)
    converter_least_percent: float = Field(95, ge=EFFICIENCIES[0], le=100)
    converter_most_percent: float = Field(102, ge=100, le=EFFICIENCIES[1])
    lack_of_fit_percent: float = Field(4, gt=0)
    lack_of_fit_zero_ppb: float = Field(5, gt=0)
    # The tests that a technician enters.
    zero_gas_ppb: float | None = Field(None, gt=0)  # else the detection limit
    span_gas_change_percent: float = Field(5, gt=0)
    filter_response_percent: float = Field(97, gt=0, le=100)
    line_loss_percent: float = Field(2, gt=0)
    manifold_pressure_percent: float = Field(1, gt=0)
    manifold_loss_percent: float = Field(2, gt=0)
    # What makes a test believable. The standard gives no figures for these.
    most_zero_ppb: float = Field(20, gt=0)
    least_span_ppb: float = Field(20, gt=0)
    response_error_percent: float = Field(25, gt=0)
    zero_difference_ppb: float = Field(4, gt=0)  # NOx over NO on a calibration's zero gas
    leak_percent: float = Field(5, gt=0)
    titration_level_percent: float = Field(30, gt=0)  # between the NO2 made and the NO2 asked for
    titration_drift_percent: float = Field(2, gt=0)  # of the NO2 made
    settled_ppb: float = Field(1, gt=0)
    settled_percent: float = Field(1, gt=0)
    readings_percent: float = Field(75, gt=0, le=100)

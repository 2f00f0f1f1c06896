"""A year of kerbside air through the real daemon, with its schedule, sequencer and store.

The analyser drifts, and its converter ages from 99.5 to 96 %. Zero and span come from its valves; the
calibrations and converter tests from a simulated T700 on a socket. Only the analyser's wire is left out.

It fails unless the mean of NO2 is within 0.5 % of the truth, with a data capture of 98 %.
"""

from __future__ import annotations

import asyncio
import logging
import statistics
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import judge
from simulators import AnalyserModel, AnalyserSettings, KerbsideAir
from simulators.calibrator import CalibratorModel, serve_calibrator
from station._running import running
from station.clock import SimulatedClock
from station.config import parse_config
from station.daemon.context import Pace
from station.demo.direct import direct
from station.metrology.events import Converter, Result, of_kind
from station.metrology.units import DAY, HOUR
from station.times import parse_time

START = parse_time("2027-01-01T00:00Z")
UNUSED_URL = "tcp://127.0.0.1:9880"
MOST_ERROR_PERCENT, LEAST_CAPTURE_PERCENT = 0.5, 98


@dataclass
class Outcome:
    mean_ppb: float
    truth_ppb: float
    capture_percent: float
    verdicts: Counter[tuple[str, str]]
    efficiencies_percent: list[float | None]

    @property
    def error_percent(self) -> float:
        return (self.mean_ppb / self.truth_ppb - 1) * 100


async def simulate(folder: Path, days: int = 365) -> Outcome:
    """With fewer days the analyser ages as much as in a year, and is calibrated as many times."""
    clock, haste = SimulatedClock(START), 365 / days
    settings = AnalyserSettings(
        converter_efficiency=0.995,
        converter_loss_per_year=0.035 * haste,
        no_zero_drift_ppb_per_day=0.005 * haste,
        nox_zero_drift_ppb_per_day=0.008 * haste,
        no_span_drift_percent_per_day=-0.02 * haste,
        nox_span_drift_percent_per_day=-0.025 * haste,
    )
    model, last_test_s = AnalyserModel(settings, KerbsideAir(), clock.now), (days - 0.5) * DAY
    analyser = {
        "id": "nox1",
        "driver": "thermo-clink",
        "url": UNUSED_URL,
        "poll_interval": 60,
        "response_time": 120,
        "calibration": {"every": last_test_s / 4, "gas_ppb": 720},
        "converter": {"every": last_test_s},
    }
    async with serve_calibrator(CalibratorModel([model]), "t700-rest") as server:
        calibrator = {"id": "t700", "driver": "t700-rest", "url": server.url, "timeout": 60, **server.options}
        tables = {"station": {"id": "year"}, "web": {"enabled": False}}
        config = parse_config(tables | {"analysers": [analyser], "calibrators": [calibrator]}, folder)
        pace = Pace(flush_s=6 * HOUR, close_s=DAY)
        async with running(config, clock, pace, direct({"nox1": model}, clock)) as station:
            await clock.advance(days * DAY + 1)
            await station.write(lambda ops: ops.refresh())
            period = "year" if days == 365 else "hour"
            values = await station.read(lambda ops: ops.store.values.latest("nox1", period))
    no2 = [one for one in values if one.pollutant == "no2" and one.start < START + days * DAY]
    valid = [one for one in no2 if one.valid]
    return Outcome(
        statistics.fmean(one.ppb or 0 for one in valid),
        model.truth(START, START + days * DAY)[1],
        100 * (no2[0].capture if period == "year" else len(valid) / len(no2)),
        Counter((event.fact.check, event.fact.verdict.value) for event in of_kind(station.events, Result)),
        [event.fact.efficiency_percent for event in of_kind(station.events, Converter)],
    )


def main() -> None:
    logging.disable(logging.WARNING)  # a year's limit values and reminders
    with tempfile.TemporaryDirectory() as folder:
        year = asyncio.run(simulate(Path(folder)))
    print(f"mean NO2     {year.mean_ppb:.3f} ppb")
    print(f"truth        {year.truth_ppb:.3f} ppb (error {year.error_percent:+.2f} %)")
    print(f"capture      {year.capture_percent:.2f} %")
    print("converter   ", ", ".join(f"{percent or 0:.2f} %" for percent in year.efficiencies_percent))
    for (check, verdict), count in sorted(year.verdicts.items()):
        print(f"{check:12} {count} {verdict}")
    print(f"CPU          {time.process_time():.0f} s")
    judge(
        annual_mean=abs(year.error_percent) <= MOST_ERROR_PERCENT,
        data_capture=year.capture_percent >= LEAST_CAPTURE_PERCENT,
    )


if __name__ == "__main__":
    main()

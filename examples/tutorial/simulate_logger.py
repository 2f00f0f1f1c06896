"""Write logger.csv for docs/tutorial.md: 2025 at a simulated kerbside, read every five minutes.

The analyser reads 5 % low and drifts. The logger loses three days in May, and the pump stops for a day in
September. Also prints what a technician would have read at each calibration, and the truth.
"""

from datetime import UTC, datetime
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, KerbsideAir
from simulators.state import Condition

STEP_S, GAS_PPB = 300, 400


def at(month: int, day: int, hour: int = 0, year: int = 2025) -> int:
    return int(datetime(year, month, day, hour, tzinfo=UTC).timestamp())


class Clock:
    t = at(1, 1)

    def __call__(self) -> float:
        return self.t


def analyser(clock: Clock) -> AnalyserModel:
    settings = AnalyserSettings(
        gain=0.95, converter_efficiency=0.975, switching_seconds=0, time_constant_seconds=0
    )
    return AnalyserModel(settings, KerbsideAir(), clock)


def write_log(path: Path) -> float:
    """Returns the true mean NO2 of the year, in ug/m3."""
    model, truth = analyser(clock := Clock()), []
    with path.open("w", encoding="utf-8") as file:
        file.write("Date;Time;NO (ppb);NOx (ppb)\n")
        for clock.t in range(at(1, 1), at(1, 1, year=2026), STEP_S):
            if clock.t in (at(9, 9, 6), at(9, 10, 9)):
                model.set_condition(Condition.NO_FLOW, clock.t == at(9, 9, 6))
            cells = [f"{ppb:.1f}".replace(".", ",") for ppb in model.read()]
            if at(5, 12) <= clock.t < at(5, 15):
                cells = ["-999", "-999"]
            file.write(f"{datetime.fromtimestamp(clock.t, UTC):%d/%m/%Y;%H:%M};{';'.join(cells)}\n")
            truth.append(model.air(clock.t)[1])
    return 1.912 * sum(truth) / len(truth)


def print_calibrations() -> None:
    model = analyser(clock := Clock())
    for start in (at(1, 1), at(4, 1), at(7, 1), at(10, 20), at(12, 31)):
        readings = []
        for place, gas in enumerate((0, GAS_PPB)):
            clock.t = start + 1800 * place
            model.feed((gas, 0))
            readings.append(model.shown_mean(clock.t + 600, clock.t + 1800))
        zero, span = readings
        print(
            f"--at {datetime.fromtimestamp(start, UTC):%Y-%m-%d} --gas {GAS_PPB} --no-zero {zero.no:.1f} "
            f"--no-span {span.no:.1f} --nox-zero {zero.nox:z.1f} --nox-span {span.nox:.1f}"
        )


if __name__ == "__main__":
    print_calibrations()
    print(f"Wrote logger.csv. The true mean of NO2 is {write_log(Path('logger.csv')):.2f} ug/m3.")

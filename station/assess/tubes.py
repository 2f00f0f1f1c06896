"""Diffusion tubes: concentrations with their budgets (LCSQA parts 3 and 4), and bias at a station."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from station.assess.tube_method import ROOT12, Method
from station.errors import InputError

STANDARD_K, STANDARD_KPA, ZERO_C = 293.0, 101.3, 273.15
RANGE_UG_M3 = {"benzene": (0.5, 50), "no2": (10, 120)}
LEAST_CAPTURE = 0.75
_EXPOSURE_DAYS = {"benzene": (6, 16), "no2": (12, 16)}  # about 7 or 14, and about 14 (parts 3 and 4)
_LEAST_DESORPTION = 0.95  # part 3, 6.4
_TOGETHER = timedelta(hours=1)  # tubes opened and closed within this of each other are one exposure


@dataclass(frozen=True)
class Weather:
    """Over one exposure. The extremes go into the budget."""

    mean: float
    min: float | None = None
    max: float | None = None

    def uncertainty(self, sensor: float) -> float | None:
        """Formulas 26 to 29."""
        if self.min is None or self.max is None:
            return None
        return math.hypot(sensor, (self.max - self.min) / ROOT12)


@dataclass(frozen=True)
class Tube:
    tube: str
    start: datetime
    end: datetime
    mass_ug: float
    temperature_c: Weather | None = None
    pressure_kpa: Weather | None = None
    at_station: bool = False


@dataclass(frozen=True)
class Result:
    tube: str
    start: datetime
    end: datetime
    days: float
    at_station: bool
    concentration: float  # ug/m3, like the next three
    components: dict[str, float]
    combined: float
    expanded: float
    expanded_percent: float | None
    not_evaluated: list[str]
    flags: list[str]


@dataclass(frozen=True)
class Exposure:
    """The tubes that hung at the station over one span of time. Without enough capture there is no bias."""

    start: datetime
    end: datetime
    tubes: list[str]
    tube_mean: float
    capture: float
    station_mean: float | None
    bias: float | None
    bias_percent: float | None


@dataclass(frozen=True)
class Bias:
    exposures: list[Exposure]
    bias: float
    bias_percent: float
    factor: float  # a tube's result times this agrees with the station


def measure(method: Method, tube: Tube) -> Result:
    """Part 3, formulas 1 and 30 to 36. Formula 31 omits the squares on its last two terms."""
    minutes = (tube.end.timestamp() - tube.start.timestamp()) / 60
    if minutes <= 0:
        raise InputError(f"tube {tube.tube} ends no later than it starts. Check its start and end.")
    per_ug = 1e6 / (method.rate.ml_min * minutes * method.desorption.fraction)
    relative = {**method.rate.terms(), "time": method.time_percent, "desorption": method.desorption.percent}
    relative |= _weather_terms("temperature", "thermometer", tube.temperature_c, method.thermometer_k, ZERO_C)
    relative |= _weather_terms("pressure", "barometer", tube.pressure_kpa, method.barometer_kpa, 0)
    if tube.temperature_c:
        per_ug *= (tube.temperature_c.mean + ZERO_C) / STANDARD_K
    if tube.pressure_kpa:
        per_ug *= STANDARD_KPA / tube.pressure_kpa.mean
    analysis = method.analysis
    concentration = (tube.mass_ug - analysis.blank_ug) * per_ug
    # The analysis errs in proportion to all that it finds, the blank included.
    terms = _absolute(relative, concentration) | _absolute(analysis.terms(), tube.mass_ug * per_ug)
    terms["blank"] = None if analysis.blank_sd_ug is None else analysis.blank_sd_ug * per_ug
    components = {name: u for name, u in terms.items() if u is not None}
    if not components:
        raise InputError("the method gives no uncertainty at all. Add at least that of the rate.")
    combined = math.hypot(*components.values())
    low, high = RANGE_UG_M3[method.pollutant]
    shortest, longest = method.exposure_days or _EXPOSURE_DAYS[method.pollutant]
    flags = {
        "below_range": concentration < low,
        "above_range": concentration > high,
        "not_standardised": not (tube.temperature_c and tube.pressure_kpa),
        "short_exposure": minutes / 1440 < shortest,
        "long_exposure": minutes / 1440 > longest,
        "low_desorption": round(method.desorption.fraction, 9) < _LEAST_DESORPTION,
    }
    return Result(
        tube=tube.tube,
        start=tube.start,
        end=tube.end,
        days=minutes / 1440,
        at_station=tube.at_station,
        concentration=concentration,
        components=components,
        combined=combined,
        expanded=2 * combined,
        expanded_percent=200 * combined / concentration if concentration > 0 else None,
        not_evaluated=[name for name, u in terms.items() if u is None],
        flags=[name for name, raised in flags.items() if raised],
    )


def _weather_terms(
    name: str, sensor: str, weather: Weather | None, u_sensor: float, origin: float
) -> dict[str, float | None]:
    """In per cent. Without extremes only the sensor is evaluated, and without a sensor only the extremes."""
    if weather is None:
        return {name: None}
    percent = 100 / (weather.mean + origin)
    if (u := weather.uncertainty(u_sensor)) is None:
        return {name: None, sensor: u_sensor * percent or None}
    return {name: u * percent} if u_sensor else {name: u * percent, sensor: None}


def _absolute(percents: dict[str, float | None], of: float) -> dict[str, float | None]:
    return {name: None if w is None else abs(of) * w / 100 for name, w in percents.items()}


def _exposures(results: Sequence[Result]) -> list[list[Result]]:
    """The tubes at the station, in groups that were open over the same time."""
    groups: list[list[Result]] = []
    for tube in sorted((r for r in results if r.at_station), key=lambda r: (r.start, r.end, r.tube)):
        for group in reversed(groups):
            if max(abs(tube.start - group[0].start), abs(tube.end - group[0].end)) <= _TOGETHER:
                group.append(tube)
                break
        else:
            groups.append([tube])
    return groups


def station_bias(results: Sequence[Result], hours: Mapping[int, float]) -> Bias:
    """Against `hours`: the station's valid hourly NO2 in ug/m3, by start in seconds since 1970."""
    if not (together := _exposures(results)):
        raise InputError(
            "no tube hung at the station. Write yes in the column at_station for those that did."
        )
    exposures = [_exposure(group, hours) for group in together]
    pairs = [(e.tube_mean, e.station_mean) for e in exposures if e.station_mean is not None]
    if not pairs:
        raise InputError(
            f"the station has valid NO2 for under {LEAST_CAPTURE:.0%} of every exposure "
            f"(at best {max(e.capture for e in exposures):.0%}). Check the dates and the analyser."
        )
    tubes, station = (statistics.fmean(column) for column in zip(*pairs, strict=True))
    if min(tubes, station) <= 0:
        raise InputError(
            "the tubes' or the station's mean is not above zero. Check the masses and the blank."
        )
    return Bias(exposures, tubes - station, 100 * (tubes / station - 1), station / tubes)


def _exposure(group: list[Result], hours: Mapping[int, float]) -> Exposure:
    opened, closed = min(result.start for result in group), max(result.end for result in group)
    start, end = opened.timestamp(), closed.timestamp()
    # An hour counts for as long as the tubes were open in it.
    weighted = [
        (min(end, hour + 3600) - max(start, hour), hours[hour])
        for hour in range(int(start // 3600) * 3600, math.ceil(end), 3600)
        if hour in hours
    ]
    covered = sum(seconds for seconds, _ in weighted)
    tubes, capture = statistics.fmean(result.concentration for result in group), covered / (end - start)
    mean = bias = percent = None
    if capture >= LEAST_CAPTURE:
        mean = sum(seconds * value for seconds, value in weighted) / covered
        bias = tubes - mean
        percent = 100 * bias / mean if mean > 0 else None
    return Exposure(opened, closed, [r.tube for r in group], tubes, capture, mean, bias, percent)

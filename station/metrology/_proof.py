"""Whether a check's gases were what they should be. A gas at fault says nothing of the analyser.

Each function gives its findings, with the cause and the cure, and none where the gas is proved.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from station.metrology import events as ev
from station.metrology._facts import Figures, figures_of
from station.metrology._measures import NOX, SUBSTANCES, Pollutant, measures_of
from station.metrology.criteria import Limits

Channel = Literal["no", "nox"]
CHANNELS: dict[Channel, str] = {"no": "NO", "nox": "NOx"}

AIR_SHARE, AIR_PPB = 0.25, 0.3  # how far a gas may be from the air, and still be taken for it
LEAST_LEVEL_SHARE = 0.5  # of the response at the best level: no analyser bends more
_SUPPLY = "check the gas cylinder and the valves; if they are sound, the analyser does not respond"


def ideal(gas_ppb: float, channels: Sequence[Pollutant] = NOX.channels) -> ev.Response:
    """What a perfect analyser would read."""
    zero, span = (figures_of(dict.fromkeys(channels, level)) for level in (0.0, gas_ppb))
    return ev.Response(zero=zero, span=span)


def absent(
    response: ev.Response,
    spanned: Sequence[Pollutant],
    expected: ev.Response | None,
    air: Figures | None,
    limits: Limits,
) -> Iterator[str]:
    """A gas that never arrived. `spanned` are the channels that the span gas should move."""
    for channel in spanned:
        zero, span, gas = (
            getattr(response.zero, channel),
            getattr(response.span, channel),
            SUBSTANCES[channel],
        )
        wanted = _net(expected, channel) if expected else None
        short = wanted is None or span - zero < wanted * (1 - limits.response_error_percent / 100)
        read = f"{gas.label} read {gas.text(span)} on span gas and {gas.figure(zero)} on zero gas"
        if span - zero < (ev.SLOPES[0] * wanted if wanted else limits.least_span_ppb):
            tube = channel == "no" and _net(response, "nox") - span >= limits.least_span_ppb
            cure = 'if the gas is NO2, set span_gas = "NO2"' if tube else _SUPPLY
            yield f"no span gas arrived ({read}): {cure}"
            return
        if short and _like(response.span, air):
            yield f"no span gas arrived ({read}), only air: check the gas cylinder and the span valve"
            return
        if expected and wanted and _like(response.zero, air):
            rise = zero - getattr(expected.zero, channel)
            # An offset of the analyser's own would have lifted the span too.
            if rise >= 2 * limits.zero_drift_ppb and span - zero < wanted - rise / 2:
                yield f"no zero gas arrived ({read}), only air: check the zero air and its valve"
                return


def absent_levels(readings: Mapping[float, Figures]) -> Iterator[str]:
    """The same for several levels of one gas, of which the lowest is the zero."""
    lowest = min(readings)
    for channel in readings[lowest].channels:
        gas, read = SUBSTANCES[channel], {level: getattr(one, channel) for level, one in readings.items()}
        slopes = {at: (y - read[lowest]) / (at - lowest) for at, y in read.items() if at > lowest}
        for level, slope in slopes.items():
            if slope < max(ev.SLOPES[0], LEAST_LEVEL_SHARE * max(slopes.values())):
                shown = f"{gas.label} read {gas.figure(read[level])}"
                yield f"no gas arrived at {gas.text(level, 'g')} ({shown}): {_SUPPLY}"
                return


def odd(
    response: ev.Response, spanned: Sequence[Pollutant], gas_ppb: float | None, limits: Limits
) -> Iterator[str]:
    """Readings far from the gases, for which either they or the analyser may be to blame."""
    for channel in response.channels:
        zero, span = getattr(response.zero, channel), getattr(response.span, channel)
        name, text, unit = SUBSTANCES[channel].label, SUBSTANCES[channel].text, SUBSTANCES[channel].gas_unit
        if abs(zero) > limits.most_zero_ppb:
            yield f"{name} read {text(zero)} on zero gas: check the zero air and the analyser's offset"
        if channel not in spanned:
            continue
        if min(span, span - zero) < limits.least_span_ppb:
            yield f"{name} read only {text(span)} on span gas: check the gas, and that all are in {unit}"
        elif gas_ppb and abs((span - zero) / gas_ppb - 1) * 100 > limits.response_error_percent:
            yield f"{name} read {text(span)} on {text(gas_ppb, 'g')}: check the gas and the analyser's gain"


def _net(response: ev.Response, channel: Pollutant) -> float:
    return response.line(channel, 1)[1]


def _like(gas: Figures, air: Figures | None, share: float = 1.0) -> bool:
    """Whether `gas` has that share of each thing in the air."""
    if air is None:
        return False
    least = AIR_PPB * measures_of(gas.channels[0]).scale
    return all(
        abs(found - share * part) <= AIR_SHARE * abs(share * part) + least
        for found, part in zip(_parts(gas), _parts(air), strict=True)
    )


def _parts(figures: Figures) -> tuple[float, ...]:
    if isinstance(figures, ev.Pair):
        return figures.no, figures.nox - figures.no
    return tuple(getattr(figures, channel) for channel in figures.channels)


# --- The rules that compare NO with NOx. They find nothing in a single gas.


def tainted(response: ev.Response, gas_ppb: float, air: Figures | None, limits: Limits) -> Iterator[str]:
    """NO2 in a calibration's zero gas, which would be taken off every value (EN 14211 9.5.2)."""
    if not isinstance(response.zero, ev.Pair):
        return
    no2 = round(response.zero.nox - response.zero.no, 9)
    lost = 1 - response.line("no", gas_ppb)[1]
    diluted = lost * 100 >= limits.leak_percent and _like(response.zero, air, lost)
    if diluted and no2 >= limits.zero_difference_ppb / 2:
        yield (
            f"both gases read as if {lost * 100:.0f} % of air leaked into them. "
            "Check the fittings, and that the gas flow exceeds what the analysers draw"
        )
    elif no2 >= limits.zero_difference_ppb:
        yield (
            f"NOx read {no2:.1f} ppb more than NO on zero gas (limit {limits.zero_difference_ppb:g}), as "
            "with spent zero air or a leak. Renew the scrubber and check the fittings; accept it only if "
            "it is the analyser's own offset"
        )
    elif response.zero.nox >= limits.zero_difference_ppb / 2 and _like(response.zero, air):
        yield (
            f"the zero gas read like the air, with {response.zero.nox:.1f} ppb of NOx. Check the zero air "
            "and its valve; accept it only if the air was as clean as zero gas"
        )


def impure(response: ev.Response, limits: Limits) -> Iterator[str]:
    """Only a warning: NO2 in the gas looks like the unequal gains that a calibration is to correct."""
    if isinstance(response.span, ev.Pair):
        excess = round((1 - _net(response, "no") / _net(response, "nox")) * 100, 9)
        if excess > limits.channel_difference_percent:
            yield (
                f"warning: NO read {excess:.1f} % less than NOx on the calibration gas. If the cylinder "
                "holds NO2, this makes NO too high and NO2 too low: retract it, and calibrate with another"
            )


def spent(moved: Mapping[Pollutant, float], limits: Limits) -> Iterator[str]:
    """A hint for a check whose zeros have moved by these amounts."""
    if (
        "nox" in moved
        and moved["nox"] >= limits.zero_drift_ppb
        and moved["nox"] - moved["no"] >= limits.zero_difference_ppb
    ):
        yield "the zero gas may hold NO2: check the zero air's scrubber and the fittings first"


def apart(response: ev.Response, calibration: ev.Calibration | None, limits: Limits) -> Iterator[str]:
    """EN 14211 Table 6 on NO gas, with the channels as the last calibration corrects them."""
    line = calibration and (calibration.left or calibration.found)
    no, nox = (_net(response, channel) / (_net(line, channel) if line else 1) for channel in CHANNELS)
    difference = round(abs(nox - no) / max(no, nox) * 100, 9)
    if difference > (limit := limits.channel_difference_percent):
        yield (
            f"NO and NOx differ by {difference:.1f} % on span gas (limit {limit:g}), "
            "which falsifies NO2. Check that the cylinder holds no NO2, and then calibrate the analyser"
        )

"""Judging an instrument's readings: the silent faults of commissioning give believable numbers."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from drivers.base import Mode, Reading, Unit
from drivers.modbus.sanity import WORKING_C
from station.daemon._finished import Finished
from station.doctor.findings import Finding
from station.metrology._measures import NOX, SUBSTANCES, Measures
from station.metrology._screening import _to_scale, figures, pair
from station.metrology._screening.signal import Signal
from station.metrology.rules import Method, Screening
from station.metrology.samples import Samples
from station.metrology.units import UNITS, ppb_per

ANY_TEMPERATURE_C = (-60.0, 120.0)
_USUAL = Screening()
SUM_PPB, SUM_SHARE = _USUAL.sum_ppb, _USUAL.sum_percent / 100
LEAST_NOX_PPB, MOST_NOX_PPB = _USUAL.least_usual_ppb, _USUAL.most_usual_ppb
_GUARDS = {"sample_flow_lpm": "sample flow", "converter_temp_c": "converter temperature"}
_MISTAKEN_FOR = {Unit.PPB: Unit.PPM, Unit.PPM: Unit.PPB, Unit.UG_M3: Unit.MG_M3, Unit.MG_M3: Unit.UG_M3}


def status(reading: Reading, unseen: Sequence[str] = ()) -> Finding:
    """`unseen` is what the driver cannot see."""
    notes = ", ".join([*reading.faults, *reading.warnings])
    if reading.mode is Mode.UNKNOWN:
        return Finding(
            "status",
            "fail",
            f"it does not say which gas it is measuring, so no reading would count. {notes}".strip()
            + " Check the driver, and the map or `status` bits.",
        )
    if reading.faults:
        return Finding(
            "status", "fail", f"{notes}. Put that right at the analyser; until then no reading counts."
        )
    if reading.mode is not Mode.SAMPLE:
        return Finding(
            "status",
            "warning",
            f"it is in {reading.mode} mode. Unless work is under way, return it to sample.",
        )
    if reading.warming_up:
        return Finding("status", "warning", "it is warming up. Try again when it has finished.")
    if notes:
        return Finding("status", "warning", f"{notes}. Look at its front panel; readings count, with a flag.")
    guards = _GUARDS if "no" in reading.channels else {"sample_flow_lpm": _GUARDS["sample_flow_lpm"]}
    lacking = " or ".join(text for name, text in guards.items() if name not in reading.diagnostics)
    parts = ["it gives readings" if "test gas" in unseen else "sampling"]
    parts += [f"The station cannot see {', or '.join(unseen)}"] * bool(unseen)
    parts += [f"It gives no {lacking} to test"] * bool(lacking)
    if "its faults" not in unseen:
        parts[0] += ", with no alarm"
    return Finding("status", "ok", ". ".join(parts))


def gases(readings: Sequence[Reading], limits: Screening = _USUAL) -> Iterator[Finding]:
    """By the rules of screening. Air changes between requests, so the reading that adds up best is judged."""
    whole = [reading for reading in readings if not math.isnan(reading.no + reading.nox)]
    if not whole:
        yield Finding(
            "sum", "fail", "NO or NOx has no value. Set the analyser to measure both (NO/NOx mode)."
        )
        return
    reading = min(whole, key=lambda reading: _excess(*_ppb(reading), limits))
    yield _sum(*_ppb(reading), limits)
    yield from _believable(reading, NOX, limits)


def _others(reading: Reading, method: Method) -> Iterator[Finding]:
    """For an analyser of one gas, or of particles. The latter may give only one size."""
    if all(map(math.isnan, reading.channels.values())):
        cure = "Look at its front panel, and check `measures`."
        yield Finding("reading", "fail", f"it gives no figure for {method.kind.label}. {cure}")
    else:
        yield from _believable(reading, method.kind, _to_scale(method).screening)
    if reading.period and (late := Finished().judged(reading, time.time()).faults[len(reading.faults) :]):
        yield Finding("clock", "fail", f"{late[0]}.")


def _believable(reading: Reading, kind: Measures, limits: Screening) -> Iterator[Finding]:
    if reading.mode is not Mode.SAMPLE or reading.faults:
        return
    read = {c: v for c in kind.channels if not math.isnan(v := reading.channels.get(c, math.nan))}
    signal = Signal.of(Samples.of_pollutants([0], 0, read, unit=UNITS.index(reading.unit)), kind)
    each = " and ".join(f"{SUBSTANCES[channel].label} {value:g}" for channel, value in read.items())
    shown, last = f"{each.replace(' ', ' reads ', 1)} {reading.unit}", list(read)[-1]
    low, high = figures.unusual(signal, limits)
    if "impossible" not in limits.off and figures.no_value(signal, limits)[0]:
        text = f"{shown}, which is impossible or a code for no value. Compare with the front panel."
        yield Finding("figures", "fail", text)
    elif "zeros" not in limits.off and figures.empty(signal)[0]:
        text = f"{shown}. Unless its front panel agrees, see that the analyser behind the link is on."
        yield Finding("figures", "warning", text)
    elif "unusual_level" not in limits.off and (high[0] or (low[0] and not reading.unit.thousands)):
        yield Finding(
            "unit",
            "warning",
            f"{SUBSTANCES[last].label} of {read[last]:.4g} {reading.unit} is unusual outdoors. "
            "Compare with the front panel, "
            f'and if that shows another unit set `unit`, such as unit = "{_MISTAKEN_FOR[reading.unit]}".',
        )


def _ppb(reading: Reading) -> tuple[float, float, float]:
    unit = reading.unit
    return (
        reading.no * ppb_per(unit, "no"),
        reading.no2 * ppb_per(unit, "no2"),
        reading.nox * ppb_per(unit, "nox"),
    )


def _excess(no: float, no2: float, nox: float, limits: Screening) -> float:
    """By how much the gases miss their sum, beyond the tolerance. Without NO2, NO must not exceed NOx."""
    off = no - nox if math.isnan(no2) else abs(no + no2 - nox)
    return off - pair.allowance(nox, limits)


def _sum(no: float, no2: float, nox: float, limits: Screening) -> Finding:
    cure = "Correct `channels`, or the registers in the map."
    if math.isnan(no2):
        if _excess(no, no2, nox, limits) <= 0:
            return Finding(
                "sum", "ok", "NO is not above NOx; without NO2 from the analyser no more can be tested"
            )
        return Finding(
            "sum", "fail", f"NO ({no:.4g} ppb) is above NOx ({nox:.4g}): they look swapped. {cure}"
        )
    shown = f"{no:.4g} + {no2:.4g} against {nox:.4g} ppb"
    if _excess(no, no2, nox, limits) <= 0 and min(no, no2) > -4 * limits.sum_ppb - pair.allowance(
        nox, limits
    ):
        return Finding("sum", "ok", f"NO + NO2 = NOx ({shown})")
    if _excess(no, no2, nox, limits) <= 0:
        return Finding("sum", "warning", f"a gas is well below zero ({shown}). Calibrate the analyser.")
    for names, swapped in (("NO and NOx", (nox, no2, no)), ("NO2 and NOx", (no, nox, no2))):
        if _excess(*swapped, limits) <= 0:
            return Finding("sum", "fail", f"NO + NO2 is not NOx ({shown}): {names} look swapped. {cure}")
    return Finding("sum", "fail", f"NO + NO2 is not NOx ({shown}). {cure}")


def temperatures(reading: Reading) -> Finding:
    known = {name: value for name, value in reading.diagnostics.items() if name.endswith("_temp_c")}
    wrong = []
    for name, value in known.items():
        low, high = WORKING_C.get(name, ANY_TEMPERATURE_C)
        if not low <= value <= high:
            wrong.append(f"{name} is {value:.4g}, not {low:g} to {high:g}")
    if wrong:
        return Finding(
            "temperatures",
            "warning" if reading.warming_up else "fail",
            f"{'; '.join(wrong)}. Let it warm up. If its front panel shows otherwise, correct the map.",
        )
    return Finding("temperatures", "ok", "plausible" if known else "it gives none to test")

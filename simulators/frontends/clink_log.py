"""A Thermo's own clock, status word and stored records."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import UTC, datetime

from simulators.state import Alarm, Condition, Diagnostics, State, Valve

MAX_RECORDS = 100_000
# Each alarm is a pair of bits: 01 low, 10 high. The places are inferred from captures.
_ALARM_BITS = {
    Alarm.BOX_TEMP: 0,
    Alarm.CHAMBER_TEMP: 2,
    Alarm.CONVERTER_TEMP: 6,
    Alarm.PRESSURE: 8,
    Alarm.SAMPLE_FLOW: 10,
    Alarm.OZONE_FLOW: 12,
}
_HEALTHY = 0xCC000000


def flags_word(state: State, t: float, measures: str = "nox") -> int:
    word = (_HEALTHY if measures == "nox" else 0x0C000000) | {Valve.SAMPLE: 0, Valve.ZERO: 1, Valve.SPAN: 2}[
        state.valve
    ] << 16
    if Condition.SERVICE in state.conditions:
        word |= 1 << 29
    if measures != "nox":  # a 49i has a pair of bits for each of its two flows
        return word | 0x0500 * (Alarm.SAMPLE_FLOW in state.alarms(t))
    for alarm, high in state.alarms(t).items():
        word |= (2 if high else 1) << _ALARM_BITS[alarm]
    return word


def stamp(instrument_time: float, layout: str) -> str:
    return datetime.fromtimestamp(instrument_time, UTC).strftime(layout)


def housekeeping(measures: str, shown: Diagnostics) -> list[tuple[str, str, float]]:
    """Of the models for one gas: each value's label in a record, its command, and the value."""
    flow = shown.sample_flow_lpm
    return {
        "o3": [
            ("cellai", "cell a int", 124_629.0),
            ("cellbi", "cell b int", 95_993.0),
            ("bncht", "bench temp", shown.box_temp_c),
            ("lmpt", "lamp temp", 53.7),
            ("flowa", "flow a", flow),
            ("flowb", "flow b", flow),
            ("pres", "pres", 724.8),
        ],
        "so2": [("smplf", "flow", flow)],
        "co": [
            ("cht", "chamber temp", shown.chamber_temp_c),
            ("pres", "pres", 724.8),
            ("smplfl", "flow", flow),
        ],
    }[measures]


def record_line(
    instrument_time: float, flags: int, gases: Mapping[str, float], shown: Diagnostics, labelled: bool
) -> str:
    """The factory's record, which has no NO2."""
    fields = {"flags": f"{flags:X}", **_fields(gases, shown)}
    words = [f"{label} {text}" if labelled else text for label, text in fields.items()]
    return " ".join([stamp(instrument_time, "%H:%M %m-%d-%y"), *words])


def _fields(gases: Mapping[str, float], shown: Diagnostics) -> dict[str, str]:
    if "no" not in gases:
        others = {label: value for label, _, value in housekeeping(next(iter(gases)), shown)}
        return {label: f"{value:.3f}" for label, value in {**gases, **others}.items()}
    return {
        "no": f"{gases['no']:.2f}",
        "nox": f"{gases['nox']:.2f}",
        "hino": "0.00",
        "hinox": "0.00",
        "pres": f"{shown.chamber_pressure_mmhg:.3f}",
        "pmtt": f"{shown.cooler_temp_c:.3f}",
        "intt": f"{shown.box_temp_c:.3f}",
        "rctt": f"{shown.chamber_temp_c:.3f}",
        "convt": f"{shown.converter_temp_c:.3f}",
        "smplf": f"{shown.sample_flow_lpm:.3f}",
        "ozonf": f"{shown.ozone_flow_lpm:.3f}",
        "pmtv": f"{-shown.pmt_volts:.3f}",
    }


def record_ends(since: float, now: float, period_seconds: int) -> range:
    """When each whole period between two times on the instrument's clock ended, oldest first."""
    first, last = math.ceil(since / period_seconds) + 1, math.floor(now / period_seconds)
    return range(first * period_seconds, last * period_seconds + 1, period_seconds)[-MAX_RECORDS:]

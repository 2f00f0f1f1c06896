"""Faults that change an analyser's figures while its status says that all is well."""

from __future__ import annotations

from collections.abc import Callable

from simulators._mass import in_unit
from simulators.state import Condition, State, Valve

Figures = tuple[float, float, float]  # NO, NOx and the analyser's own NO2
NO_VALUE = -3276.8  # the lowest 16-bit integer, in tenths
_DARK_PPB = 0.4

_EFFECTS: dict[Condition, Callable[[float, float], Figures]] = {
    Condition.DEAD_NO: lambda no, nox: (0.0, nox, nox),
    Condition.DEAD_NOX: lambda no, nox: (no, 0.0, -no),
    Condition.FAINT_NO: lambda no, nox: (no / 1000, nox, nox - no / 1000),
    Condition.DARK: lambda no, nox: (_DARK_PPB + no / 1000, _DARK_PPB + nox / 1000, (nox - no) / 1000),
    Condition.SAME_CHANNELS: lambda no, nox: (nox, nox, 0.0),
    Condition.SWAPPED: lambda no, nox: (nox, no, nox - no),
    Condition.THOUSANDTHS: lambda no, nox: (no / 1000, nox / 1000, (nox - no) / 1000),
    Condition.THOUSANDS: lambda no, nox: (no * 1000, nox * 1000, (nox - no) * 1000),
    Condition.ZEROS: lambda no, nox: (0.0, 0.0, 0.0),
    Condition.NO_VALUE: lambda no, nox: (NO_VALUE, NO_VALUE, NO_VALUE),
}


def garbled(no: float, nox: float, state: State, t: float, measures: str) -> Figures:
    """What is shown at `t` in place of sound readings."""
    if t < state.alarm_cleared + state.settings.zeros_after_alarm_seconds:
        return 0.0, 0.0, 0.0
    if Condition.TEMPERATURES in state.conditions:
        shown = state.diagnostics(t)
        return shown.box_temp_c, shown.chamber_temp_c, shown.cooler_temp_c
    if state.half_open and state.valve is Valve.SAMPLE:
        span_no, span_no2 = state.settings.span_no_ppb, state.settings.span_no2_ppb
        no, nox = (no + span_no) / 2, (nox + span_no + span_no2) / 2
    if Condition.FROZEN in state.conditions:
        no, nox = state.frozen
    elif Condition.FROZEN_NO in state.conditions:
        no = state.frozen[0]
    if Condition.MASS_UNITS in state.conditions:
        first = "no" if measures == "nox" else measures
        return in_unit(no, first, "ug/m3"), in_unit(nox, "nox", "ug/m3"), in_unit(nox - no, "no2", "ug/m3")
    effect = next((effect for condition, effect in _EFFECTS.items() if condition in state.conditions), None)
    return effect(no, nox) if effect else (no, nox, nox - no)

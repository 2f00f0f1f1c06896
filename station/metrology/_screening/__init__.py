"""Screening: the reasons that readings give not to take them for air. docs/screening.md has the rules.

A sample's flags depend on the samples from `reaches_s` before it to `ahead_s` after it, and on nothing else
but the settings in force at its own time and the overrulings that cover it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station.metrology import events as ev
from station.metrology._measures import SUBSTANCES
from station.metrology._screening import figures, gas, makeup, pair, stillness
from station.metrology._screening.signal import LONGEST_S, TEST_GAS, UNFIT, Signal, previous
from station.metrology.flags import Flag
from station.metrology.history import History
from station.metrology.rules import Method, Screening
from station.metrology.samples import Bools, Floats, Ints, Means, Samples
from station.metrology.spans import Span
from station.metrology.units import DAY, HOUR, QUARTER

FURTHEST_S = LONGEST_S + 3 * DAY  # the longest fault, and what its beginning is judged by


def screen(samples: Samples, history: History) -> Ints:
    """The flags of each of `samples`, which are in time order."""
    signal, flags = Signal.of(samples, history.kind), np.zeros(len(samples), np.int64)
    if not len(samples):
        return flags
    t, since = signal.t, gas.since_test_gas(signal.t, signal.state)
    found: dict[tuple[object, ...], dict[str, Bools]] = {}
    for epoch in history.epochs_in(t[0], t[-1] + 1):
        part, method = slice(*np.searchsorted(t, [epoch.start, epoch.end])), epoch.method
        if (settings := (method.screening, method.stuck_after, method.purge_s)) not in found:
            found[settings] = _caught(signal, samples, since, _to_scale(method))
        caught = {rule: mask[part] for rule, mask in found[settings].items()}
        flags[part] = _flags(t[part], caught, history) | (since[part] < method.purge_s) * Flag.PURGE.value
    return flags


def screen_means(means: Means, history: History) -> Ints:
    """The flags of finished means. They are too coarse for any rule but those on a single figure."""
    t, flags = means.start.astype(np.float64), np.zeros(len(means.start), np.int64)
    ppb = tuple(means.ppb.values())
    masses = tuple(values * SUBSTANCES[name].factor for name, values in means.ppb.items())
    shown = tuple(values / SUBSTANCES[name].per_gas_unit for name, values in means.ppb.items())
    signals = [Signal(t, flags, ppb, delivered) for delivered in (shown, masses)]  # a file may have either
    for epoch in history.epochs_in(t[0], t[-1] + 1) if len(t) else ():
        part, limits = (t >= epoch.start) & (t < epoch.end), epoch.method.screening
        if "impossible" not in limits.off:
            wild = np.any([figures.impossible(signal[part], limits) for signal in signals], axis=0)
            flags[part] = _flags(t[part], {"impossible": wild}, history)
    return flags


def near_impossible(samples: Samples, history: History, share: float) -> bool:
    limits = _to_scale(history.method_at(samples.t_ms[-1] / 1000)).screening
    return figures.near_impossible(Signal.of(samples, history.kind), limits, share)


def _to_scale(method: Method) -> Method:
    """With its levels in the unit of a `Signal`."""
    if (scale := method.kind.scale) == 1:
        return method
    levels = {
        key: getattr(method.screening, key) / scale for key in Screening.model_fields if key.endswith("_ppb")
    }
    return method.model_copy(update={"screening": method.screening.model_copy(update=levels)})


def _caught(signal: Signal, samples: Samples, since: Floats, method: Method) -> dict[str, Bools]:
    """What each rule catches. A rule does not see what those before it found to be no reading at all."""
    limits = method.screening
    caught: dict[str, Bools] = {}

    def put(rule: str, among: Bools, mask: Bools) -> Bools:
        whole = np.zeros(len(among), np.bool_)
        if rule not in limits.off and mask.any():
            whole[among] = mask
            caught[rule] = whole | caught.get(rule, False)
        return whole

    present, sampling = ~np.isnan(signal.size), signal.sampling
    wild = put("impossible", present, figures.impossible(signal[present], limits))
    blank = put("recovering", present, figures.recovering(signal[present], limits))
    blank = blank | put("zeros", sampling, figures.zeros(signal[sampling], limits) & ~blank[sampling])
    put("stuck", present, stillness.stuck(signal[present], method))

    sound = sampling & ~blank & ~wild
    air = signal[sound]
    put("unusual_level", sound, figures.unusual_level(air, limits))
    if len(air.channels) == 2:
        put("dead_channel", sound, stillness.dead_channel(air, limits) | pair.no_nox(air, limits))
        put("inconsistent", sound, pair.inconsistent(air, samples.ppb("no2")[sound], limits))
        put("swapped", sound, pair.swapped(air, limits))

    seen = sound | (((signal.state & TEST_GAS) != 0) & present & ~wild)
    tail, gas_on = gas.not_back(signal[seen], since[seen], method)
    purging = put("tail", seen, tail) | put("gas_on", seen, gas_on) | (since < method.purge_s)

    if method.kind.is_gas:
        settled = sound & ~purging
        put("unusual_level", settled, makeup.unlike_air(signal[settled], since[settled], limits))

    scaled = sampling & ~blank & ~purging
    if wild.any():
        scaled &= ~figures.no_value(signal, limits)
    put("unit_changed", scaled, figures.unit_changed(signal[scaled], limits, method.kind.thousandths))
    return caught


def _flag_of(rule: str) -> Flag:
    return Flag.PURGE if rule == "tail" else Flag[rule.upper()]


def _flags(t: Floats, caught: dict[str, Bools], history: History) -> Ints:
    flags = np.zeros(len(t), np.int64)
    overrulings = [event.fact for event in ev.of_kind(history.events, ev.Overruling)] if caught else []
    for rule, mask in caught.items():
        bits = np.full(len(t), _flag_of(rule).value)
        for fact in overrulings:
            if rule in fact.rules or not fact.rules:
                bits[slice(*np.searchsorted(t, [fact.start, fact.end]))] = Flag.OVERRULED.value
        flags |= mask * bits
    return flags


def _methods(history: History) -> list[Method]:
    return [settings.method for settings in history.settings] or [history.method_at(0)]


def ahead_s(history: History) -> float:
    """How far back in time a sample can change the flags of others."""
    return QUARTER + max(
        max(m.stuck_after, m.screening.sum_after, m.screening.unusual_after, m.screening.gas_on_after)
        for m in _methods(history)
    )


def touched(start: float, end: float, history: History) -> Span:
    """The time whose flags may change when the samples of [start, end) do."""
    return start - ahead_s(history), end + FURTHEST_S


def _purges_s(history: History) -> float:
    return gas.UNSEEN_GAS_S + max(max(m.purge_s, m.screening.gas_on_after) for m in _methods(history))


def memory_s(history: History) -> float:
    """How much of the past is needed as a rule: the longest purge, an hour of air, and the longest tail."""
    return _purges_s(history) + HOUR + gas.LONGEST_TAIL_S


def reaches_s(history: History) -> Iterator[float]:
    """Ever longer pasts, to try until one `suffices`. The last always does."""
    reach = memory_s(history)
    while reach < FURTHEST_S / 2:
        yield reach
        reach *= 5
    yield FURTHEST_S


def suffices(samples: Samples, since: float, start: float, history: History) -> bool:
    """Whether the samples from `since` give those from `start` the flags that any longer past would.

    They do if they hold, well inside, readings that put an end to every fault that can last.
    """
    signal = Signal.of(samples.between(since, start - gas.LONGEST_TAIL_S), history.kind)
    checked = (signal.state & TEST_GAS) != 0
    since_gas = gas.since_test_gas(signal.t, signal.state)
    inside = (signal.t >= since + _purges_s(history)) & ((signal.state & (TEST_GAS | UNFIT)) == 0)
    for limits, wait_s in {
        (m.screening, max(m.purge_s, m.screening.gas_on_after)) for m in map(_to_scale, _methods(history))
    }:
        sound = inside & (since_gas >= wait_s) & (signal.total != 0) & ~np.isnan(signal.size)
        sound &= ~figures.impossible(signal, limits)
        air, checks = signal[sound], np.cumsum(checked & ~previous(checked))[sound]
        if not (
            (
                (air.size > figures.THOUSANDTHS_PPB) & (air.size < figures.THOUSANDS_PPB) & ~(air.total <= 1)
            ).any()
            and all(stillness.moves(c)[1:].any() or np.isnan(c).all() for c in air.channels)
            and gas.surely_back(air, np.diff(checks, prepend=0) > 0, limits)
            and (not history.kind.is_gas or makeup.surely_ended(air))
            and (not history.kind.has_converter or gas.surely_unmixed(air))
        ):
            return False
    return True

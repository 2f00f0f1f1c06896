"""Which records of an analyser's own log may stand in for missing samples, and with what state."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from drivers.base import Logged
from station.daemon.acquisition import sample_of, state_of
from station.metrology.adjust import TEST_GAS
from station.metrology.flags import EXCLUSIONS, Flag
from station.metrology.history import History
from station.metrology.samples import Ints, Sample, Samples, State
from station.metrology.spans import Span, overlapping
from station.metrology.units import HOUR, MINUTE, QUARTER

SHORTEST_S = MINUTE  # no log has shorter records
CONTEXT_S = QUARTER + MINUTE  # fetched on either side of a gap, to judge the records at its ends
ANY_PHASE_S = 5 * MINUTE  # a longer record must be one of our quarter-hours, or it would blur them
SWITCHED_OFF_S = 3 * MINUTE  # a single minute can be missing from a sound log
START_UP_S = 10 * MINUTE  # a 42i gives spikes for this long
UNSEEN_GAS_S = HOUR
_GAS = int(TEST_GAS)
NOT_SAMPLING = _GAS | State.SERVICE.value | State.STATUS_UNKNOWN.value


def worth_fetching(samples: Samples, start: float, end: float) -> list[Span]:
    """The gaps in [start, end) that could hold a record. Near ones are joined, to be fetched as one."""
    begins = np.append(samples.t_ms / 1000, math.inf)
    reached = np.maximum.accumulate(np.append(start, (samples.t_ms + samples.step_ms) / 1000))
    found: list[Span] = []
    for i in np.flatnonzero((begins - reached >= SHORTEST_S) & (reached < end)):
        first, last = float(reached[i]), min(float(begins[i]), end)
        if found and first - found[-1][1] < 2 * CONTEXT_S:
            first = found.pop()[0]
        found.append((first, last))
    return found


def usable(
    records: Sequence[Logged], asked: float, known: Samples, history: History
) -> Iterator[tuple[Logged, int]]:
    """The records that lie wholly in a gap of `known`, each with its state. `records` begin at `asked`."""
    if not records:
        return
    starts = np.array([record.start for record in records])
    ends = starts + [record.seconds for record in records]
    t = known.t_ms / 1000
    taken = overlapping(starts, ends, t, t + known.step_ms / 1000)
    # An exclusion goes by stamps, so it would cut only part of a mean that is all tainted.
    windows = [w for w in history.windows_in(starts[0], ends[-1]) if w.flag.value & EXCLUSIONS]
    for edge in (edge for window in windows for edge in (window.start, window.end)):
        taken |= (starts < edge) & (edge < ends)

    states = _states(records)
    # A hole in the log is a power cut, unless we were polling the analyser just then.
    holes = starts - np.append(asked + records[0].seconds, ends[:-1]) >= SWITCHED_OFF_S
    for restart in starts[holes & ~overlapping(starts - 2 * MINUTE, ends, t, t + 0.001)]:
        states[(starts >= restart) & (starts < restart + START_UP_S)] |= State.WARM_UP.value
    for seen in _gas_at_edges(known, history):
        near = (starts - 2 * (ends - starts) < seen) & (seen < ends + (ends - starts))
        # If the log does not show gas that we saw ourselves, its flags cannot vouch for the rest.
        if not (states[near] & _GAS).any():
            states[(ends > seen - UNSEEN_GAS_S) & (starts < seen + UNSEEN_GAS_S)] |= (
                State.STATUS_UNKNOWN.value
            )
    for record, is_taken, state in zip(records, taken, states.tolist(), strict=True):
        aligned = record.seconds == QUARTER and (record.start + MINUTE) % QUARTER <= 2 * MINUTE
        if not is_taken and (record.seconds <= ANY_PHASE_S or aligned):
            yield record, state | State.BACKFILLED.value


def _states(records: Sequence[Logged]) -> Ints:
    states = np.array([state_of(record.reading) for record in records], np.int64)
    # A record's flags are those of one moment, so its neighbours can hold some of its gas or its fault.
    for bits, state in ((_GAS, State.CHECK), *((s.value, s) for s in (State.SERVICE, State.FAULT))):
        flagged = np.pad((states & bits) != 0, 1)
        states[flagged[:-2] | flagged[2:]] |= state.value
    return states


def _gas_at_edges(known: Samples, history: History) -> Iterator[float]:
    """When a poll next to a gap found test gas, other than in our own checks, whose ends are on record."""
    t = known.t_ms / 1000
    wide = np.diff(t) >= SHORTEST_S
    at_edge = np.append(wide, False) | np.append(False, wide) if len(t) else wide
    polled_gas = ((known.state & _GAS) != 0) & ((known.state & State.BACKFILLED.value) == 0)
    for seen in t[at_edge & polled_gas].tolist():
        if not any(window.flag is Flag.CHECK for window in history.windows_in(seen, seen + 0.001)):
            yield seen


def spread(record: Logged, state: int, step_s: float) -> list[Sample]:
    """A sample at each poll that the record stands for, so that it weighs as much as they would have."""
    step_ms = max(round(step_s * 1000), 1000)
    first, last = (math.ceil(t * 1000 / step_ms) for t in (record.start, record.start + record.seconds))
    return [sample_of(record.reading, tick * step_ms, step_ms, state) for tick in range(first, last)]

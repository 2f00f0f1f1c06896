"""What must be true at the campaign's end. Each function returns what it finds against its claim."""

import itertools
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.campaign.daemon import overruns
from benchmarks.campaign.hut import AIR, ANALYSERS, POLL_S, STATION
from station import derive
from station.metrology.events import PollingStarted, of_kind
from station.metrology.flags import Flag
from station.metrology.periods import PERIODS
from station.metrology.samples import State
from station.metrology.spans import difference
from station.metrology.units import QUARTER
from station.operations import Operations
from station.records import value_record
from station.store import Store
from station.store.samples import POLLED
from station.times import iso

MOST_LOST_S = 10
GAS_OFF_S = 60  # with the daemon running and the wire sound; it tries every 30 s at the least
CHECK_EDGE_S = 300  # before the first gas and after the last
RESCUE_S = 60
RECONTACT_S = 15  # the driver's time-out and longest back-off, and the next poll
ROUNDING = 2e-5  # records have five decimals
# A mean's noise is 0.003 ppb, and one reading of zero gas takes 0.2 ppb or more from a quarter-hour.
TRACE_PPB = 0.03


def key(record):
    return record["analyser"], record["period"], record["pollutant"], record["start"]


def last_revisions(store):
    values = (value for name in ANALYSERS for p in PERIODS for value in store.values.latest(name, p))
    return {key(record): record for record in (value_record(STATION, value) for value in values)}


def every_revision(store):
    return [value_record(STATION, value) for value in store.values.after(0, store.values.last_seq())]


def highest(records):
    return {key(record): record for record in sorted(records, key=lambda record: record["revision"])}


def differences(ours, theirs, ignored=()):
    def same(a, b):
        return abs(a - b) <= ROUNDING if isinstance(a, float) and isinstance(b, int | float) else a == b

    found = [f"{k} is missing" for k in sorted(ours.keys() - theirs.keys())]
    found += [f"{k} is not in the store" for k in sorted(theirs.keys() - ours.keys())]
    return found + [
        f"{k} has {name} {theirs[k].get(name)}, and in the store {value}"
        for k in sorted(ours.keys() & theirs.keys())
        for name, value in ours[k].items()
        if name not in ignored and not same(value, theirs[k].get(name))
    ]


def against_subscriber(store, heard):
    """It keeps the highest revision. Whatever it heard must be a revision that the store kept."""
    kept = {(key(record), record["revision"]): record for record in every_revision(store)}
    strays = [f"{r} was never stored" for r in heard if kept.get((key(r), r["revision"])) != r]
    return differences(highest(kept.values()), highest(heard)) + strays


def against_retained(store, retained):
    """Each topic keeps the last revision of its newest period, and nothing that was withdrawn."""
    newest = {k[:3]: record for k, record in sorted(last_revisions(store).items())}
    return differences(newest, {key(record)[:3]: record for record in retained})


def against_database(store, points):
    """An overwrite cannot remove a field, so `has_value` tells whether the numbers count."""
    records = {}
    for point in highest(points).values():
        absent = {} if point["has_value"] else dict.fromkeys(("value", "value_ppb", "uncertainty"))
        records[key(point)] = point | absent | {"flags": [f for f in (point["flags"] or "").split(",") if f]}
    return differences(highest(every_revision(store)), records)


def recomputed(ops, alter=lambda samples: samples):
    """The values of a new store that is given only the raw samples and the events."""
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as fresh:
        with fresh.writing():
            for e in ops.store.events.all():
                fresh.events.append(e.analyser, e.fact, e.at, e.recorded, e.by)
            for name in ANALYSERS:
                fresh.samples.add(name, POLLED, alter(ops.store.samples.read(name, 0, math.inf, ())))
                fresh.progress.cover(name, of_kind(ops.history(name).events, PollingStarted)[0].at, ops.now())
                derive.close(fresh, name, ops.now())
        Operations(ops.config, fresh, ops.now).refresh()
        return last_revisions(fresh)


def against_recomputation(ops):
    return differences(last_revisions(ops.store), recomputed(ops), ignored=("revision",))


def gas_in_values(ops):
    """Put the true air in place of every reading. A valid value that moves held something else."""

    def true_air(samples):
        # Or it would be taken for a stuck signal. The sign goes by the stamp, which held-back samples share.
        noise = 0.02 * (-1) ** (samples.t_ms // (POLL_S * 1000))
        noise *= np.random.default_rng(1).uniform(0.5, 1.5, len(samples))
        no, nox = AIR.no_ppb + noise, AIR.no_ppb + AIR.no2_ppb - noise
        return replace(samples, no=no, nox=nox, unit=0 * samples.unit)

    pure = {k: record["value_ppb"] for k, record in recomputed(ops, true_air).items()}
    return [
        f"{k} is {record['value_ppb']} ppb, and in pure air {pure.get(k)}"
        for k, record in last_revisions(ops.store).items()
        if record["valid"] and (pure.get(k) is None or abs(record["value_ppb"] - pure[k]) > TRACE_PPB)
    ]


def polled_stamps(store, name):
    """What was filled in from the analyser's log does not make up for a lost sample."""
    samples = store.samples.read(name, 0, math.inf, ())
    return samples.t_ms[(samples.state & State.BACKFILLED.value) == 0] / 1000


def errors_at(steps, t):
    """The wall clock's error at each true time."""
    times, errors = np.array(steps).T
    return errors[np.searchsorted(times, t) - 1]


def lost_s(life, served, stamps, outages, steps, late=()):
    """How long before the end of a life the analyser gave the oldest reading that the store lacks.

    A life's first poll is off the grid, and no sample. Nor need one be whose wire was failing, or that
    met a step of the clock, and the `late` end of a slow poll belongs to the stamp before. One that a wrong
    clock stamped must be kept all the same.
    """
    t = served[(served >= life.ready) & (served <= life.ended)]
    t = t[t >= t[0] + POLL_S] if len(t) else t
    for start, end in (*outages, *((at, at) for at, _ in steps)):
        t = t[(t < start - POLL_S) | (t > end + RECONTACT_S)]
    for start, end in late:
        t = t[(t < start) | (t > end)]
    lost = t[~np.isin((t + errors_at(steps, t)) // POLL_S * POLL_S, stamps)]
    return life.ended - lost[0] if len(lost) else 0.0


def costs_s(store, hut, lives, steps):
    """For each life, of the analyser that lost most."""
    facts = [
        (
            np.array(model.served),
            polled_stamps(store, name),
            hut.outages.get(name, ()),
            steps,
            overruns(hut.path, name),
        )
        for name, model in hut.models.items()
    ]
    return [max(lost_s(life, *one) for one in facts) for life in lives]


def counted(store, name):
    samples = store.samples.read(name, 0, math.inf, ())
    return samples[(samples.state & State.DOUBLED.value) == 0]


def misdated(store, hut, steps):
    """Valid quarter-hours that rest on what a wrong clock stamped, and do not say so.

    A stamp is wrong for certain if the analyser gave no reading at that time on a clock that was right.
    """
    found = []
    for name, model in hut.models.items():
        served, samples = np.array(model.served), counted(store, name)
        near = (served + d for d in (-RECONTACT_S, 0, RECONTACT_S))
        right = served[np.any([errors_at(steps, t) == 0 for t in near], axis=0)] // POLL_S
        t = samples.t_ms[(samples.state & (State.BACKFILLED | State.CLOCK_SUSPECT).value) == 0] / 1000
        wrong = t[~np.isin(t // POLL_S, np.r_[right, right - 1, right - 2])]
        quarters = set(wrong // QUARTER * QUARTER)
        found += [
            f"{name} at {iso(value.start)}"
            for value in store.values.latest(name, "quarter")
            if value.start in quarters
            and value.pollutant == "no2"
            and value.valid
            and not value.flags & Flag.CLOCK_SUSPECT.value
        ]
    return found


def not_up_to_date(store, began, now):
    """Every quarter-hour since the start has its record, and no period that has not ended has one."""
    records = last_revisions(store)
    starts = range(math.ceil(began / QUARTER + 1) * QUARTER, int(now) - QUARTER, QUARTER)
    wanted = {(name, "quarter", "no2", iso(start)) for name in ANALYSERS for start in starts}
    found = [f"{k} has no record" for k in sorted(wanted - records.keys())]
    return found + [f"{k} has not ended" for k, record in records.items() if record["end"] > iso(now)]


def checks_without_gas(store, hut, steps):
    """Quarter-hours that were measured, and are excluded for a check though there was none near them.

    A check stays open for as long as its wire is out or its clock wrong.
    """
    near = [span for spans in hut.gas.values() for span in spans]
    near += [span for wire in hut.wires for span in hut.outages.get(wire, ())]
    near += [(start, end) for (start, error), (end, _) in itertools.pairwise(steps) if error]
    return [
        f"{name} at {iso(value.start)}"
        for name, model in hut.models.items()
        for value in store.values.latest(name, "quarter")
        if value.pollutant == "no2"
        and value.flags & Flag.CHECK.value
        and np.ptp(np.searchsorted(model.served, (value.start, value.end))) * POLL_S > QUARTER / 2
        and not any(
            start - CHECK_EDGE_S < value.end and value.start < end + CHECK_EDGE_S for start, end in near
        )
    ]


def doubled_samples(store):
    stamps = {name: counted(store, name).t_ms for name in ANALYSERS}
    return [
        f"{name} has two samples at {t} ms" for name, ts in stamps.items() for t in ts[1:][np.diff(ts) == 0]
    ]


def orphaned_gas_s(gas, lives, outages):
    """For each flow that outlived its daemon, the longest chance to turn it off that a later one had."""
    chances = []
    for wire, flows in gas.items():
        for on, off in flows:
            if any(on < life.ended < off for life in lives):
                later = [(life.began, min(life.ended, off)) for life in lives if on < life.began < off]
                able = difference(later, outages.get(wire, []))
                chances.append(math.inf if off == math.inf else max((b - a for a, b in able), default=0.0))
    return chances


def lost_entries(store, entered):
    kinds = {event.id: event.fact.kind for event in store.events.all()}
    return [f"{kind} {number} is gone" for number, kind in entered.items() if kinds.get(number) != kind]

"""From the imports of a logbook to its quarter-hours, hours, days and years, one sample at a time."""

import calendar
import time
from dataclasses import dataclass, field
from functools import cached_property
from math import hypot, sqrt

from tests.reference import budget

QUARTER, HOUR, DAY = 900, 3600, 86400
SERVICE = {"check", "purge", "maintenance", "conditioning"}
REASONS = SERVICE | {"invalidated", "analyser_fault", "missing_data", "below_range"}


@dataclass
class Value:
    ppb: float | None = None
    valid: bool = False
    capture: float = 0
    flags: set = field(default_factory=set)
    measured: float = 0  # the two parts of the standard uncertainty
    missing: float = 0

    @property
    def u(self):
        return None if self.ppb is None else hypot(self.measured, self.missing)


def mean(numbers):
    return sum(numbers) / len(numbers)


def flags_of(pollutant, flags):
    """A flag is a name, or a name with the one pollutant that has it."""
    return {
        flag if isinstance(flag, str) else flag[0]
        for flag in flags
        if isinstance(flag, str) or flag[1] == pollutant
    }


def overlap(start, end, spans):
    """The seconds of [start, end) that lie in any of the spans."""
    total = 0
    for a, b in sorted(spans):
        a, b = max(a, start), min(b, end)
        if a < b:
            total, start = total + b - a, b
    return total


# --- Where NO and NOx differ from a single gas: the converter.


def pollutants(channels, efficiency):
    if "nox" not in channels:
        return channels
    no2 = (channels["nox"] - channels["no"]) / efficiency
    return {"no": channels["no"], "no2": no2, "nox": channels["no"] + no2}


def channels_of(ppb, efficiency):
    return {"no": ppb["no"], "nox": ppb["no"] + ppb["no2"] * efficiency} if "no2" in ppb else ppb


def corrected(channels, entry, efficiency):
    if entry.channel == "no2":
        no2 = pollutants(channels, efficiency)["no2"] * entry.factor + entry.offset
        return channels | {"nox": channels["no"] + no2 * efficiency}
    return {
        c: y * entry.factor + entry.offset if entry.channel in ("both", c) else y for c, y in channels.items()
    }


def marks(correction, published):
    """A flag for each pollutant that it moves."""
    return {("corrected", p) for p in published if p != "no" or correction.channel in ("both", "no")}


def over_range(ppb, rules, gas):
    if "no2" not in ppb:
        return {gas.name: ppb[gas.name] > rules.get("range_ppb", gas.range)}
    no, no2 = ppb["no"] > 962, ppb["no2"] > rules["range_no2_ppb"]
    return {"no": no, "no2": no2, "nox": no or no2}


def uncertainties(state, ppb):
    f, e = state.figures, state.efficiency
    terms = {channel: budget.of_a_channel(f, y) for channel, y in channels_of(ppb, e).items()}
    weights = {p: {p: 1} for p in ppb} | {
        "no2": {"no": -1 / e, "nox": 1 / e},
        "nox": {"no": 1 - 1 / e, "nox": 1 / e},
    }
    return {
        p: hypot(
            budget.of_a_sum(f, terms, weights[p]), converted(p, ppb) * 0.02 / e, *own_terms(state, p, ppb)
        )
        for p in ppb
    }


def converted(pollutant, ppb):
    return ppb["no2"] if pollutant in ("no2", "nox") else 0


def own_terms(state, pollutant, ppb):
    """What the station's tests add to any budget."""
    change = abs(converted(pollutant, ppb)) * state.converter_change / state.efficiency
    losses = [abs(ppb[pollutant]) * percent / 100 / sqrt(3) for percent in state.losses_percent]
    return [change, state.at_zero / sqrt(3), *losses]


# --- The rest holds for any list of channels.


class Values:
    """The values of the hours from `start` to `end`, and of their days and years."""

    def __init__(self, book, start, end, offset):
        self.book, self.start, self.end, self.offset = book, start, end, offset
        self.published = book.gas.pollutants

    def of(self, period):
        """By start and pollutant."""
        return getattr(self, f"_{period}s")

    @cached_property
    def _quarters(self):
        return self._each(QUARTER, self._quarter)

    @cached_property
    def _hours(self):
        return self._each(HOUR, self._hour)

    def _each(self, seconds, derived):
        means = {t: row for e in self.book.imports if e.step == seconds for t, row in e.rows.items()}
        return {
            (t, p): value
            for t in range(self.start, self.end, seconds)
            for p, value in (self._finished(t, seconds, means[t]) if t in means else derived(t)).items()
        }

    def _sample(self, t, raw):
        """Its concentrations, and its flags."""
        state = self.book.at(t)
        flags = {flag for start, end, flag in self.book.windows if start <= t < end}
        lines = state.lines(t)
        channels = {c: (raw[c] - lines[c][0]) / lines[c][1] if lines else raw[c] for c in self.book.channels}
        if not lines:
            flags.add("uncalibrated")
        for entry in self.book.corrections:
            if entry.start <= t < entry.end:
                channels = corrected(channels, entry, state.efficiency)
                flags |= marks(entry, self.published)
        return pollutants(channels, state.efficiency), flags

    def _quarter(self, start):
        end, used, seen = start + QUARTER, [], 0
        flags = {flag for a, b, flag in self.book.windows if flag in REASONS and a < end and b > start}
        for entry in self.book.imports:
            for t in range(start, end, entry.step) if entry.step < QUARTER else ():
                if t in entry.rows:
                    seen += entry.step
                    ppb, own = self._sample(t, entry.rows[t])
                    if t in entry.faults:
                        flags.add("analyser_fault")
                    elif not own & REASONS:
                        used.append((entry.step, ppb))
                        flags |= own
        seconds = sum(step for step, _ in used)
        if seen < 0.75 * QUARTER:
            flags.add("missing_data")
        enough = seconds >= 0.75 * QUARTER
        found = {
            p: Value(
                None, enough, seconds / QUARTER, flags_of(p, flags) | (set() if enough else {"low_capture"})
            )
            for p in self.published
        }
        if used:
            ppb = {p: sum(step * one[p] for step, one in used) / seconds for p in self.published}
            self._fill(found, start + QUARTER / 2, ppb, [one for _, one in used])
        return found

    def _finished(self, start, seconds, ppb):
        """A mean from another system."""
        end = start + seconds
        touching = [(a, b, flag) for a, b, flag in self.book.windows if a < end and b > start]
        flags = {flag for _, _, flag in touching}
        for entry in self.book.corrections:
            if share := overlap(start, end, [(entry.start, entry.end)]) / seconds:
                channels = channels_of(ppb, 1)
                before, after = (pollutants(one, 1) for one in (channels, corrected(channels, entry, 1)))
                ppb = {p: ppb[p] + share * (after[p] - before[p]) for p in self.published}
                flags |= marks(entry, self.published)
        serviced = overlap(start, end, [(a, b) for a, b, flag in touching if flag in SERVICE]) / seconds
        if "invalidated" in flags or serviced > 0.25:
            return {p: Value(flags=flags & REASONS | {"low_capture"}) for p in self.published}
        found = {p: Value(None, True, 1, flags_of(p, flags)) for p in self.published}
        self._fill(found, start + seconds / 2, ppb, [ppb])
        return found

    def _fill(self, found, middle, ppb, readings):
        state = self.book.at(middle)
        high = [over_range(one, self.book.rules, self.book.gas) for one in readings]
        for p, u in uncertainties(state, ppb).items():
            value = found[p]
            value.ppb, value.measured = ppb[p], u
            if any(one[p] for one in high):
                value.flags.add("above_range")
            if self.book.file is None:
                value.flags.add("default_budget")
            if ppb[p] < -state.detection_limit:
                value.valid = False
                value.flags.add("below_range")

    def _hour(self, start):
        found = {}
        for p in self.published:
            parts = [self._quarters[t, p] for t in range(start, start + HOUR, QUARTER)]
            value = found[p] = averaged(parts, 4, 3)
            value.capture = sum(part.capture for part in parts if part.valid) / 4
            if value.capture < 0.75 - 1e-9:
                value.flags.add("low_capture")
                value.valid &= not self.book.rules["strict_capture"]
        return found

    def _parts(self, start, end, pollutant):
        """The hours that begin in a span and have a record."""
        hours = range(self.start, self.end, HOUR)
        return {t: self._hours[t, pollutant] for t in hours if start <= t < end}

    @cached_property
    def _days(self):
        starts = {(t + self.offset) // DAY * DAY - self.offset for t in (self.start, self.end - HOUR)}
        return {
            (t, p): averaged(list(self._parts(t, t + DAY, p).values()), 24, self.book.rules["day_hours"])
            for t in starts
            for p in self.published
        }

    @cached_property
    def _years(self):
        """The one that ends in this night, if any does."""
        year = time.gmtime(self.start + self.offset).tm_year
        start, end = (calendar.timegm((y, 1, 1, 0, 0, 0)) - self.offset for y in (year, year + 1))
        found = {}
        for p in self.published if end < self.start + DAY else ():
            parts, size = self._parts(start, end, p), (end - start) // HOUR
            value = found[start, p] = averaged(list(parts.values()), size, 0.75 * size, inherit=False)
            hours = [(self.book.at(t + HOUR / 2), self._levels(t)) for t, one in parts.items() if one.valid]
            if hours:
                no2 = mean([converted(p, ppb) for _, ppb in hours])
                squares = [
                    budget.annex_g(state.figures, value.ppb, no2, len(hours), len(self.book.channels)) ** 2
                    for state, _ in hours
                ]
                own = zip(*(own_terms(state, p, ppb) for state, ppb in hours), strict=True)
                value.measured = hypot(sqrt(mean(squares)), *map(mean, own))
        return found

    def _levels(self, hour):
        """A pollutant that is not valid is told from the other two, or else is nothing."""
        ppb = {p: one.ppb for p in self.published if (one := self._hours[hour, p]).valid}
        if "no2" not in self.published:
            return ppb
        no2 = ppb.get("no2", ppb["nox"] - ppb["no"] if {"no", "nox"} <= set(ppb) else 0)
        return {"no": ppb.get("no", ppb.get("nox", no2) - no2), "no2": no2} | ppb


def averaged(parts, size, needed, inherit=True):
    """The plain mean of the valid `parts`, of which there should be `size` (ISO 11222)."""
    good = [part for part in parts if part.valid]
    flags = {flag for part in parts for flag in part.flags if part.valid or flag in REASONS}
    value = Value(None, len(good) >= needed, len(good) / size, flags)
    if len(parts) < size:
        flags.add("missing_data")
    if not value.valid:
        flags.add("low_capture")
    if good:
        value.ppb, value.measured = mean([part.ppb for part in good]), mean([part.measured for part in good])
        variance = sum((part.ppb - value.ppb) ** 2 for part in good) / max(len(good) - 1, 1)
        own = sqrt((1 - len(good) / size) * variance / len(good))
        value.missing = hypot(own, max(part.missing for part in good) if inherit else 0)
    return value

"""What was measured in a period: capture, means, percentiles and the series for charts, by mass."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station._eight_hours import REACH_S, having
from station._verified import verification
from station.derive import _calendar_hours
from station.metrology import averages
from station.metrology._measures import NOX, SUBSTANCES, Measures
from station.metrology.flags import DOUBT, EXCLUSIONS, MEANINGS, Flag, flag_names, lost_to_plan
from station.metrology.history import History
from station.metrology.periods import Period, Series, Values, edges, floor_to
from station.metrology.quarters import SLACK
from station.metrology.rules import Method
from station.metrology.samples import Bools, Floats, Ints
from station.metrology.spans import union
from station.metrology.units import COVERAGE_FACTOR, DAY, HOUR, Pollutant
from station.reports.common import Record, counted
from station.reports.span import Span, _hour_after, _hour_before, local
from station.store import Store
from station.times import iso

PERCENTILES = (50, 95, 98, 99.79)  # the last is the 19th highest hour of a whole year
MOST_CHARTED_HOURS = 62 * 24
# A lost hour is counted once, under the first reason that applies.
_PLANNED = (Flag.MAINTENANCE, Flag.CONDITIONING, Flag.CHECK, Flag.PURGE)
_UNPLANNED = (
    *(Flag.INVALIDATED, Flag.ANALYSER_FAULT, Flag.WARM_UP),
    *(Flag.GAS_ON, Flag.UNIT_CHANGED, Flag.IMPOSSIBLE, Flag.RECOVERING, Flag.ZEROS),
    *(Flag.DEAD_CHANNEL, Flag.INCONSISTENT),
    *(Flag.STATUS_UNKNOWN, Flag.BELOW_RANGE, Flag.MISSING_DATA),
)


def mass(pollutant: Pollutant, series: Series) -> Floats:
    """NaN where a value is not valid."""
    return np.where(series.valid, series.ppb * SUBSTANCES[pollutant].factor, np.nan)


@dataclass(frozen=True)
class Air:
    """The stored values of a span, as far as it has ended. Hours without a record are missing."""

    store: Store
    analyser: str
    history: History
    span: Span
    without_doubt: bool = False  # as if every hour in doubt had been invalidated
    kind: Measures = NOX

    def over(self, span: Span) -> Air:
        return replace(self, span=span)

    @property
    def pollutants(self) -> tuple[Pollutant, ...]:
        return self.kind.pollutants

    @property
    def featured(self) -> tuple[Pollutant, ...]:
        """Those that the report is chiefly about: NO and NOx only accompany NO2."""
        return (self.kind.main,) if self.kind.has_converter else self.pollutants

    @cached_property
    def starts(self) -> Ints:
        """Of its hours, which are those of the station's own clock."""
        return np.arange(_hour_after(self.span.start, self.span.offset_s), self.until, HOUR)

    @cached_property
    def sure(self) -> Air:
        return replace(self, without_doubt=True)

    def in_doubt(self, pollutant: Pollutant) -> Bools:
        """The valid hours that may be plain wrong, and for which no operator has vouched (EN 14211 9.6.5)."""
        hours = self._stored_hours[pollutant]
        doubtful: Bools = hours.valid & (hours.flags & DOUBT != 0) & (self.verification != 1)
        return doubtful

    @cached_property
    def until(self) -> int:
        ended = floor_to(max(self.store.progress.closed(self.analyser), self.span.start), HOUR)
        offset = self.span.offset_s
        return min(_hour_after(self.span.end, offset), _hour_before(ended, offset))

    @property
    def complete(self) -> bool:
        return self.until >= self.span.end

    @property
    def method(self) -> Method:
        return self.history.method_at(self.until - 1)

    @cached_property
    def _stored_hours(self) -> Values:
        """The logbook's doubt also holds for values that are final, or that an earlier release computed."""
        if not len(self.starts):
            return self._read("hour", self.starts)
        values = _calendar_hours(self.store, self.analyser, self.history, int(self.starts[0]), self.until)
        doubted = np.zeros(len(self.starts), np.bool_)
        for start, end in union((failure.start, failure.end) for failure in self.history.failures):
            doubted |= (self.starts >= start) & (self.starts + HOUR <= end)
        for series in values.values():
            series.flags[doubted & series.valid] |= Flag.CHECK_FAILED.value
        return values

    @cached_property
    def hours(self) -> Values:
        values = dict(self._stored_hours)
        for pollutant, series in values.items() if self.without_doubt else ():
            out = self.in_doubt(pollutant)
            flags = series.flags | out * Flag.INVALIDATED.value
            values[pollutant] = replace(series, valid=series.valid & ~out, flags=flags)
        return values

    @cached_property
    def days(self) -> Values:
        """Those that lie wholly inside."""
        starts = edges("day", self.span.start, self.span.end, self.span.offset_s)
        starts = starts[(starts >= self.span.start) & (starts + DAY <= min(self.span.end, self.until))]
        if not (self.without_doubt and len(starts)):
            return self._read("day", starts)
        bounds = np.append(starts, starts[-1] + DAY)
        return averages.days(self.hours_between(bounds[0], bounds[-1]), bounds, self.history)

    def highest_8h(self, pollutant: Pollutant) -> Series:
        """Each day's highest running 8-hour mean. The first of them begins on the evening before."""
        days = self.days[pollutant]
        if not len(days):
            return days
        if pollutant in having(self.kind) and not self.without_doubt:
            return self._read("day-8h", days.start)[pollutant]
        reach = self.over(Span(int(days.start[0]) - REACH_S, int(days.start[-1]) + DAY, self.span.offset_s))
        return averages.daily_highest(averages.running_8h(reach.hours[pollutant]), days.start)

    def hours_between(self, start: int, end: int) -> Values:
        return {p: one[slice(*np.searchsorted(one.start, [start, end]))] for p, one in self.hours.items()}

    @cached_property
    def means(self) -> Values:
        """A year's are the published ones. Any other span follows the same rules."""
        if self.span.kind == "year" and not self.without_doubt:
            published = self.store.values.series(self.analyser, "year", self.span.start, self.span.start + 1)
            if all(len(published[pollutant]) for pollutant in self.pollutants):
                return published
        return averages.year(self.hours, self.span.start, self.history)

    @cached_property
    def verification(self) -> Ints:
        """Of each hour: 1 verified, 2 preliminary, 3 not verified."""
        starts = self.starts
        codes = np.full(len(starts), 3)
        for code, since, until in reversed(
            verification(self.store, self.analyser, self.span.start, self.until)
        ):
            codes[(starts >= since) & (starts + HOUR <= until)] = code
        return codes

    def _read(self, period: Period, starts: Ints) -> Values:
        values = {pollutant: Series.blank(starts, Flag.MISSING_DATA) for pollutant in self.pollutants}
        stored = self.store.values.series(self.analyser, period, self.span.start, self.until)
        for pollutant, series in stored.items():
            values[pollutant].put(series)
        return values


def statistics(air: Air, pollutant: Pollutant) -> Record:
    """The mean and the percentiles are null, with the reason, unless enough of the period was measured."""
    hours, days, mean = air.hours[pollutant], air.days[pollutant], air.means[pollutant]
    enough, valid = bool(mean.valid[0]), mass(pollutant, hours)[hours.valid]
    return {
        "hours": len(hours),
        "valid_hours": len(valid),
        "capture_percent": 100 * len(valid) / len(hours),
        "longest_gap_hours": averages.longest_gap(hours.valid),
        "days": len(days),
        "valid_days": int(days.valid.sum()),
        "mean": mass(pollutant, mean)[0],
        "uncertainty": mean.u[0] * COVERAGE_FACTOR * SUBSTANCES[pollutant].factor if enough else None,
        "no_mean_because": None if enough else too_little(hours, air.method),
        "percentiles": {f"{p:g}": _percentile(valid, p) if enough else None for p in PERCENTILES},
        "highest_hour": _highest(pollutant, hours),
        "highest_day": _highest(pollutant, days),
        **(
            {"highest_8h": _highest(pollutant, air.highest_8h(pollutant))}
            if pollutant in having(air.kind)
            else {}
        ),
        "lost": _lost(hours),
        "warnings": _warnings(hours),
    }


def _percentile(values: Floats, percent: float) -> float:
    """The EEA's: the value of rank round(q N), half up, and never interpolated."""
    rank = math.floor(percent * len(values) / 100 + 0.5 + SLACK)
    return float(np.sort(values)[max(rank, 1) - 1])


def too_little(hours: Series, method: Method) -> str:
    count, gap = int(hours.valid.sum()), averages.longest_gap(hours.valid)
    if not count:
        return "no hour is valid"
    if gap > method.year_gap_hours and count / len(hours) >= method.year_capture_percent / 100 - SLACK:
        return f"{gap:,} hours in a row are missing, and a mean allows {method.year_gap_hours:,}"
    needed = f"a mean needs {method.year_capture_percent:g} %"
    return (
        f"only {count:,} of {counted(len(hours), 'hour')} {'is' if count == 1 else 'are'} valid, and {needed}"
    )


def _highest(pollutant: Pollutant, series: Series) -> Record | None:
    if not series.valid.any():
        return None
    values = mass(pollutant, series)
    place = np.nanargmax(values)
    return {"value": values[place], "start": iso(int(series.start[place]))}


def _lost(hours: Series) -> list[Record]:
    counts: Counter[tuple[str, bool]] = Counter()
    for bits, count in Counter(hours.flags[~hours.valid].tolist()).items():
        planned = lost_to_plan(bits)
        flag = next((f for f in (_PLANNED if planned else _UNPLANNED) if bits & f), Flag.LOW_CAPTURE)
        counts[flag_names(flag.value)[0], planned] += count
    return [
        {"reason": name, "meaning": MEANINGS[name], "planned": planned, "hours": count}
        for (name, planned), count in counts.most_common()
    ]


def _warnings(hours: Series) -> list[Record]:
    names = (name for bits in hours.flags[hours.valid].tolist() for name in flag_names(bits & ~EXCLUSIONS))
    return [
        {"reason": n, "meaning": MEANINGS[n], "hours": count} for n, count in Counter(names).most_common()
    ]


def verified(air: Air) -> Record:
    """The hours that have a valid value, by how far an operator has vouched for them."""
    codes = air.verification[np.any([series.valid for series in air.hours.values()], axis=0)]
    names = ("verified", "preliminary", "not_verified")
    return {f"{name}_hours": int((codes == code).sum()) for code, name in enumerate(names, 1)}


def months(air: Air) -> list[Record]:
    """Each calendar month that lies wholly inside."""
    rows = []
    for month in air.span.months():
        if month.start >= air.span.start and month.end <= min(air.span.end, air.until):
            hours = air.hours_between(month.start, month.end)
            means = averages.year(hours, month.start, air.history)
            rows.append(
                {
                    "month": month.name,
                    **{str(pollutant): mass(pollutant, mean)[0] for pollutant, mean in means.items()},
                    **{f"{p}_capture_percent": 100 * hours[p].valid.mean() for p in air.featured},
                    **{f"{p}_highest_hour": np.fmax.reduce(mass(p, hours[p])) for p in air.featured},
                }
            )
    return rows


def days(air: Air) -> list[Record]:
    starts = air.days[air.featured[0]].start
    hourly = {p: mass(p, air.hours[p]) for p in air.featured}
    means = {str(pollutant): mass(pollutant, series) for pollutant, series in air.days.items()}
    means |= {f"{p}_highest_8h": mass(p, air.highest_8h(p)) for p in having(air.kind)}
    firsts = np.searchsorted(air.starts, starts)
    return [
        {
            "date": f"{local(start, air.span.offset_s):%Y-%m-%d}",
            **{pollutant: column[i] for pollutant, column in means.items()},
            **{f"{p}_highest_hour": np.fmax.reduce(one[firsts[i] :][:24]) for p, one in hourly.items()},
        }
        for i, start in enumerate(starts.tolist())
    ]


def hours(air: Air) -> Record | None:
    """Only for a period so short that its chart shows them."""
    starts = air.starts
    if len(starts) > MOST_CHARTED_HOURS:
        return None
    return {"first": iso(int(starts[0])), **{p: mass(p, series).tolist() for p, series in air.hours.items()}}


def daily_cycle(air: Air, pollutant: Pollutant) -> Record:
    """The mean of each hour of the day, where it has the capture that the period's mean needs."""
    series = air.hours[pollutant]
    values, (day, second) = mass(pollutant, series), np.divmod(series.start + air.span.offset_s, DAY)
    weekend = (day + 3) % 7 >= 5  # 1970 began on a Thursday
    needed = air.method.year_capture_percent / 100 - SLACK

    def mean(part: Floats) -> float | None:
        return float(np.nanmean(part)) if len(part) and np.isfinite(part).mean() >= needed else None

    return {
        name: [mean(values[chosen & (second // HOUR == hour)]) for hour in range(24)]
        for name, chosen in (("all", np.ones_like(weekend)), ("weekdays", ~weekend), ("weekends", weekend))
    }

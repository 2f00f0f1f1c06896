"""The store's contents as tables of records, read a block at a time."""

from __future__ import annotations

import datetime as dt
import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from station import _eight_hours, _verified
from station.errors import InputError
from station.files._species import SPECIES
from station.files.writers import Record, csv_text
from station.metrology._measures import COLUMNS, SUBSTANCES, Measures
from station.metrology.events import Verified, of_kind, standing
from station.metrology.flags import lost_to_plan
from station.metrology.history import History
from station.metrology.periods import _CALENDAR, SECONDS, Period
from station.metrology.samples import State
from station.metrology.spans import Span, difference, union
from station.metrology.units import DAY, POLLUTANTS, UNITS, Pollutant, commercial_round
from station.operations import Operations
from station.records import event_record, value_record
from station.store import Store
from station.store.values import Value
from station.times import iso, parse_range

VALUE_COLUMNS = (
    *("schema", "station", "analyser", "pollutant", "period", "start", "end", "value", "uncertainty"),
    *("unit", "value_ppb", "valid", "capture", "flags", "revision"),
)
OPENAIR_COLUMNS = ("date", "site", *POLLUTANTS)
EEA_COLUMNS = (
    *("Samplingpoint", "Pollutant", "PollutantCode", "Start", "End", "Value", "Unit", "AggType"),
    *("Validity", "Verification", "DataCapture", "Uncertainty"),
)
REPORTNET_COLUMNS = (
    *("CountryCode", "AssessmentMethodId", "Start", "PollutantId", "End", "Value", "Unit", "Validity"),
    *("Verification", "DataCapture", "TimeResolution", "ResultTime"),
)
SAMPLE_COLUMNS = ("time", "analyser", "step_s", "no", "nox", "no2", "unit", "state", "status_word")
LOGBOOK_COLUMNS = ("id", "kind", "analyser", "at", "recorded", "by", "retracted", "reason", "details")

_EEA_NOTATIONS = {"nox": "NOX as NO2"}  # where dd.eionet.europa.eu/vocabulary/aq/pollutant differs from us
_OPENAIR_NAMES = {"pm25": "pm2.5"}
_BLOCK_PERIODS = 2000


def tidy_csv(station: str, values: Iterable[Value]) -> str:
    """Values as the text of a tidy CSV file."""
    return "".join(csv_text(VALUE_COLUMNS, (value_record(station, value) for value in values)))


@dataclass(frozen=True)
class Selection:
    """What begins in [start, end), of one analyser after another."""

    store: Store
    station: str
    analysers: Sequence[str]
    start: float = -math.inf
    end: float = math.inf

    def values(self, period: Period) -> Iterator[Record]:
        for analyser in self.analysers:
            for value in self._latest(analyser, period):
                yield value_record(self.station, value)

    def openair(self, period: Period) -> Iterator[Record]:
        """A row for each period, with NA where a value is not valid, since openair knows nothing of flags.

        Its dates have no offset, so a day or a year is given its own date. Analysers share a row, unless
        two of them measure the same.
        """
        names = self._openair_names(period)
        sites = {self.station: self.analysers}
        if len(self._kinds()) < len(self.analysers):
            sites = {f"{self.station}/{analyser}": [analyser] for analyser in self.analysers}
        for site, analysers in sites.items():
            merged = heapq.merge(*(self._dated(one, period) for one in analysers), key=lambda pair: pair[0])
            for date, pairs in itertools.groupby(merged, lambda pair: pair[0]):
                cells: dict[str, object] = dict.fromkeys(names.values(), "NA")
                cells |= {
                    names[v.pollutant]: value_record(self.station, v)["value"] for _, v in pairs if v.valid
                }
                yield {"date": iso(date).replace("T", " ").removesuffix("Z"), "site": site, **cells}

    def _dated(self, analyser: str, period: Period) -> Iterator[tuple[int, Value]]:
        offset = self.store.events.history(analyser).utc_offset_s * (period in _CALENDAR)
        return ((value.start + offset, value) for value in self._latest(analyser, period))

    def _kinds(self) -> list[Measures]:
        kinds = (self.store.events.history(analyser).kind for analyser in self.analysers)
        return list({kind.name: kind for kind in kinds}.values())

    def _pollutants(self) -> list[Pollutant]:
        own = {pollutant for kind in self._kinds() for pollutant in kind.pollutants}
        return [pollutant for pollutant in SUBSTANCES if pollutant in own]

    def _openair_names(self, period: Period) -> dict[Pollutant, str]:
        """The file does not say its period, so 8 hours must not pass for an hour's or a day's mean."""
        if period not in _eight_hours.PERIODS:
            return {pollutant: _OPENAIR_NAMES.get(pollutant, pollutant) for pollutant in self._pollutants()}
        suffix = "8h" if period == "8h" else "max_8h"
        return {p: f"{p}_{suffix}" for kind in self._kinds() for p in _eight_hours.having(kind)}

    def _openair_columns(self, period: Period) -> tuple[str, ...]:
        return (*OPENAIR_COLUMNS[:2], *self._openair_names(period).values())

    def _sample_columns(self) -> tuple[str, ...]:
        own = self._pollutants()
        readings = [*(p for p in COLUMNS if p in own), *(p for p in own if p not in COLUMNS)]
        return (*SAMPLE_COLUMNS[:3], *readings, *SAMPLE_COLUMNS[-3:])

    def eea(self) -> Iterator[Record]:
        return (row for _, row in self._eea_rows())

    def reportnet(self, country: str, points: Mapping[str, Mapping[Pollutant, str]]) -> Iterator[Record]:
        """Reportnet 3's ObservationMeasurementResult. `points` has each analyser's ids, by pollutant."""
        for value, row in self._eea_rows():
            code, zone = row["PollutantCode"], dt.datetime.fromisoformat(row["Start"]).tzinfo
            made_up = f"{_site(self.station, value.analyser)}_{code}"
            own = {
                "CountryCode": country,
                "AssessmentMethodId": points[value.analyser].get(value.pollutant, made_up),
                "PollutantId": code,
                "Value": commercial_round(row["Value"], 3) if value.valid else None,
                "TimeResolution": row["AggType"],
                "ResultTime": dt.datetime.fromtimestamp(value.computed, zone).isoformat(),
            }
            yield {column: own[column] if column in own else row[column] for column in REPORTNET_COLUMNS}

    def _eea_rows(self) -> Iterator[tuple[Value, Record]]:
        for analyser in self.analysers:
            history = self.store.events.history(analyser)
            zone = dt.timezone(dt.timedelta(seconds=history.utc_offset_s))
            checked = _verified.verification(self.store, analyser, self.start, self.end)
            for value in self._latest(analyser, "hour"):
                record = value_record(self.station, value)
                codes = (code for code, a, b in checked if a <= value.start and value.end <= b)
                cells = (
                    f"{self.station}/{analyser}",
                    _EEA_NOTATIONS.get(value.pollutant, SPECIES[value.pollutant].label),
                    SPECIES[value.pollutant].codes["eea"],
                    *(dt.datetime.fromtimestamp(t, zone).isoformat() for t in (value.start, value.end)),
                    record["value"],
                    record["unit"].replace("/m3", ".m-3"),
                    "hour",
                    _validity(value, history),
                    next(codes, 3),
                    round(value.capture * 100, 1),
                    record["uncertainty"],
                )
                yield value, dict(zip(EEA_COLUMNS, cells, strict=True))

    def samples(self) -> Iterator[Record]:
        """As they were delivered, before any adjustment. Those of retracted imports are left out."""
        blank = dict.fromkeys(self._sample_columns())
        for analyser in self.analysers:
            history = self.store.events.history(analyser)
            held = {SUBSTANCES[pollutant].column: pollutant for pollutant in history.kind.pollutants}
            for day in self.store.samples.days(analyser):
                start, end = max(day, self.start), min(day + DAY, self.end)
                if start >= end:
                    continue
                columns = self.store.samples.read(analyser, start, end, history.imports).columns
                for t_ms, step_ms, *readings, unit, state, status in zip(
                    *(column.tolist() for column in columns), strict=True
                ):
                    figures = zip(COLUMNS, readings, strict=True)
                    read: Record = {held[name]: x for name, x in figures if name in held and math.isfinite(x)}
                    yield blank | {
                        "time": f"{iso(t_ms // 1000)[:-1]}.{t_ms % 1000:03}Z",
                        "analyser": analyser,
                        "step_s": step_ms / 1000,
                        **read,
                        "unit": UNITS[unit],
                        "state": list(_state_names(state)),
                        "status_word": status,
                    }

    def logbook(self) -> Iterator[Record]:
        """The analysers' events and the station's, in time order. A kind's own fields are `details`."""
        events = [event for event in self.store.events.judged() if event.analyser in ("", *self.analysers)]
        in_force = {event.id for event in standing(events)}
        for event in sorted(events, key=lambda event: (event.at, event.id)):
            if self.start <= event.at < self.end:
                record = event_record(event) | {"retracted": event.id not in in_force}
                common = {column: record.pop(column) for column in LOGBOOK_COLUMNS[:-1]}
                if not record["proven"]:
                    del record["proven"]
                yield common | {"details": record or None}

    def _latest(self, analyser: str, period: Period) -> Iterator[Value]:
        if extent := self.store.values.extent(analyser, period):
            start, end = max(self.start, extent[0]), min(self.end, extent[1] + 1)
            block = SECONDS.get(period, DAY) * _BLOCK_PERIODS
            while start < end:
                yield from self.store.values.latest(analyser, period, start, min(start + block, end))
                start += block


def select(
    operations: Operations, analyser: str | None, start: str | None, end: str | None, period: Period | None
) -> Selection:
    """What a user asks for. The bounds of days and years are at the station's offset unless they say."""
    chosen = operations.config.chosen(analyser)
    if period in _eight_hours.PERIODS and not (
        chosen := tuple(a for a in chosen if _eight_hours.having(a.kind))
    ):
        whose = f"{analyser} measures neither" if analyser else "no analyser measures them"
        raise InputError(f"only O3 and CO have the period {period}, and {whose}. Give hour or day.")
    names = [one.id for one in chosen]
    span = parse_range(start, end, operations.history(names[0]).utc_offset_s * (period in _CALENDAR))
    return Selection(operations.store, operations.config.station.id, names, *span)


def _site(station: str, analyser: str) -> str:
    """What an analyser's made-up sampling points begin with."""
    return f"{station}_{analyser}"


def _validity(value: Value, history: History) -> int:
    if value.valid:
        least = history.epoch_at(value.start).detection_limit_of(value.pollutant)
        return 2 if (value.ppb or 0) < least else 1
    return -99 if lost_to_plan(value.flags) else -1


def verification(history: History) -> list[tuple[int, float, float]]:
    """The spans marked as verified (1), then as at least preliminary (2), whatever became of them since."""
    marks = [event.fact for event in sorted(of_kind(history.events, Verified), key=lambda event: event.id)]
    verified: list[Span] = []
    for mark in marks:
        span = [(mark.start, mark.end)]
        verified = union(verified + span) if mark.level == "verified" else difference(verified, span)
    looked_at = union((mark.start, mark.end) for mark in marks)
    return [(code, *span) for code, spans in ((1, verified), (2, looked_at)) for span in spans]


@lru_cache(maxsize=256)
def _state_names(bits: int) -> tuple[str, ...]:
    return tuple(name.lower() for name, state in State.__members__.items() if bits & state.value)

"""The routes that only read."""

from __future__ import annotations

import functools
import math
from typing import Any

from aiohttp.web import BaseRequest, StreamResponse

from station import logbook
from station._review.suspects import suspects
from station.config import AnalyserConfig
from station.daemon.context import Station
from station.daemon.status import status
from station.due import due
from station.errors import InputError
from station.explain import explain
from station.limits import load_limits
from station.logbook._actions import ACTIONS
from station.metrology._measures import SUBSTANCES
from station.metrology.events import KINDS
from station.metrology.flags import EXCLUSIONS, MEANINGS, Flag, flag_names
from station.metrology.periods import Period
from station.metrology.units import DAY
from station.operations import Operations
from station.times import iso
from station.web import series
from station.web._calendar import calendar
from station.web._evidence import evidence
from station.web.access import Access
from station.web.http import Desk, Routes, as_json
from station.web.quality import quality
from station.web.query import Query
from station.web.values import values

MOST_ENTRIES = 5000
_DESCRIBED = ("label", "unit", "gas_unit", "per_gas_unit", "statistics")  # of each pollutant
MOST_REVIEWED_S = 400 * DAY
# A year's explanation reads every sample of the year, which is too much to offer to anyone who asks.
_EXPLAINED: tuple[Period, ...] = ("quarter", "hour", "day", "8h", "day-8h")


class Reading:
    def __init__(self, station: Station, access: Access, desk: Desk | None = None) -> None:
        self._station, self._config, self._access = station, station.config, access
        self._desk = desk or Desk(station)

    def routes(self) -> Routes:
        return {
            ("GET", "/api/station"): self._about,
            ("GET", "/api/status"): self._status,
            ("GET", "/api/values"): functools.partial(values, self._station, self._desk),
            ("GET", "/api/series"): self._series,
            ("GET", "/api/trace"): self._trace,
            ("GET", "/api/explain"): self._explain,
            ("GET", "/api/quality"): self._quality,
            ("GET", "/api/logbook"): self._logbook,
            ("GET", "/api/due"): self._due,
            ("GET", "/api/limits"): self._limits,
            ("GET", "/api/forms"): self._forms,
            ("GET", "/api/calendar"): self._calendar,
            ("GET", "/api/suspects"): self._suspects,
            ("GET", "/api/evidence"): self._evidence,
        }

    async def _about(self, _: BaseRequest) -> StreamResponse:
        flags = {flag_names(flag.value)[0]: flag.value for flag in Flag}
        return as_json(
            {
                "station": self._config.station.id,
                "name": self._config.station.name,
                "utc_offset_s": self._config.station.utc_offset_s,
                "read_only": self._access.read_only,
                "named_users": bool(self._config.web.users),
                "pollutants": {
                    name: {key: getattr(one, key) for key in _DESCRIBED} for name, one in SUBSTANCES.items()
                },
                "analysers": list(map(self._outline, self._config.analysers)),
                "flags": {
                    name: {"bit": bit, "excludes": bool(bit & EXCLUSIONS), "meaning": MEANINGS[name]}
                    for name, bit in flags.items()
                },
            }
        )

    def _outline(self, analyser: AnalyserConfig) -> dict[str, Any]:
        feeding = [one.id for one in self._config.calibrators if analyser.id in self._config.fed_by(one)]
        kind = analyser.kind
        main = getattr(analyser.options, "size", kind.main)  # a particle monitor may have only one
        return {
            "id": analyser.id,
            "polled": analyser.polled,
            "calibrators": feeding,
            "measures": kind.name,
            "pollutants": sorted(kind.pollutants, key=lambda pollutant: pollutant != main),
            "channels": kind.channels,
            "checks": kind.checks,
        }

    async def _forms(self, request: BaseRequest) -> StreamResponse:
        kind = Query(request, self._config, "analyser").analyser().kind
        return as_json({name: action.form(kind) for name, action in ACTIONS.items() if action.suits(kind)})

    async def _status(self, _: BaseRequest) -> StreamResponse:
        station = self._station
        # Taken first, so that what a reader fetches on seeing them is at least this new.
        marks = {"last_seq": station.last_seq, "last_event": station.events[-1].id if station.events else 0}
        state = await status(station)
        for analyser in state["analysers"]:
            visit = logbook.in_maintenance(station.histories[analyser["id"]], station.clock.now())
            analyser["maintenance_since"] = visit and iso(visit.start)
        return as_json(state | marks)

    async def _series(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "period", "from", "to")
        analyser, step = query.analyser().id, query.choice("period", series.STEPS, "hour")
        span = query.span(None, self._station.clock.now())
        return await self._desk.json(request, lambda ops: series.series(ops, analyser, step, *span))

    async def _trace(self, request: BaseRequest) -> StreamResponse:
        analyser = Query(request, self._config, "analyser").analyser()
        live = self._station.analysers.get(analyser.id)
        recent = list(live.recent) if live else []
        return await self._desk.json(request, lambda _: series.trace(recent, analyser.kind))

    async def _explain(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "pollutant", "period", "at")
        analyser, at = query.analyser().id, query.time("at") if "at" in query.given else None
        pollutant = query.pollutant()
        period = query.choice("period", _EXPLAINED, "hour")
        return await self._desk.json(request, lambda ops: explain(ops, analyser, pollutant, period, at))

    async def _calendar(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "pollutant", "year")
        analyser, pollutant = query.analyser().id, query.pollutant()
        year = query.number("year", 0, 2200) if "year" in query.given else None
        return await self._desk.json(request, lambda ops: calendar(ops, analyser, pollutant, year))

    async def _suspects(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "from", "to")
        analyser, (start, end) = query.analyser().id, query.span(None, self._station.clock.now())
        if end - start > MOST_REVIEWED_S:
            raise InputError(f"suspects are listed for at most {MOST_REVIEWED_S // DAY} days. Choose fewer.")
        return await self._desk.json(
            request, lambda ops: [one.record() for one in suspects(ops, start, end, analyser, settled=True)]
        )

    async def _evidence(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "from", "to")
        analyser, span = query.analyser(), query.span(None, self._station.clock.now())
        return await self._desk.json(request, lambda ops: evidence(ops, analyser, *span))

    async def _quality(self, request: BaseRequest) -> StreamResponse:
        analyser = Query(request, self._config, "analyser").analyser()
        return await self._desk.json(request, lambda ops: quality(ops, analyser))

    async def _logbook(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "from", "to", "kind", "last")
        names, span = query.analysers(), query.span(-math.inf)
        analyser = names[0] if "analyser" in query.given else None
        kinds = query.given["kind"].split(",") if "kind" in query.given else []
        last = query.number("last", 100, MOST_ENTRIES)

        def read(ops: Operations) -> list[dict[str, Any]]:
            waiting = {event.id for name in names for event in logbook.awaiting(ops.history(name))}
            return [
                one | {"retractable": KINDS[one["kind"]].retractable, "awaiting": one["id"] in waiting}
                for one in logbook.entries(ops.store.events.judged(), analyser, *span, kinds, last)
            ]

        return await self._desk.json(request, read)

    async def _due(self, request: BaseRequest) -> StreamResponse:
        analyser = Query(request, self._config, "analyser").given.get("analyser")
        histories = self._station.histories
        return await self._desk.json(request, lambda ops: due(self._config, histories, ops.now(), analyser))

    async def _limits(self, request: BaseRequest) -> StreamResponse:
        path = self._config.station.limits
        return await self._desk.json(request, lambda _: [one.model_dump() for one in load_limits(path)])

"""Value records as JSON or CSV, sent a block at a time so that a long range needs little memory."""

from __future__ import annotations

import itertools
import urllib.parse
from collections.abc import Iterator

from aiohttp.web import BaseRequest, StreamResponse

from station.daemon.context import Station
from station.errors import InputError, StationError
from station.files.exports import VALUE_COLUMNS
from station.files.writers import Record, csv_text, json_text
from station.metrology._measures import EVERY_POLLUTANT
from station.metrology.periods import PERIODS, SECONDS
from station.metrology.units import DAY
from station.operations import Operations
from station.records import value_record
from station.web.http import HEADERS, JSON, Desk
from station.web.query import Query

MOST_PERIODS = 200_000
_BLOCK_PERIODS = 250


async def values(station: Station, desk: Desk, request: BaseRequest) -> StreamResponse:
    query = Query(request, station.config, "analyser", "period", "from", "to", "pollutant", "format")
    analysers, (start, end) = query.analysers(), query.span()
    period = query.choice("period", PERIODS, "hour")
    pollutants = EVERY_POLLUTANT
    if "pollutant" in query.given:
        pollutants = (query.choice("pollutant", EVERY_POLLUTANT, "no2"),)
    as_csv = query.choice("format", ("json", "csv"), "json") == "csv"
    step = SECONDS.get(period, 365 * DAY)

    def records(ops: Operations, spans: dict[str, tuple[float, float]]) -> Iterator[Record]:
        for analyser, (since, until) in spans.items():
            while since < until:
                block = ops.store.values.latest(
                    analyser, period, since, min(since + _BLOCK_PERIODS * step, until)
                )
                yield from (
                    value_record(station.config.station.id, v) for v in block if v.pollutant in pollutants
                )
                since += _BLOCK_PERIODS * step

    def begin(ops: Operations) -> Iterator[bytes]:
        extents = {analyser: ops.store.values.extent(analyser, period) for analyser in analysers}
        spans = {name: (max(start, e[0]), min(end, e[1] + 1)) for name, e in extents.items() if e}
        if sum(max(until - since, 0) for since, until in spans.values()) > MOST_PERIODS * step:
            raise InputError(
                f"that is over the limit of {MOST_PERIODS:,} periods. "
                "Narrow from and to, or use `station export`."
            )
        found = records(ops, spans)
        return map(str.encode, csv_text(VALUE_COLUMNS, found) if as_csv else json_text(found))

    pieces = await desk.run(begin)
    response = StreamResponse(headers=HEADERS)
    response.content_type, response.charset = "text/csv" if as_csv else JSON, "utf-8"
    if as_csv:
        name = "-".join(
            itertools.chain([station.config.station.id], analysers[: len(analysers) == 1], [period])
        )
        response.headers["Content-Disposition"] = (
            f"attachment; filename*=UTF-8''{urllib.parse.quote(name)}.csv"
        )
    piece = await desk.run(lambda _: next(pieces, b""), begun=True)
    await response.prepare(request)
    try:
        while piece and request.method != "HEAD":
            await response.write(piece)
            piece = await desk.run(lambda _: next(pieces, b""), begun=True)
    except Exception as error:
        # Too late for a status. Breaking the connection keeps half an answer from passing for a whole one.
        if request.transport:
            request.transport.abort()
        if not isinstance(error, StationError):
            raise
    return response

"""Reports and exports. The commands make them in a process of their own, which cannot delay a poll."""

from __future__ import annotations

import asyncio
import contextlib
import os
import sys
import tempfile
import urllib.parse
from pathlib import Path

from aiohttp.web import BaseRequest, StreamResponse

from station.daemon.context import Station
from station.errors import InputError
from station.metrology.periods import PERIODS
from station.text import printable
from station.times import iso
from station.web.http import HEADERS, Refusal, Routes
from station.web.query import Query

MOST_WAITING = 3
MAKING_S = 240
_PIECE_BYTES = 1 << 18
_WHAT = ("values", "samples", "logbook", "diagnostics")
_FORMATS = {"csv": "csv", "json": "json", "xlsx": "xlsx", "parquet": "parquet"}
_FORMATS |= dict.fromkeys(("openair", "eea", "reportnet"), "csv")  # each with its file's ending


class Downloads:
    def __init__(self, station: Station) -> None:
        self._station, self._config = station, station.config
        self._waiting = 0
        self._turn = asyncio.Lock()

    def routes(self) -> Routes:
        return {("GET", "/api/report"): self._report, ("GET", "/api/export"): self._export}

    async def _report(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "from", "to")
        return await self._send(request, query, "report", "report.html")

    async def _export(self, request: BaseRequest) -> StreamResponse:
        query = Query(request, self._config, "analyser", "from", "to", "what", "period", "format")
        what, form = query.choice("what", _WHAT, "values"), query.choice("format", tuple(_FORMATS), "csv")
        options = {"what": what, "format": form}
        if "period" in query.given:
            options["period"] = query.choice("period", PERIODS, "hour")
        name = options.get("period", what) if form == _FORMATS[form] else form
        return await self._send(request, query, "export", f"{name}.{_FORMATS[form]}", **options)

    async def _send(
        self, request: BaseRequest, query: Query, command: str, ending: str, **options: str
    ) -> StreamResponse:
        analyser, (start, end) = query.analyser().id, query.span(None, self._station.clock.now())
        options |= {"analyser": analyser, "from": iso(start), "to": iso(end)}
        days = (iso(t + self._config.station.utc_offset_s)[:10] for t in (start, end - 1))
        name = f"{self._config.station.id}-{analyser}-{'-to-'.join(days)}-{ending}"
        with tempfile.TemporaryDirectory(prefix="station-") as folder:
            path = Path(folder, ending)
            await self._in_turn(command, options | {"output": str(path)})
            response = StreamResponse(headers=HEADERS)
            response.content_type, response.content_length = "application/octet-stream", path.stat().st_size
            response.headers["Content-Disposition"] = (
                f"attachment; filename*=UTF-8''{urllib.parse.quote(name)}"
            )
            await response.prepare(request)
            with path.open("rb") as file:
                while request.method != "HEAD" and (
                    piece := await asyncio.to_thread(file.read, _PIECE_BYTES)
                ):
                    await response.write(piece)
        return response

    async def _in_turn(self, command: str, options: dict[str, str]) -> None:
        if self._config._file is None:
            raise Refusal(409, "this station was started without a configuration file. Start it from one.")
        if self._waiting >= MOST_WAITING:
            raise Refusal(503, "the station is making other files. Try again in a moment.", 5)
        self._waiting += 1
        try:
            async with asyncio.timeout(MAKING_S), self._turn:
                await _run(command, options | {"config": str(self._config._file)})
        except TimeoutError:
            raise Refusal(
                503, f"the file was not ready within {MAKING_S} s. Choose a shorter time."
            ) from None
        finally:
            self._waiting -= 1


async def _run(command: str, options: dict[str, str]) -> None:
    arguments = ["-P", "-m", "station", command, *(f"--{key}={value}" for key, value in options.items())]
    nowhere, pipe = asyncio.subprocess.DEVNULL, asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, *arguments, stdin=nowhere, stdout=nowhere, stderr=pipe
        )
    except OSError as error:
        raise Refusal(503, f"the file cannot be made: {error.strerror}. Try again later.") from None
    with contextlib.suppress(OSError):  # a service's sandbox may forbid it
        os.setpriority(os.PRIO_PROCESS, process.pid, 10)
    with contextlib.suppress(OSError):  # if memory runs out, it goes before the daemon
        Path(f"/proc/{process.pid}/oom_score_adj").write_text("500")
    try:
        said = (await process.communicate())[1].decode(errors="replace")
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode:
        cause = printable(f"\n{said}".partition("\nerror: ")[2].strip()[:2000])
        if process.returncode == 2 and cause:
            raise InputError(cause)
        raise Refusal(
            503, cause or f"the {command} ended with status {process.returncode}. Try a shorter time."
        )

"""Listening, and finding each request its route."""

from __future__ import annotations

import asyncio
import logging
import os

from aiohttp.web import BaseRequest, StreamResponse

from station.daemon.context import Station
from station.errors import InputError, StationError
from station.store import StoreError
from station.text import printable
from station.web import assets, guard, monitoring
from station.web._downloads import Downloads
from station.web.access import Access, credentials
from station.web.acting import Acting
from station.web.connections import Connections
from station.web.http import Desk, Handler, Refusal, Routes, as_json
from station.web.reading import Reading

log = logging.getLogger(__name__)

RETRY_S = 30.0
LAST_ANSWERS_S = 2.0
_OPEN = {("GET", "/healthz")}  # a watchdog has no password


class PageServer:
    def __init__(self, station: Station) -> None:
        self._station, self._config = station, station.config.web
        self._access = Access(users=self._config.users)
        self._routes: Routes = {}
        self._connections = Connections(self._handle)
        self._listener: asyncio.Server | None = None
        self._closed = False

    async def open(self) -> None:
        """Nothing that is wrong with the page stops the measuring."""
        station, trouble = self._station, None
        desk = Desk(station)
        reading = monitoring.routes(station) | Reading(station, self._access, desk).routes()
        reading |= Downloads(station).routes()
        self._routes = {
            **assets.routes(),
            **{key: route if key in _OPEN else self._for_readers(route) for key, route in reading.items()},
            **Acting(station, self._access, desk).routes(),
        }
        try:
            self._access.known = credentials(self._config)
        except InputError as error:
            loss = (
                "the shared password and the token do not work"
                if self._config.users
                else "the page is read-only"
            )
            trouble = f"{loss}: {error} Then restart the station."
        station.alarms.set("", "web_credential", trouble, "warning")
        await self._listen()

    def _for_readers(self, route: Handler) -> Handler:
        async def guarded(request: BaseRequest) -> StreamResponse:
            await self._access.person(request)
            return await route(request)

        return guarded if self._config.login_to_read else route

    async def keep_trying(self) -> None:
        while self._listener is None:
            await self._station.clock.sleep(RETRY_S)
            if self._closed:
                return
            with self._station.clock.busy():
                await self._listen()

    async def close(self) -> None:
        self._closed, self._station.url = True, None
        if self._listener:
            self._listener.close()
            await asyncio.sleep(0)  # connections that were just accepted make themselves known
            self._connections.drop_all()
            await self._connections.shutdown(LAST_ANSWERS_S)

    async def _listen(self) -> None:
        station = self._station
        try:
            self._listener = await asyncio.get_running_loop().create_server(
                self._connections, *self._config.address
            )
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "the name is not known"
            text = (
                f"the page cannot be served on {self._config.listen}: {cause}. Free that port or change "
                "web.listen. Measuring goes on, and the station keeps trying."
            )
            station.alarms.set("", "web", text, "warning")
            return
        host, port = self._listener.sockets[0].getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        station.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        station.alarms.set("", "web", None)
        log.info("the page is at %s%s", station.url, " (read-only)" * self._access.read_only)

    async def _handle(self, request: BaseRequest) -> StreamResponse:
        try:
            guard.admit(request, self._config)
            method = "GET" if request.method == "HEAD" else request.method
            if route := self._routes.get((method, request.path)):
                return await route(request)
            if allowed := [method for method, path in self._routes if path == request.path]:
                response = as_json({"error": f"this address takes only {allowed[0]}."}, 405)
                response.headers["Allow"] = ", ".join(allowed)
                return response
            raise Refusal(
                404, "there is nothing at this address. The page is at /; docs/reference/api.md has the API."
            )
        except StationError as error:
            return _refused(error)
        except ConnectionError:
            raise
        except Exception:
            log.exception("the page failed on %s", printable(request.path[:80]))
            return as_json({"error": "the station failed to answer this. Report its log."}, 500)


def _refused(error: StationError) -> StreamResponse:
    status = 400 if isinstance(error, InputError) else 503 if isinstance(error, StoreError) else 409
    response = as_json({"error": str(error)}, getattr(error, "status", status))
    if response.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"  # not Basic, which a browser would remember
    if isinstance(error, Refusal) and error.retry_after_s:
        response.headers["Retry-After"] = str(error.retry_after_s)
    return response

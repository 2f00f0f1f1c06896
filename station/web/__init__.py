"""The station's own page, its JSON API, /healthz and /metrics."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.daemon.context import Station


def attach(station: Station) -> None:
    if not station.config.web.enabled:
        return
    from station.web.server import PageServer  # aiohttp is large, and a station may do without it

    server = PageServer(station)
    station.on_start.append(server.open)
    station.tasks.add("page", server.keep_trying)
    station.on_stop.append(server.close)

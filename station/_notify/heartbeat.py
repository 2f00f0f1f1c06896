"""Fetching an address while the station is healthy. The service behind it notices when that stops."""

from __future__ import annotations

import aiohttp

from station.config._notify import NotifyConfig
from station.daemon.context import Station
from station.daemon.status import problems
from station.errors import StationError

PATIENCE_S = 20
LOOK_EVERY_S = 5.0
MISSES = 3  # a poor link loses one now and then


async def beat(station: Station, config: NotifyConfig) -> None:
    misses = 0
    while True:
        if problems(station):
            await station.clock.sleep(LOOK_EVERY_S)
            continue
        with station.clock.busy():
            trouble = await _fetch(config)
        misses = misses + 1 if trouble else 0
        if not trouble or misses >= MISSES:
            text = trouble and f"notify.heartbeat_url cannot be fetched: {trouble}"
            station.alarms.set("", "heartbeat", text, "warning")
        await station.clock.sleep(config.heartbeat_every)


async def _fetch(config: NotifyConfig) -> str | None:
    """What went wrong, in words that do not give the address away."""
    try:
        if not (url := config.heartbeat()):
            return None
        async with aiohttp.request("GET", url, timeout=aiohttp.ClientTimeout(PATIENCE_S)) as response:
            return None if response.ok else f"the answer is HTTP {response.status}. Check the address."
    except StationError as error:
        return str(error)
    except (aiohttp.ClientError, OSError, ValueError):
        return "there is no answer, or its certificate is not trusted. Check the link and the address."

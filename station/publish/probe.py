"""Trying each output's server for `station doctor`, without publishing anything."""

from __future__ import annotations

import asyncio
import contextlib
import json
import re
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from station import control
from station.config import Config
from station.errors import InputError, StationError
from station.publish._limits import VALUE_BYTES
from station.publish.reaching import RefusedError, until_one_ends

if TYPE_CHECKING:
    from station.publish.broker import Connection

_PATIENCE_S = 10
_LISTEN_S = 0.3  # for the retained status, and for a broker that throws us off
_Warn = Callable[[str, str], None]  # is given what was tried, and what to change


async def probe_mqtt(config: Config, warn: _Warn = lambda *_: None) -> str:
    """With an id of its own and no last will, so that a running daemon keeps its session and its status."""
    from station.publish.broker import connected

    if (mqtt := config.mqtt) is None:
        raise InputError("MQTT is off. Add an [mqtt] table to the configuration.")
    root, daemon = f"{mqtt.prefix}/{config.station.id}", await asyncio.to_thread(_daemon, config)
    alarms = {alarm["name"]: alarm["text"] for alarm in (daemon or {}).get("alarms", ())}
    if "mqtt_flapping" in alarms:
        raise StationError(alarms["mqtt_flapping"])
    async with connected(mqtt, f"noxdoctor{secrets.token_hex(6)}") as broker:
        if broker.limits.packet_bytes < VALUE_BYTES:
            raise RefusedError(
                f"{mqtt.address} has too little room for a value. {broker.limits.shortcomings}"
            )
        if broker.limits.shortcomings:
            warn("limits", broker.limits.shortcomings)
        status: dict[str, Any] = {}
        await until_one_ends(_hear(broker, root, status), _ask(broker, root, mqtt.commands))
        await broker.leave()
    if (
        daemon is not None
        and status.get("state") == "online"
        and status.get("started") != daemon.get("started")
    ):
        warn(
            "client id",
            f"{root}/status says online, and not from a daemon running here. If another station has the id "
            f"'{config.station.id}', as after cloning an SD card, the two share their client id and topics. "
            "Give each its own station.id.",
        )
    return f"{mqtt.address} accepts the connection, with MQTT {broker.version}"


def _daemon(config: Config) -> dict[str, Any] | None:
    """Its status, which is empty if it is not running. None if this user cannot ask."""
    try:
        return dict(control.ask(config.station.data_dir, "status", _PATIENCE_S))
    except StationError as error:
        return {} if isinstance(error, control.NotRunningError) else None


async def _ask(broker: Connection, root: str, commands: bool) -> None:
    if commands:
        await broker.listen(f"{root}/+/command")
    with contextlib.suppress(RefusedError):  # the daemon has no need to read it
        await broker.listen(f"{root}/status")
    await asyncio.sleep(_LISTEN_S)


async def _hear(broker: Connection, root: str, status: dict[str, Any]) -> None:
    async for message in broker.incoming():
        with contextlib.suppress(ValueError, TypeError, RecursionError):
            status |= json.loads(message.payload) if message.topic == f"{root}/status" else {}


async def probe_influxdb(config: Config, warn: _Warn = lambda *_: None) -> str:
    """An empty write, since servers look at the credentials and the database before the lines."""
    from station.publish.database import opened

    if (influx := config.influxdb) is None:
        raise InputError("InfluxDB is off. Add an [influxdb] table to the configuration.")
    async with opened(influx) as database:
        rejection = await database.write("\n")
        if rejection and not re.search(r"(?i)points|empty|no data|line", rejection.reason):
            raise database.misdirected(rejection)
        if text := await database.wrong_mode():
            warn("revisions", text)
    return f"{influx.address} accepts writes to '{influx.bucket}'"

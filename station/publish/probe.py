"""Trying each output's server for `station doctor`, without publishing anything."""

from __future__ import annotations

import re
import secrets

from station.config import Config
from station.errors import InputError


async def probe_mqtt(config: Config) -> str:
    """With an id of its own and no last will, so that a running daemon keeps its session and its status."""
    from station.publish.broker import connected

    if (mqtt := config.mqtt) is None:
        raise InputError("MQTT is off. Add an [mqtt] table to the configuration.")
    async with connected(mqtt, f"noxdoctor{secrets.token_hex(6)}") as broker:
        if mqtt.commands:
            await broker.listen(f"{mqtt.prefix}/{config.station.id}/+/command")
        await broker.leave()
    return f"{mqtt.address} accepts the connection, with MQTT {broker.version}"


async def probe_influxdb(config: Config) -> str:
    """An empty write, since servers look at the credentials and the database before the lines."""
    from station.publish.database import opened

    if (influx := config.influxdb) is None:
        raise InputError("InfluxDB is off. Add an [influxdb] table to the configuration.")
    async with opened(influx) as database:
        rejection = await database.write("\n")
        if rejection and not re.search(r"(?i)points|empty|no data|line", rejection.reason):
            raise database.misdirected(rejection)
    return f"{influx.address} accepts writes to '{influx.bucket}'"

"""The outputs. Each library is imported only if its output is configured, to spare memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.daemon.context import Station


def attach(station: Station) -> None:
    if station.config.mqtt:
        from station.publish.mqtt import MqttOutput

        MqttOutput(station, station.config.mqtt)
    if station.config.influxdb:
        from station.publish.influx import InfluxOutput

        InfluxOutput(station, station.config.influxdb)

"""Where values are published."""

from __future__ import annotations

from typing import Literal

from station.metrology.model import Strict


class MqttConfig(Strict):
    url: str = "mqtt://127.0.0.1:1883"
    commands: bool = False


class InfluxConfig(Strict):
    url: str = "http://127.0.0.1:8086"
    api: Literal["v1", "v2"] = "v1"
    bucket: str = "air"

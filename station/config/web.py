"""The station's own page."""

from __future__ import annotations

from station.metrology.model import Strict


class WebConfig(Strict):
    enabled: bool = True
    listen: str = "127.0.0.1:8042"

"""When alarms are raised."""

from __future__ import annotations

from station.metrology.model import Duration, Strict


class AlarmConfig(Strict):
    link_lost_after: Duration = 60

"""Telling people of alarms, and an outside service that the station lives."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.daemon.context import Station


def attach(station: Station) -> None:
    if config := station.config.notify:
        from station._notify.heartbeat import beat
        from station._notify.recipients import Recipients

        station.tasks.add("notifying", Recipients(station, config).keep_telling)
        station.tasks.add("the heartbeat", lambda: beat(station, config))

"""Each address follows the log of alarms with a cursor of its own, so one that is down holds up no other."""

from __future__ import annotations

import asyncio
import bisect
import contextlib
import hashlib
import json
import math
from typing import NamedTuple

from station._notify import messages
from station._notify.messages import Turn
from station._notify.sending import Message, send
from station.alarms import standing_alarms
from station.config._notify import NotifyConfig
from station.daemon.context import Station
from station.errors import StationError
from station.metrology.events import Alarm, Event, Fact, of_kind
from station.metrology.units import DAY
from station.operations import Operations
from station.store import StoreError

LOOK_EVERY_S = 2.0
LONGEST_RETRY_S = 300.0


class Place(NamedTuple):
    """How far an address has got."""

    event: int
    recorded: float  # of that event: a store that was recovered gives out its number again
    greeted: bool  # whether it has been told of the alarms that stood when it was new
    digest: float  # the start of the last day that it has had a digest of


class Recipients:
    def __init__(self, station: Station, config: NotifyConfig) -> None:
        self._station, self._config = station, config

    async def keep_telling(self) -> None:
        station = self._station
        while True:
            try:
                addresses = self._config.recipients()
                break
            except StationError as error:
                station.alarms.set("", "notify", f"nobody is told of alarms: {error}", "warning")
                await station.clock.sleep(LONGEST_RETRY_S)
        station.alarms.set("", "notify", None)
        async with asyncio.TaskGroup() as group:
            for name, url in addresses:
                group.create_task(_Recipient(station, self._config, name, url).follow())
        await asyncio.Event().wait()


class _Recipient:
    def __init__(self, station: Station, config: NotifyConfig, name: str, url: str) -> None:
        self._station, self._config, self._name, self._url = station, config, name, url
        self._pager = name.startswith("alarm_urls")
        self._mark = f"notify:{self._pager:d}{hashlib.sha256(url.encode()).hexdigest()[:8]}"
        self._place = Place(-1, 0, False, math.inf)
        self._early: set[Turn] = set()  # told while the store could not take them
        self._storm: set[tuple[str, str]] = set()  # the alarms told of since all was last quiet
        self._storm_since = self._told_at = -math.inf

    async def follow(self) -> None:
        clock, since, failing_s = self._station.clock, None, 0.0
        with contextlib.suppress(StoreError, ValueError, TypeError):
            saved = await self._station.read(lambda ops: ops.store.progress.get(self._mark, "[]"))
            self._place = Place(*json.loads(saved))
        while True:
            events = self._station.events
            turns = await self._untold(events)
            since = (clock.monotonic() if since is None else since) if turns else None
            try:
                if since is not None and clock.monotonic() >= self._send_at(turns, since):
                    await self._tell(turns, events)
                    since = None
                await self._digest()
                failing_s = 0.0
            except StationError as error:
                text = f"notify.{self._name} gets no messages: {error} They wait, and are tried again."
                self._station.alarms.set("", f"notify:{self._name}", text, "warning")
                failing_s = min(max(1.5 * failing_s, 5), LONGEST_RETRY_S)
            await clock.sleep(failing_s or LOOK_EVERY_S)

    def _passed(self, events: list[Event[Fact]]) -> int:
        return bisect.bisect_right(events, self._place.event, key=lambda event: event.id)

    async def _untold(self, events: list[Event[Fact]]) -> list[Turn]:
        first = self._passed(events)
        if (self._place.event, self._place.recorded) != _end(events[first - 1 : first]):
            first = len(events)
            await self._move(Place(*_end(events), False, min(self._place.digest, self._yesterday())))
        stood = [] if self._place.greeted else standing_alarms(events[:first])
        turns = [
            Turn(a.analyser, a.since, Alarm(name=a.name, raised=True, severity=a.severity, reason=a.text))
            for a in stood
        ]
        turns += [Turn(event.analyser, event.at, event.fact) for event in of_kind(events[first:], Alarm)]
        turns += [Turn(w.analyser, w.at, w.fact) for w in self._station.waiting if isinstance(w.fact, Alarm)]
        wanted = [
            turn
            for turn in dict.fromkeys(turns)
            if turn not in self._early
            and turn.fact.name != f"notify:{self._name}"
            and (turn.fact.severity == "alarm" or (self._config.severity == "warning" and not self._pager))
        ]
        if not wanted and (turns or not self._place.greeted):
            await self._pass(events)
        return wanted

    def _send_at(self, turns: list[Turn], since: float) -> float:
        """The longer a storm has lasted, the longer the pause. An alarm that is new to it does not wait."""
        config = self._config
        if since - self._told_at > config.longest_pause:
            self._storm, self._storm_since = set(), since
        if any(t.fact.raised and t.fact.severity == "alarm" and t.key not in self._storm for t in turns):
            return since + config.gather
        pause = min(max(self._told_at - self._storm_since, 0), config.longest_pause)
        return max(since + config.gather, self._told_at + pause)

    async def _tell(self, turns: list[Turn], events: list[Event[Fact]]) -> None:
        await self._send(messages.of_alarms(self._station.config, turns))
        self._told_at = self._station.clock.monotonic()
        self._storm |= {turn.key for turn in turns}
        self._early |= set(turns)
        await self._pass(events)

    async def _pass(self, events: list[Event[Fact]]) -> None:
        self._early -= {
            Turn(event.analyser, event.at, event.fact)
            for event in of_kind(events[self._passed(events) :], Alarm)
        }
        await self._move(Place(*_end(events), True, self._place.digest))

    def _yesterday(self) -> float:
        """The start of the last day whose digest is due."""
        offset = self._station.config.station.utc_offset_s
        return (
            (self._station.clock.now() + offset - (self._config.digest_at or 0)) // DAY - 1
        ) * DAY - offset

    async def _digest(self) -> None:
        station, day = self._station, self._yesterday()
        if (
            self._config.digest_at is None
            or self._pager
            or not station.clock_trusted
            or day == self._place.digest
        ):
            return
        standing = list(station.alarms.standing.values())

        def composed(ops: Operations) -> Message | None:
            progress = ops.store.progress
            ready = all(progress.closed(a) >= day + DAY and not progress.stale(a) for a in station.analysers)
            return messages.digest(ops, standing, day) if ready else None

        with contextlib.suppress(StoreError):  # which has an alarm of its own
            if message := await station.browse(composed):
                await self._send(message)
                await self._move(self._place._replace(digest=day))

    async def _send(self, message: Message) -> None:
        with self._station.clock.busy():
            await send(self._url, message)
        self._station.alarms.set("", f"notify:{self._name}", None)

    async def _move(self, place: Place) -> None:
        """With the disk full the place lives in memory."""
        if place != self._place:
            self._place = place
            with contextlib.suppress(StoreError):
                await self._station.write_quietly(
                    lambda ops: ops.store.progress.set(self._mark, json.dumps(place))
                )


def _end(events: list[Event[Fact]]) -> tuple[int, float]:
    return (events[-1].id, events[-1].recorded) if events else (0, 0)

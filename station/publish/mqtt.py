"""The MQTT output: its topics and payloads."""

from __future__ import annotations

import functools
import json
from collections import deque
from collections.abc import Sequence
from typing import Any

from station.config.outputs import MqttConfig
from station.daemon.context import Station
from station.metrology.events import Alarm, CheckStarted, Event, Fact, Result
from station.publish.broker import Connection, Message, connected
from station.publish.commands import MOST_WAITING, Commands
from station.publish.cursor import checksum
from station.publish.output import Output
from station.publish.reaching import RefusedError, until_one_ends
from station.records import SCHEMA, event_record, value_record
from station.store.values import Value
from station.times import iso

LOOK_EVERY_S = 5.0  # at the alarms, when nothing else is sent


class MqttOutput(Output):
    name = "mqtt"
    largest_batch = 400
    long_backlog = 5000
    live_waiting = 3
    retains = True

    def __init__(self, station: Station, config: MqttConfig) -> None:
        super().__init__(station, config, config.prefix)
        self._config = config
        self._root = f"{config.prefix}/{self.id}"
        self._results: deque[Message] = deque(maxlen=MOST_WAITING)
        self._denied: set[str] = set()  # the topics that raised the warning, and whose delivery clears it
        self._commands = Commands(station, self._answer) if config.commands else None

    async def session(self) -> None:
        client_id = self._config.client_id or f"noxstation{checksum(self._root):08x}{self.id}"
        will = self._message("status", {"state": "offline", "reason": "connection lost"}, retain=True)
        async with connected(self._config, client_id, will) as broker:
            self.readings.clear()
            await until_one_ends(self._publish(broker), self._receive(broker))
            await broker.send([self._status(state="offline", reason="stopped")])
            await broker.leave()

    async def _publish(self, broker: Connection) -> None:
        if self._commands:
            refusal = None
            try:
                await broker.listen(f"{self._root}/+/command")
            except RefusedError as error:  # which is no reason to hold back values
                refusal = str(error)
            self.station.alarms.set("", "mqtt_commands", refusal, "warning")
        await until_one_ends(self._pass_on(broker), self.follow(functools.partial(self._send, broker)))

    async def _send(
        self,
        broker: Connection,
        values: Sequence[Value],
        events: Sequence[Event[Fact]],
        current: Sequence[Value],
    ) -> None:
        retained = set(current)
        messages = [
            self._message(f"{v.analyser}/{v.period}/{v.pollutant}", value_record(self.id, v), v in retained)
            for v in values
        ]
        for event in events:
            if isinstance(event.fact, Alarm):
                messages.append(self._message("alarms", event_record(event)))
            elif isinstance(event.fact, CheckStarted | Result):
                record = {"check": event.fact.check, **event_record(event)}
                messages.append(self._message(f"{event.analyser}/check", record))
        await broker.send(messages)
        if events:
            self.stirred.set()

    async def _receive(self, broker: Connection) -> None:
        async for message in broker.incoming():
            if self._commands:
                self._commands.take(message.topic.split("/")[-2], message.payload, message.retain)

    async def _pass_on(self, broker: Connection) -> None:
        """The status follows the board and not the log, so that a full disk can be reported."""
        told = None
        while True:
            self.stirred.clear()
            if told != (standing := set(self.station.alarms.standing)):
                told = standing
                await self._offer(broker, [self._status(state="online")])
            results = list(self._results)
            self._results.clear()
            live = [self._message(f"{r['analyser']}/live", r) for _, r in self.waiting_readings()]
            await self._offer(broker, [*results, *live])
            await self.stirred_within(LOOK_EVERY_S)

    async def _offer(self, broker: Connection, messages: Sequence[Message]) -> None:
        """Send what is not in the store. An access list that forbids it must not stop the values."""
        topics = {message.topic for message in messages}
        try:
            await broker.send(messages)
        except RefusedError as error:
            self._denied = self._denied or topics & broker.denied
            self.station.alarms.set("", "mqtt_denied", str(error), "warning")
        else:
            if self._denied & topics:
                self._denied = set()
                self.station.alarms.set("", "mqtt_denied", None)

    def _answer(self, analyser: str, result: dict[str, Any]) -> None:
        self._results.append(self._message(f"{analyser}/command/result", result))
        self.stirred.set()

    def _status(self, **state: str) -> Message:
        station = self.station
        record = {
            **state,
            "time": iso(station.clock.now()),
            "started": iso(station.started),
            "analysers": list(station.config.methods),
            "commands": self._config.commands,
            "alarms": [alarm.record() for alarm in station.alarms.standing.values()],
        }
        return self._message("status", record, retain=True)

    def _message(self, topic: str, record: dict[str, Any], retain: bool = False) -> Message:
        payload = json.dumps({"schema": SCHEMA, "station": self.id, **record}, separators=(",", ":"))
        return Message(f"{self._root}/{topic}", payload.encode(), retain)

"""The MQTT output: its topics and payloads."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Sequence
from typing import Any

from station.config.outputs import MqttConfig
from station.daemon.context import Station
from station.metrology._measures import SUBSTANCES
from station.metrology.events import Alarm, CheckStarted, Event, Fact, Result, Retired, of_kind
from station.metrology.flags import Flag
from station.metrology.periods import PERIODS
from station.publish import output
from station.publish._entries import needs_log, to_send
from station.publish._limits import Limits, encoded, fitted
from station.publish.broker import Connection, Message, connected
from station.publish.commands import MOST_WAITING, Commands
from station.publish.cursor import checksum
from station.publish.output import Output
from station.publish.reaching import RefusedError, UnreachableError, until_one_ends
from station.records import SCHEMA, event_record, value_record
from station.store.values import Value
from station.times import iso

LOOK_EVERY_S = 5.0  # at the alarms, when nothing else is sent
_STATUS_BYTES = 1000  # its whole packet, but for the analysers' ids
_FLAPPING_AFTER = 3  # connections in a row that did not last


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
        self._limits = Limits()
        self._brief = 0  # connections in a row that did not last
        self._commands = Commands(station, self._answer) if config.commands else None

    async def session(self) -> None:
        client_id = self._config.client_id or f"noxstation{checksum(self._root):08x}{self.id}"
        self._limits = Limits()
        will = self._message("status", {"state": "offline", "reason": "connection lost"}, retain=True)
        async with connected(self._config, client_id, will) as broker:
            self._reached()
            self.readings.clear()
            self._limits = broker.limits
            self.station.alarms.set("", "mqtt_limits", broker.limits.shortcomings, "warning")
            try:
                await until_one_ends(self._publish(broker), self._receive(broker))
            except UnreachableError as error:
                raise self._lost(error, broker) from None
            await broker.send([self._status(state="offline", reason="stopped")])
            await broker.leave()

    def _lost(self, error: UnreachableError, broker: Connection) -> UnreachableError:
        """Coming straight back after each loss would only throw a rival off again, or repeat the offence."""
        self._brief = 0 if self._lasted else self._brief + 1
        if self._brief >= _FLAPPING_AFTER:
            text = f"The connection keeps breaking. {_likely_cause(broker)} The last time: {error}"
            self.station.alarms.set("", "mqtt_flapping", text)
        wait_s = min(output.FIRST_RETRY_S * 3 ** min(self._brief, 10), output.LONGEST_RETRY_S)
        return UnreachableError(str(error), wait_s=wait_s if self._brief else 0)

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
        retained = {value for value in current if value.analyser in self.station.config.methods}
        messages = [Message(self._topic(v), encoded(value_record(self.id, v)), v in retained) for v in values]
        # A withdrawn value may be the retained one. If an older one is left, that takes its place instead.
        withdrawn = {self._topic(value) for value in values if value.flags & Flag.WITHDRAWN.value}
        cleared = withdrawn - set(map(self._topic, current))
        for old in {e.fact.old for e in of_kind(events, Retired)} - set(self.station.config.methods):
            cleared |= {f"{self._root}/{old}/{period}/{name}" for period in PERIODS for name in SUBSTANCES}
        messages += [Message(topic, b"", True) for topic in sorted(cleared)]
        log = await self.station.read(lambda ops: ops.store.events.judged()) if needs_log(events) else []
        await broker.send(messages + self._fitting(events, log))
        if events:
            self.stirred.set()

    def _fitting(self, events: Sequence[Event[Fact]], log: Sequence[Event[Fact]]) -> list[Message]:
        """An entry that is too large for the broker even when shortened must not stop the values."""
        messages = []
        for _, event, retracted in to_send(events, log):
            if isinstance(event.fact, Alarm):
                messages.append(self._message("alarms", event_record(event)))
            elif isinstance(event.fact, CheckStarted | Result):
                record = {"check": event.fact.check, **event_record(event), "retracted": retracted}
                messages.append(self._message(f"{event.analyser}/check", record))
        return [message for message in messages if len(message.payload) <= self._limits.room(message.topic)]

    async def _receive(self, broker: Connection) -> None:
        async for message in broker.incoming():
            if self._commands:
                self._commands.take(message.topic.split("/")[-2], message.payload, message.retain)

    async def _pass_on(self, broker: Connection) -> None:
        """The status follows the board and not the log, so that a full disk can be reported."""
        told = None
        while True:
            self.stirred.clear()
            if self._lasted:
                self.station.alarms.set("", "mqtt_flapping", None)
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
            with self._timed(len(messages)):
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
        station, analysers = self.station, list(self.station.config.methods)
        alarms = sorted(station.alarms.standing.values(), key=lambda alarm: alarm.severity != "alarm")
        record = {
            **state,
            "time": iso(station.clock.now()),
            "started": iso(station.started),
            "analysers": analysers,
            "commands": self._config.commands,
            "alarm_count": len(alarms),
            "alarms": [alarm.record() for alarm in alarms],
        }
        return self._message("status", record, True, Limits(_STATUS_BYTES + len(encoded(analysers))))

    def _topic(self, value: Value) -> str:
        return f"{self._root}/{value.analyser}/{value.period}/{value.pollutant}"

    def _message(self, topic: str, record: dict[str, Any], retain: bool = False, *more: Limits) -> Message:
        """Anything but a value, which is never shortened."""
        topic, record = f"{self._root}/{topic}", {"schema": SCHEMA, "station": self.id, **record}
        room = min(limits.room(topic) for limits in (self._limits, *more))
        return Message(topic, fitted(record, room), retain)


def _likely_cause(broker: Connection) -> str:
    if broker.said and not broker.said.startswith("Session taken over"):
        return "The broker gives its reason."
    rival = (
        f"Most likely another station uses the same client id, {broker.identifier}, as after cloning an SD "
        "card. Give each its own station.id, and its own mqtt.client_id if that is set."
    )
    limits = " or a limit of the broker on packet size, retain or QoS" * (broker.version != "5")
    return rival if broker.said else f"{rival} Otherwise suspect the link{limits}."

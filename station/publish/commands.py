"""Commands that arrive by MQTT. One moves a valve only if it is fresh, new and well formed."""

from __future__ import annotations

import asyncio
import json
import logging
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field

from station.daemon.context import Station
from station.errors import InputError, StationError
from station.metrology.events import CHECKS, Check, Command, Name, Text, of_kind
from station.metrology.model import Strict
from station.operations import Operations
from station.store import StoreError
from station.text import printable, validated
from station.times import iso, parse_time

log = logging.getLogger(__name__)

MAX_BYTES = 32_768
MAX_ID = 200
MOST_WAITING = 100
OLDEST_S = 300
MOST_AHEAD_S = 60
_EXAMPLE = '{"id": "a1", "time": "2026-03-01T10:00:00Z", "action": "zero-span"}'


class Order(Strict):
    id: str = Field(min_length=1, max_length=MAX_ID)
    time: Name
    action: Check | Literal["abort", "maintenance-start", "maintenance-stop"]
    by: str = Field("", max_length=100)
    reason: Text = ""


class Commands:
    """Has a task of its own, so that losing the broker cannot cut an action short."""

    def __init__(self, station: Station, answer: Callable[[str, dict[str, Any]], None]) -> None:
        self._station, self._answer = station, answer
        self._waiting: asyncio.Queue[tuple[str, Order]] = asyncio.Queue(MOST_WAITING)
        self._unrecorded: set[tuple[str, str]] = set()
        station.tasks.add("taking commands", self._keep_obeying)

    def take(self, analyser: str, payload: bytes, retained: bool) -> None:
        if not payload:  # how a retained message is cleared
            return
        data: dict[str, Any] = {}
        try:
            data = _parsed(payload)
            if retained:
                raise InputError("the command is retained. Clear it, and send it without the retain flag.")
            order = validated(Order, data, "the command is malformed")
            self._station.config.analyser(analyser)
            if self._waiting.full():
                raise InputError(f"{MOST_WAITING} commands are waiting already. Send it again later.")
            self._waiting.put_nowait((analyser, order))
        except InputError as error:
            self._reply(analyser, data.get("id"), data.get("action"), str(error))

    async def _keep_obeying(self) -> None:
        while True:
            analyser, order = await self._waiting.get()
            refusal = None
            try:
                await self._obey(analyser, order)
            except StationError as error:
                refusal = str(error)
            self._reply(analyser, order.id, order.action, refusal)

    async def _obey(self, analyser: str, order: Order) -> None:
        now = self._station.clock.now()
        age = now - parse_time(order.time, "the command's time")
        if age > OLDEST_S:
            raise InputError(
                f"the command has expired: it is over {OLDEST_S // 60} minutes old, as the station's time "
                f"is {iso(now)}. Send a new one."
            )
        if -age > MOST_AHEAD_S:
            raise InputError(
                f"the command is dated in the future: the station's time is {iso(now)}. Check both clocks."
            )
        by = f"{printable(order.by)} (MQTT)" if order.by.strip() else "MQTT"
        await self._record(analyser, order, by)
        log.info("%s: command %s from %s", analyser, order.action, by)
        request = {"analyser": analyser, "by": by}
        if order.action in CHECKS:
            await self._station.act("check", request | {"check": order.action})
        elif order.action == "abort":
            await self._station.act("abort", request)
        else:
            on = order.action == "maintenance-start"
            await self._station.act("maintenance", request | {"on": on, "reason": order.reason})

    async def _record(self, analyser: str, order: Order, by: str) -> None:
        """Before acting, so that not even a crash lets a command act twice."""
        fact = Command(command_id=order.id, action=order.action, reason=order.reason)

        def record(ops: Operations) -> bool:
            taken = of_kind(ops.store.events.all(), Command)
            if any((event.analyser, event.fact.command_id) == (analyser, order.id) for event in taken):
                return False
            ops.record(analyser, fact, by=by)
            return True

        try:
            new = (analyser, order.id) not in self._unrecorded and await self._station.write(record)
        except StoreError:
            if order.action != "abort":  # turning gas off must not depend on the disk
                raise
            new = True
            self._unrecorded.add((analyser, order.id))
            self._station.record_later(analyser, fact, by=by)
        if not new:
            raise InputError("the command is repeated: its id has been used already. Give each a new id.")

    def _reply(self, analyser: str, number: object, action: object, refusal: str | None) -> None:
        def echo(value: object) -> str | None:
            return value[:MAX_ID] if isinstance(value, str) else None

        result = {"analyser": analyser, "id": echo(number), "action": echo(action)}
        outcome = {"accepted": refusal is None, "reason": refusal and refusal[:2000]}
        if len(analyser) <= MAX_ID:  # a topic has a limit, which the answer's must not pass
            self._answer(analyser, result | outcome | {"time": iso(self._station.clock.now())})


def _parsed(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise InputError(f"the command is over the limit of {MAX_BYTES:,} bytes. Send one like {_EXAMPLE}.")
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise InputError(f"the command is malformed: it is not a JSON object. Send one like {_EXAMPLE}.")
    return data

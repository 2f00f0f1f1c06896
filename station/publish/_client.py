"""All that we know of the insides of aiomqtt. `test_client.py` fails when they change.

Its public interface takes a refusal in an acknowledgement for success, and hides the broker's limits and its
reasons. It also waits out its time-out when a broker hangs up before answering, and cannot close a socket
without saying goodbye.
"""

from __future__ import annotations

import asyncio
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from station.text import printable


class HungUpError(Exception):
    """The broker closed the connection before answering."""


class Client(aiomqtt.Client):
    def __init__(self, host: str, port: int, connect_timeout: float, **options: Any) -> None:
        super().__init__(host, port, **options)
        self._client.connect_timeout = connect_timeout
        self.welcome: object = None  # the properties of CONNACK
        self.said: str | None = None  # why the broker refused us or threw us off, if it said
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        self._dropped = False

    async def acknowledged(self, topic: str, payload: bytes, retain: bool) -> ReasonCode:
        """Publish at QoS 1, and return what the broker answers."""
        info = self._client.publish(topic, payload, 1, retain)
        if info.rc:
            raise ConnectionError
        self._answers[info.mid] = self._loop.create_future()
        return await self._answers[info.mid]

    def drop(self) -> None:
        """Close the socket without a word, so that the broker publishes the last will."""
        self._dropped = True
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            future.cancel()
            _seen(future)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, code: Any, properties: Any = None) -> None:
        self.welcome, self.said = properties, _reason(code, properties) if code.is_failure else None
        super()._on_connect(client, userdata, flags, code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, code: Any, properties: Any = None
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.said = _reason(code, properties)
        if not self._connected.done():
            self._connected.set_exception(HungUpError())
        elif not self._connected.cancelled():
            super()._on_disconnect(client, userdata, flags, code, properties)
            _seen(self._disconnected)  # which is thrown away if it ends right after CONNACK

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, properties: Any) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(code)
        super()._on_publish(client, userdata, mid, code, properties)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._dropped:  # the thread that connects cannot be cancelled, and has got through too late
            sock.close()
            raise ConnectionAbortedError
        super()._on_socket_open(client, userdata, sock)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def register() -> None:
            if client.socket() is sock:  # once it is closed, its number may belong to something else
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)


def _seen(future: asyncio.Future[None]) -> None:
    if future.done() and not future.cancelled():
        future.exception()  # or asyncio logs that nobody looked


def _reason(code: ReasonCode, properties: object) -> str:
    words = getattr(properties, "ReasonString", None)
    return f"{code}: {printable(words[:200])}" if words else str(code)

"""One connection to an MQTT broker. All that we know of the insides of aiomqtt and paho is in this file.

aiomqtt takes a refusal in an acknowledgement for success, ignores the broker's Receive Maximum, waits out
its time-out when a broker hangs up before answering, and leaves the socket open when connecting fails.
"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from station.config.outputs import MqttConfig
from station.errors import StationError
from station.publish.reaching import RefusedError, UnreachableError, explained, tls_context, until_one_ends

KEEPALIVE_S = 30
ASK_VERSION_AFTER_S = 1.0
MOST_IN_FLIGHT = 20
MOST_INCOMING = 200
MAX_PACKET_BYTES = 1_000_000
_UNSUPPORTED_VERSION = 0x84
_PASSING = (0x88, 0x89, 0x97, 0x9F)  # unavailable, busy, over quota, connecting too often
_V5, _V3 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
# A broker without version 5 may just hang up, but so may one that is starting: hence the second try.
_VERSIONS = {"auto": (_V5, _V5, _V3), "5": (_V5,), "3.1.1": (_V3,)}

_quiet = logging.Logger(__name__, logging.CRITICAL)  # we say what failed ourselves, and once


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class _NotUnderstoodError(Exception):
    """The broker hung up before answering."""


class _WrongVersionError(_NotUnderstoodError):
    """The broker says that it lacks this version of the protocol."""


class _ClosingSocket(ssl.SSLSocket):
    """paho lets go of a socket whose handshake fails, without closing it."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Connection(aiomqtt.Client):
    def __init__(self, config: MqttConfig, protocol: aiomqtt.ProtocolVersion, **options: Any) -> None:
        super().__init__(
            config.host,
            config.port,
            protocol=protocol,
            timeout=math.inf,  # ours are around each call, since asyncio.wait_for can swallow a cancellation
            keepalive=KEEPALIVE_S,
            logger=_quiet,
            max_queued_incoming_messages=MOST_INCOMING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self._client.connect_timeout = config.timeout
        self.version = "5" if protocol is _V5 else "3.1.1"
        self.denied: set[str] = set()  # topics that the broker has refused
        self._config = config
        self._window = asyncio.Semaphore(MOST_IN_FLIGHT)
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        self._dropped = False

    async def send(self, messages: Sequence[Message]) -> None:
        """In order, at QoS 1. Returns when the broker has taken them all."""
        tasks = [asyncio.create_task(self._send(message)) for message in messages]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    async def listen(self, topic: str) -> None:
        """With version 5 a message keeps its retain flag even if it is published while we are listening."""
        options = SubscribeOptions(1, retainAsPublished=True) if self.version == "5" else None
        with _explaining(self._config):
            async with asyncio.timeout(self._config.timeout):
                (answer,) = await self.subscribe(topic, 0 if options else 1, options)
        if isinstance(answer, ReasonCode) and answer.is_failure:
            raise self._refusal(f"subscribe to {topic}", answer)

    async def incoming(self) -> AsyncIterator[Message]:
        """Ends only by raising, as soon as the connection is lost."""
        with _explaining(self._config):
            async for message in self.messages:
                yield Message(message.topic.value, bytes(message.payload), bool(message.retain))

    async def leave(self) -> None:
        """Say goodbye, so that the broker discards the last will."""
        with _explaining(self._config):
            async with asyncio.timeout(self._config.timeout):
                await self.__aexit__(None, None, None)

    def drop(self) -> None:
        """Close the socket without a word, so that the broker publishes the last will."""
        self._dropped = True
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if not future.cancel() and not future.cancelled():
                future.exception()  # or asyncio logs that nobody looked

    async def _send(self, message: Message) -> None:
        async with self._window:
            with _explaining(self._config):
                info = self._client.publish(message.topic, message.payload, 1, message.retain)
                if info.rc:
                    raise ConnectionError
                self._answers[info.mid] = self._loop.create_future()
                async with asyncio.timeout(self._config.timeout):
                    answer = await self._answers[info.mid]
        if answer.is_failure:
            self.denied.add(message.topic)
            raise self._refusal(f"publish to {message.topic}", answer)

    def _refusal(self, what: str, answer: ReasonCode) -> StationError:
        kind = UnreachableError if answer.value in _PASSING else RefusedError
        return kind(f"{self._config.address} does not let us {what} ({answer}). Check its access list.")

    def _on_connect(self, client: Any, userdata: Any, flags: Any, code: Any, properties: Any = None) -> None:
        self._window = asyncio.Semaphore(min(getattr(properties, "ReceiveMaximum", 65535), MOST_IN_FLIGHT))
        if code.value == _UNSUPPORTED_VERSION and not self._connected.done():
            self._connected.set_exception(_WrongVersionError())
        super()._on_connect(client, userdata, flags, code, properties)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(_NotUnderstoodError())
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, properties: Any) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(code)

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


@contextlib.asynccontextmanager
async def connected(
    config: MqttConfig, client_id: str, will: Message | None = None
) -> AsyncIterator[Connection]:
    """A clean session, so that the broker saves up no command for us, on a client that is used once."""
    username, password = config.login()
    if context := await asyncio.to_thread(tls_context, config):
        context.sslsocket_class = _ClosingSocket
    limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    limits.MaximumPacketSize = MAX_PACKET_BYTES
    options = {
        "identifier": client_id,
        "username": username,
        "password": password,
        "tls_context": context,
        "will": will and aiomqtt.Will(will.topic, will.payload, 1, will.retain),
    }
    refused_5 = False
    for version in _VERSIONS[config.protocol]:
        if version is _V5 and refused_5:
            continue
        connection = Connection(config, version, properties=limits if version is _V5 else None, **options)
        asking = [_ask_version(config, context)] if version is _V5 and config.protocol == "auto" else []
        try:
            try:
                await until_one_ends(_enter(config, connection), *asking)
            except _NotUnderstoodError as error:
                refused_5 = isinstance(error, _WrongVersionError)
                continue
            yield connection
            return
        finally:
            connection.drop()
    raise UnreachableError(
        f"{config.address} hung up or did not understand us. Check that it is an MQTT broker, "
        f"and whether it wants {'cert_file' if config.tls else 'mqtts://'} or another protocol version."
    )


async def _enter(config: MqttConfig, connection: Connection) -> None:
    with _explaining(config):
        try:
            async with asyncio.timeout(config.timeout):
                await connection.__aenter__()
        except aiomqtt.MqttCodeError as error:
            if getattr(error.rc, "value", None) in _PASSING:
                raise UnreachableError(f"{config.address} says: {error.rc}. Check the broker.") from None
            raise RefusedError(
                f"{config.address} refuses the connection ({error.rc}). Check username and password."
            ) from None


async def _ask_version(config: MqttConfig, context: ssl.SSLContext | None) -> None:
    """Ends only by raising _WrongVersionError.

    A broker such as amqtt reads a version 5 request as 3.1.1, and waits for ever for the rest of it. One with
    no properties, will or credentials is whole in both versions, and gets an answer.
    """
    await asyncio.sleep(ASK_VERSION_AFTER_S)
    bare = Connection(config, _V5, identifier=f"noxversion{secrets.token_hex(6)}", tls_context=context)
    try:
        await _enter(config, bare)
    except _WrongVersionError:
        raise
    except (StationError, _NotUnderstoodError):
        pass
    finally:
        bare.drop()
    await asyncio.Event().wait()


@contextlib.contextmanager
def _explaining(config: MqttConfig) -> Iterator[None]:
    try:
        yield
    except (aiomqtt.MqttError, OSError) as error:
        raise explained(config, error) from None

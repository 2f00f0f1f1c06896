"""One connection to an MQTT broker, within the limits that it states."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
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
from station.publish._client import Client, HungUpError
from station.publish._limits import Limits
from station.publish.reaching import RefusedError, UnreachableError, explained, tls_context, until_one_ends

KEEPALIVE_S = 30
ASK_VERSION_AFTER_S = 1.0
MOST_IN_FLIGHT = 20  # with version 3.1.1, whose brokers cannot say how many they take
_MOST_IN_FLIGHT_5 = 400
MOST_INCOMING = 200
MAX_PACKET_BYTES = 1_000_000
_UNSUPPORTED_VERSION = 0x84
_LESSER_WILL: dict[object, dict[str, Any]] = {0x9A: {"retain": False}, 0x9B: {"qos": 0}}  # by CONNACK's code
_PASSING = (0x88, 0x89, 0x97, 0x9F)  # unavailable, busy, over quota, connecting too often
_V5, _V3 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
# A broker without version 5 may just hang up, but so may one that is starting: hence the second try.
_VERSIONS = {"auto": (_V5, _V5, _V3), "5": (_V5,), "3.1.1": (_V3,)}

_quiet = logging.Logger(__name__, logging.CRITICAL)  # we say what failed ourselves, and once


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class _WrongVersionError(Exception):
    """The broker says that it lacks this version of the protocol."""


class _WillError(RefusedError):
    """The broker would take us with a last will that asks for less."""

    def __init__(self, text: str, less: dict[str, Any]) -> None:
        super().__init__(text)
        self.less = less


class _ClosingSocket(ssl.SSLSocket):
    """paho lets go of a socket whose handshake fails, without closing it."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Connection(Client):
    def __init__(self, config: MqttConfig, protocol: aiomqtt.ProtocolVersion, **options: Any) -> None:
        self._most_in_flight = _MOST_IN_FLIGHT_5 if protocol is _V5 else MOST_IN_FLIGHT
        super().__init__(
            config.host,
            config.port,
            config.timeout,
            protocol=protocol,
            timeout=math.inf,  # ours are around each call, since asyncio.wait_for can swallow a cancellation
            keepalive=KEEPALIVE_S,
            logger=_quiet,
            max_queued_incoming_messages=MOST_INCOMING,
            max_inflight_messages=self._most_in_flight,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self.version = "5" if protocol is _V5 else "3.1.1"
        self.limits = Limits()
        self.denied: set[str] = set()  # topics that the broker has refused
        self._config = config
        self._window = asyncio.Semaphore(self._most_in_flight)

    async def open(self) -> None:
        async with self._patiently():
            try:
                await self.__aenter__()
            except aiomqtt.MqttCodeError as error:
                raise self._turned_away(getattr(error.rc, "value", None)) from None
        self.limits = Limits.stated(self.welcome)
        self._window = asyncio.Semaphore(min(self.limits.in_flight, self._most_in_flight))

    async def send(self, messages: Sequence[Message]) -> None:
        """In order, and at QoS 1 if the broker has it. Returns when the broker has taken them all."""
        tasks = [asyncio.create_task(self._send(message)) for message in messages]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        if messages and not self.limits.qos:
            await self.round_trip()

    async def round_trip(self) -> None:
        """Returns once the broker has read all that went before. UNSUBSCRIBE always gets an answer."""
        async with self._patiently():
            await self.unsubscribe(self._config.prefix)

    async def listen(self, topic: str) -> None:
        """With version 5 a message keeps its retain flag even if it is published while we are listening."""
        options = SubscribeOptions(self.limits.qos, retainAsPublished=True) if self.version == "5" else None
        async with self._patiently():
            (answer,) = await self.subscribe(topic, 0 if options else 1, options)
        if isinstance(answer, ReasonCode) and answer.is_failure:
            raise self._refusal(f"subscribe to {topic}", answer)

    async def incoming(self) -> AsyncIterator[Message]:
        """Ends only by raising, as soon as the connection is lost."""
        with self._explaining():
            async for message in self.messages:
                yield Message(message.topic.value, bytes(message.payload), bool(message.retain))

    async def leave(self) -> None:
        """Say goodbye, so that the broker discards the last will."""
        async with self._patiently():
            await self.__aexit__(None, None, None)

    async def _send(self, message: Message) -> None:
        topic, payload, retain = message.topic, message.payload, message.retain and self.limits.retain
        if len(payload) > self.limits.room(topic):
            self.denied.add(topic)
            raise RefusedError(
                f"a message to {topic} is too large for {self._config.address}, whose maximum packet size is "
                f"{self.limits.packet_bytes:,} bytes. Raise that (max_packet_size in mosquitto)."
            )
        async with self._window, self._patiently():
            if not self.limits.qos:
                await self.publish(topic, payload, 0, retain)
            elif (answer := await self.acknowledged(topic, payload, retain)).is_failure:
                self.denied.add(topic)
                raise self._refusal(f"publish to {topic}", answer)

    def _refusal(self, what: str, answer: ReasonCode) -> StationError:
        kind = UnreachableError if answer.value in _PASSING else RefusedError
        return kind(f"{self._config.address} does not let us {what} ({answer}). Check its access list.")

    def _turned_away(self, code: object) -> Exception:
        refuses = f"{self._config.address} refuses the connection ({self.said})."
        if code == _UNSUPPORTED_VERSION:
            return _WrongVersionError()
        if code in _PASSING:
            return UnreachableError(f"{self._config.address} says: {self.said}. Check the broker.")
        if code in _LESSER_WILL:
            return _WillError(f"{refuses} Check the broker's limits.", _LESSER_WILL[code])
        return RefusedError(f"{refuses} Check username and password, client_id, and the broker's log.")

    @contextlib.asynccontextmanager
    async def _patiently(self) -> AsyncIterator[None]:
        with self._explaining():
            async with asyncio.timeout(self._config.timeout):
                yield

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (aiomqtt.MqttError, OSError) as error:
            if self.said:
                text = f"{self._config.address} ended the connection ({self.said}). See the broker's log."
                raise UnreachableError(text) from None
            raise explained(self._config, error) from None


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
    options = {"identifier": client_id, "username": username, "password": password, "tls_context": context}
    last_will = aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None
    versions = list(_VERSIONS[config.protocol])
    while versions:
        version = versions[0]
        properties = limits if version is _V5 else None
        connection = Connection(config, version, properties=properties, will=last_will, **options)
        asking = [_ask_version(config, context)] if version is _V5 and config.protocol == "auto" else []
        try:
            await until_one_ends(connection.open(), *asking)
        except HungUpError:
            del versions[0]
        except _WrongVersionError:
            versions = [other for other in versions if other is not version]
        except _WillError as error:
            if not last_will or last_will == (lesser := dataclasses.replace(last_will, **error.less)):
                raise
            last_will = lesser
        else:
            yield connection
            return
        finally:
            connection.drop()
    raise UnreachableError(
        f"{config.address} hung up or did not understand us. Check that it is an MQTT broker, "
        f"and whether it wants {'cert_file' if config.tls else 'mqtts://'} or another protocol version."
    )


async def _ask_version(config: MqttConfig, context: ssl.SSLContext | None) -> None:
    """Ends only by raising _WrongVersionError.

    A broker such as amqtt reads a version 5 request as 3.1.1, and waits for ever for the rest of it. One with
    no properties, will or credentials is whole in both versions, and gets an answer.
    """
    await asyncio.sleep(ASK_VERSION_AFTER_S)
    bare = Connection(config, _V5, identifier=f"noxversion{secrets.token_hex(6)}", tls_context=context)
    try:
        with contextlib.suppress(StationError, HungUpError):
            await bare.open()
    finally:
        bare.drop()
    await asyncio.Event().wait()

"""An MQTT broker inside the process."""

from __future__ import annotations

import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from station.errors import StationError

HOST = "127.0.0.1"


def free_port(wanted: int = 0) -> int:
    """`wanted` if nothing on this machine has it, and else any that is free."""
    with socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            trial.bind((HOST, wanted))
        except OSError:
            trial.bind((HOST, 0))
        return int(trial.getsockname()[1])


@contextlib.asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise StationError(
            "the demo needs an MQTT broker of its own. In the checkout, run `pip install '.[demo]'`."
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield
    finally:
        await broker.shutdown()

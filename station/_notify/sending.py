"""Sending one message with Apprise, in a process of its own.

So the library's memory is given back, a server that hangs is given up on, and its log, which quotes
addresses, goes nowhere.
"""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import sys
from typing import NamedTuple

from station.errors import StationError

PATIENCE_S = 120
_NOT_INSTALLED, _NOT_UNDERSTOOD, _NOT_TAKEN = 3, 4, 5
_TROUBLES: dict[int | None, str] = {
    _NOT_INSTALLED: "Apprise is not installed. Run: pip install 'nox-station[notify]'",
    _NOT_UNDERSTOOD: "Apprise does not understand the address. Compare it with Apprise's list of services.",
    _NOT_TAKEN: "its server cannot be reached, or refuses it. Check the link, the address and its password.",
}


class Message(NamedTuple):
    title: str
    body: str
    kind: str = "info"  # Apprise's info, success, warning or failure


async def send(url: str, message: Message | None) -> None:
    """Without a message, only see that the address is understood. No error repeats the address."""
    try:
        sender = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.DEVNULL,
        )
    except OSError as error:
        raise StationError(f"no process can be started: {error.strerror}. Free some memory.") from None
    try:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(sender.communicate(json.dumps([url, message]).encode()), PATIENCE_S)
    finally:
        if sender.returncode is None:
            sender.kill()
        await sender.wait()
    if sender.returncode:
        raise StationError(_TROUBLES.get(sender.returncode, _TROUBLES[_NOT_TAKEN]))


def _send_here() -> int:
    url, message = json.load(sys.stdin)
    logging.disable()
    try:
        import apprise
    except ImportError:
        return _NOT_INSTALLED
    service = apprise.Apprise()
    if not service.add(url):
        return _NOT_UNDERSTOOD
    if message is None:
        return 0
    title, body, kind = message
    taken = service.notify(body, title, apprise.NotifyType(kind), apprise.NotifyFormat.TEXT)
    return 0 if taken else _NOT_TAKEN


if __name__ == "__main__":
    sys.exit(_send_here())

"""Talking to the running daemon through the Unix socket in its data folder: a line of JSON each way."""

from __future__ import annotations

import contextlib
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from station.errors import InputError, StationError

SOCKET = "station.sock"
MAX_REQUEST_BYTES = 65_536
_LONGEST_ADDRESS = 100


class NotRunningError(StationError):
    """No daemon serves this data folder."""


@contextlib.contextmanager
def address(folder: Path) -> Iterator[str]:
    """The socket's address. One may be only 108 bytes long, so a deep folder is named by its descriptor."""
    if len(os.fsencode(folder / SOCKET)) <= _LONGEST_ADDRESS:
        yield str(folder / SOCKET)
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET}"
    finally:
        os.close(descriptor)


def follow(folder: Path, action: str, timeout: float | None = None, /, **request: object) -> Iterator[Any]:
    """Each thing that the daemon says in answer, until it has finished."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout)
        try:
            with address(folder) as where:
                connection.connect(where)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            raise NotRunningError(f"no daemon is running on {folder}. Start it with `station run`.") from None
        except OSError as error:
            raise StationError(
                f"cannot reach the daemon at {folder / SOCKET}: {error.strerror or error}. "
                "Run this as the station's user, or as a member of its group."
            ) from None
        try:
            connection.sendall(json.dumps({"action": action, "request": request}).encode() + b"\n")
            with connection.makefile("rb") as lines:
                for message in (json.loads(line) for line in lines if line.endswith(b"\n")):
                    if "error" in message:
                        raise (InputError if message["input"] else StationError)(message["error"])
                    if "result" not in message:
                        return
                    yield message["result"]
        except TimeoutError:
            raise StationError("the daemon does not answer. See its log, and restart it.") from None
        except ConnectionError:
            pass
        raise StationError("the daemon stopped before it had finished. See its log.")


def ask(folder: Path, action: str, timeout: float = 60, /, **request: object) -> Any:
    return list(follow(folder, action, timeout, **request))[-1]

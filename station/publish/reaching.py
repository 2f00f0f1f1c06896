"""What reaching any server involves: TLS, jobs that share a connection, and saying why it failed."""

from __future__ import annotations

import asyncio
import os
import socket
import ssl
from collections.abc import Coroutine
from typing import Any

from station.config.outputs import Destination
from station.errors import StationError


class UnreachableError(StationError):
    """The server cannot take data just now. That may pass by itself."""

    def __init__(self, *text: object, wait_s: float = 0.0) -> None:
        super().__init__(*text)
        self.wait_s = wait_s  # the least time before the next try


class RefusedError(StationError):
    """The server will take no data until a person changes something."""


def tls_context(config: Destination) -> ssl.SSLContext | None:
    """Slow enough to belong in a thread. Made for each connection, so renewed files need no restart."""
    if not config.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise RefusedError(
            f"cannot use ca_file {config.ca_file}: {_cause(error)}. Name a readable certificate in PEM form."
        ) from None
    # From Python 3.13 it is on, and refuses an authority that is made as mosquitto's manual says, for lack of
    # the key usage extension. The chain, the dates and the host's name are checked without it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if config.cert_file:
            context.load_cert_chain(config.cert_file, config.key_file, password="")  # or OpenSSL would prompt
    except OSError as error:
        raise RefusedError(
            f"cannot use cert_file {config.cert_file} and its key: {_cause(error)}. "
            "Name a readable pair in PEM form, with no passphrase."
        ) from None
    return context


def explained(config: Destination, error: BaseException) -> StationError:
    """A failure of the network or of TLS, however deep a library has wrapped it."""
    inner: BaseException | None = error
    while inner and not isinstance(inner, ssl.SSLError | TimeoutError):
        error, inner = inner, inner.__cause__ or inner.__context__
    where = config.address
    if isinstance(inner, TimeoutError):
        return UnreachableError(f"{where} does not answer. Check the server and the link, or raise timeout.")
    if isinstance(inner, ssl.SSLCertVerificationError):
        error = getattr(inner, "certificate_error", inner)
        cure = "Check that ca_file is its authority" if config.ca_file else "Set ca_file to its authority"
        return RefusedError(
            f"the certificate of {where} is not trusted: {_cause(error)}. "
            f"{cure}, and check the host's name and this machine's clock."
        )
    cure = "Check the url, the server and the link."
    if inner:
        cure = "Check that the port speaks TLS, and whether it wants cert_file."
    return UnreachableError(f"cannot reach {where}: {_cause(inner or error)}. {cure}")


def _cause(error: BaseException) -> str:
    if isinstance(error, ssl.SSLError):
        text = getattr(error, "verify_message", None) or getattr(error, "reason", None) or "bad TLS data"
        return str(text).replace("_", " ").lower().rstrip(".")
    if isinstance(error, socket.gaierror):
        return "the host's name is not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return "the connection was closed, or the answer made no sense"


async def until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run jobs side by side. The first to return or fail ends them all."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in sorted(done, key=tasks.index):
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

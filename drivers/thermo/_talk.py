"""Asking a Thermo, whether or not it wants an id byte, and whatever it does with a command that it lacks."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from time import monotonic

from drivers.base import RefusedError
from drivers.link import Link, NoReplyError, TcpUrl
from drivers.queries import IgnoredError
from drivers.thermo import codec

ALWAYS_ANSWERED = "gas mode"
# A command that may be ignored is waited for three times as long as the slowest reply took.
FIRST_PATIENCE_SECONDS, LEAST_PATIENCE_SECONDS = 0.3, 0.1


class Talk:
    def __init__(self, link: Link, address: int, insist: bool, timeout: float) -> None:
        """With `insist`, the address was given by the user."""
        self._link, self._address, self._insist, self._timeout = link, address, insist, timeout
        self._id_byte = address != 0
        self._summed: set[str] = set()
        self._asked: set[str] = set()
        self._slowest: float | None = None
        self.strange: dict[str, str] = {}  # by command: a reply that did not repeat it

    async def greet(self) -> str:
        """Find the form in which it listens, and return what it calls itself."""
        try:
            return await self._greet()
        except (NoReplyError, RefusedError) as error:
            if self._may_omit_id():
                self._id_byte ^= True
                with suppress(NoReplyError, RefusedError):
                    return await self._greet()
                self._id_byte ^= True
            if isinstance(error, NoReplyError):
                raise
            return ""

    def _may_omit_id(self) -> bool:
        """On a bus, a request without an id is for whoever has the id 0."""
        alone = self._link.users <= 1 and (isinstance(self._link.url, TcpUrl) or not self._insist)
        return self._address == 0 or alone

    async def _greet(self) -> str:
        try:
            model = await self.probe("program no")
        except RefusedError:
            await self.ask(ALWAYS_ANSWERED)
            return ""
        except IgnoredError:  # the first command after connecting can be, and old firmware ignores this one
            with suppress(IgnoredError, RefusedError):
                return await self.probe("program no")
            return ""
        return model

    async def ask(self, command: str) -> str:
        began = monotonic()
        text = await self._exchange(command, partial(self._reply, command), self._timeout)
        self._slowest = max(0.9 * (self._slowest or 0), monotonic() - began)
        return text

    async def probe(self, command: str) -> str:
        """Ask what it may ignore, without waiting a whole time-out to find that it does.

        Replies come in order. So if a later command's arrives first, there will be none to this one.
        """
        heard = {command: b"", ALWAYS_ANSWERED: b""}

        def parse(asked: str, data: bytes) -> str | None:
            heard[asked] = data
            return self._reply(asked, data)

        patience = FIRST_PATIENCE_SECONDS if self._slowest is None else 3 * self._slowest
        patience = min(max(patience, LEAST_PATIENCE_SECONDS), self._timeout)
        with suppress(NoReplyError):
            return await self._exchange(command, partial(parse, command), patience)
        with suppress(RefusedError):
            await self._exchange(ALWAYS_ANSWERED, partial(parse, ALWAYS_ANSWERED), self._timeout)
        data = b"".join(heard.values())
        if (late := self._reply(command, data)) is not None:
            return late
        if other := codec.unasked(data, self._asked):
            self.strange[command] = other
        raise IgnoredError(f"the analyser does not answer '{command}'")

    def _reply(self, command: str, data: bytes) -> str | None:
        if (text := codec.reply(command, data, self._summed)) is not None:
            self.strange.pop(command, None)
        return text

    async def _exchange(self, command: str, parse: partial[str | None], timeout: float) -> str:
        self._asked.add(command.rstrip("0123456789 ") if command.startswith("lrec") else command)
        request = codec.request(self._address, command)[not self._id_byte :]
        # A reply repeats its command but not its address, so a late one could pass for a neighbour's.
        kind = command if self._link.users > 1 else (command, self._id_byte)
        return await self._link.exchange(request, parse, timeout, kind=kind)

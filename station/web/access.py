"""Who is asking. No cookie is used, so a browser never sends a credential on another site's behalf."""

from __future__ import annotations

import asyncio
import base64
import hashlib
import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from aiohttp.web import BaseRequest

from station.config.values import secret
from station.config.web import ROLES, Role, User, WebConfig
from station.metrology._facts import Proven
from station.web.http import Refusal
from station.web.passwords import matches

log = logging.getLogger(__name__)

FAILURES_EACH, FAILURES_IN_ALL, FAILURES_WITHIN_S = 5, 30, 300
SESSION_S = 12 * 3600
MOST_SESSIONS = 100
SESSION_HEADER = "X-Station-Session"  # not Authorization, which a proxy may want for itself


class Person(NamedTuple):
    name: str  # Proven for a named user; else what they say, which may be nothing
    role: Role

    def require(self, role: Role) -> None:
        if ROLES.index(self.role) < ROLES.index(role):
            raise Refusal(403, f"this takes a {role}, and you are logged in as a {self.role}. Ask a {role}.")


def credentials(config: WebConfig) -> list[str]:
    """Raises InputError if a file cannot be read."""
    found = (
        secret(config.token, config.token_file),
        secret(config.password, config.password_file),
        secret(config.password_hash, None),
    )
    return [one for one in found if one and one.strip()]


class Access:
    """Its times are real seconds: guessing does not go faster on a simulated clock."""

    def __init__(
        self,
        known: Sequence[str] = (),
        monotonic: Callable[[], float] = time.monotonic,
        users: Sequence[User] = (),
    ) -> None:
        self.known, self._monotonic = known, monotonic
        self.users = {user.name.casefold(): user for user in users}
        self._failures: list[tuple[float, str]] = []
        self._sessions: dict[bytes, tuple[Person, float]] = {}
        self._one_at_a_time = asyncio.Lock()

    @property
    def read_only(self) -> bool:
        return not (self.known or self.users)

    def require_credential(self) -> None:
        if self.read_only:
            raise Refusal(
                403,
                "this station is read-only. Run `station password`, put its line under [web], and restart.",
            )

    async def person(self, request: BaseRequest) -> Person:
        self.require_credential()
        if SESSION_HEADER in request.headers:
            return self._session(request.headers[SESSION_HEADER])
        name, given = _authorisation(request.headers.get("Authorization", ""))
        return await self.verify(given, request.remote or "", name)

    async def verify(self, given: str, peer: str, name: str = "") -> Person:
        self.require_credential()
        async with self._one_at_a_time:
            self._refuse_if_guessing(peer)
            # Counted first, so that hanging up before the answer gains nothing.
            self._failures.append((self._monotonic(), peer))
            if not (person := await asyncio.to_thread(self._owner, given, name)):
                log.warning("a log-in from %s failed", peer)
                whose = "a user's name and" if self.users else "the technician's"
                raise Refusal(401, f"that is not {whose} password. Try again.")
            self._failures.pop()
        return person

    def open_session(self, name: str, role: Role = "validator") -> str:
        if len(self._sessions) >= MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        session = secrets.token_urlsafe(32)
        self._sessions[_key(session)] = (Person(name, role), self._monotonic() + SESSION_S)
        return session

    def close_session(self, session: str) -> None:
        self._sessions.pop(_key(session), None)

    def name_of(self, session: str) -> str:
        return self._session(session).name

    def _session(self, session: str) -> Person:
        person, ends = self._sessions.get(_key(session), (Person("", "viewer"), -math.inf))
        if self._monotonic() >= ends:
            raise Refusal(401, "your session has ended. Log in again.")
        return person

    def _owner(self, given: str, name: str) -> Person | None:
        user = self.users.get(" ".join(name.split()).casefold())
        # An unknown name is tried against someone's hash too, so that the time taken gives no name away.
        tried = user or (name and next(iter(self.users.values()), None))
        if tried and matches(given, tried.password_hash.get_secret_value()) and user:
            return Person(Proven(user.name), user.role)
        # Once people have names of their own, a shared secret no longer signs for values.
        shared = Person(name, "technician" if self.users else "validator")
        return shared if any(matches(given, one) for one in self.known) else None

    def _refuse_if_guessing(self, peer: str) -> None:
        now = self._monotonic()
        self._failures = [one for one in self._failures if now - one[0] < FAILURES_WITHIN_S]
        own = [one for one in self._failures if one[1] == peer]
        for failures, most in ((own, FAILURES_EACH), (self._failures, FAILURES_IN_ALL)):
            if len(failures) >= most:
                wait_s = math.ceil(failures[0][0] + FAILURES_WITHIN_S - now)
                raise Refusal(429, f"too many log-ins have failed. Try again in {wait_s} s.", wait_s)


def _key(session: str) -> bytes:
    return hashlib.sha256(session.encode(errors="surrogatepass")).digest()


def _authorisation(header: str) -> tuple[str, str]:
    """The name, if the scheme has one, and the secret."""
    scheme, _, rest = header.partition(" ")
    if scheme.lower() == "bearer":
        return "", rest
    try:
        if scheme.lower() == "basic":
            name, _, password = base64.b64decode(rest).decode().partition(":")
            return name, password
    except ValueError:
        pass
    raise Refusal(401, "this needs a credential. Log in, or send Authorization: Bearer SECRET.")

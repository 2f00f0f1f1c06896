"""Who may act. No cookie is used, so a browser never sends a credential on another site's behalf."""

from __future__ import annotations

import asyncio
import hashlib
import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence

from station.config.values import secret
from station.config.web import WebConfig
from station.web.http import Refusal
from station.web.passwords import matches

log = logging.getLogger(__name__)

FAILURES_EACH, FAILURES_IN_ALL, FAILURES_WITHIN_S = 5, 30, 300
SESSION_S = 12 * 3600
MOST_SESSIONS = 100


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

    def __init__(self, known: Sequence[str] = (), monotonic: Callable[[], float] = time.monotonic) -> None:
        self.known, self._monotonic = known, monotonic
        self._failures: list[tuple[float, str]] = []
        self._sessions: dict[bytes, tuple[str, float]] = {}
        self._one_at_a_time = asyncio.Lock()

    def require_credential(self) -> None:
        if not self.known:
            raise Refusal(
                403,
                "this station is read-only. Run `station password`, put its line under [web], and restart.",
            )

    async def verify(self, given: str, peer: str) -> None:
        self.require_credential()
        async with self._one_at_a_time:
            self._refuse_if_guessing(peer)
            # Counted first, so that hanging up before the answer gains nothing.
            self._failures.append((self._monotonic(), peer))
            if not await asyncio.to_thread(any, (matches(given, one) for one in self.known)):
                log.warning("a log-in from %s failed", peer)
                raise Refusal(401, "that is not the technician's password. Try again.")
            self._failures.pop()

    def open_session(self, name: str) -> str:
        if len(self._sessions) >= MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        session = secrets.token_urlsafe(32)
        self._sessions[_key(session)] = (name, self._monotonic() + SESSION_S)
        return session

    def close_session(self, session: str) -> None:
        self._sessions.pop(_key(session), None)

    def name_of(self, session: str) -> str:
        name, ends = self._sessions.get(_key(session), ("", -math.inf))
        if self._monotonic() >= ends:
            raise Refusal(401, "your session has ended. Log in again.")
        return name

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

"""The routes that log in and act."""

from __future__ import annotations

import base64
import functools
from typing import Any

from aiohttp.web import BaseRequest, StreamResponse

from station.daemon.context import Station
from station.errors import InputError
from station.web.access import SESSION_S, Access
from station.web.http import Refusal, Routes, as_json, json_body

SESSION_HEADER = "X-Station-Session"  # not Authorization, which a proxy may want for itself
LONGEST_NAME = 100
# Each action with the keys that it takes beside `by`. Nothing else of the daemon can be reached from here.
ACTIONS = {
    "check": ("analyser", "check", "source", "gas_ppb", "adjust"),
    "abort": ("analyser",),
    "confirm": ("analyser", "prompt_number"),
    "maintenance": ("analyser", "on", "reason"),
    "change": ("analyser", "part", "reason"),
    "note": ("analyser", "text"),
    "invalidate": ("analyser", "from", "to", "reason"),
    "accept": ("event", "reason"),
    "retract": ("event", "reason"),
}


class Acting:
    def __init__(self, station: Station, access: Access) -> None:
        self._station, self._access = station, access

    def routes(self) -> Routes:
        return {
            ("POST", "/api/login"): self._log_in,
            ("POST", "/api/logout"): self._log_out,
            **{("POST", f"/api/actions/{name}"): functools.partial(self._act, name) for name in ACTIONS},
        }

    async def _log_in(self, request: BaseRequest) -> StreamResponse:
        self._access.require_credential()
        body = await json_body(request)
        name = _name(body.get("name"), "name")
        if not isinstance(password := body.get("password"), str):
            raise InputError("'password' is missing; add it, as text.")
        await self._access.verify(password, request.remote or "")
        return as_json({"session": self._access.open_session(name), "name": name, "lasts_s": SESSION_S})

    async def _log_out(self, request: BaseRequest) -> StreamResponse:
        self._access.close_session(request.headers.get(SESSION_HEADER, ""))
        return as_json({})

    async def _act(self, action: str, request: BaseRequest) -> StreamResponse:
        self._access.require_credential()
        if SESSION_HEADER in request.headers:
            name = self._access.name_of(request.headers[SESSION_HEADER])
        else:
            name, given = _authorisation(request.headers.get("Authorization", ""))
            await self._access.verify(given, request.remote or "")
        body = await json_body(request)
        by = _name(name or body.get("by"), "by")
        if body.keys() - {"by", *ACTIONS[action]}:
            raise InputError(f"{action} takes only these keys: {', '.join(ACTIONS[action])}, by.")
        return as_json({"result": await self._station.act(action, body | {"by": by})})


def _name(value: Any, key: str) -> str:
    name = " ".join(value.split()) if isinstance(value, str) else ""
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(f"give your name for the logbook as '{key}', in up to {LONGEST_NAME} characters.")
    return name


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
    raise Refusal(
        401, "this needs the technician's credential. Log in, or send Authorization: Bearer SECRET."
    )

"""The routes that log in and act."""

from __future__ import annotations

import functools
from typing import Any

from aiohttp.web import BaseRequest, StreamResponse

from station._review.preview import preview
from station.daemon.context import Station
from station.errors import InputError
from station.logbook import _actions, describe
from station.metrology._facts import Proven
from station.operations import Operations
from station.web.access import SESSION_HEADER as SESSION_HEADER
from station.web.access import SESSION_S, Access, Person
from station.web.http import Desk, Routes, as_json, json_body

LONGEST_NAME = 100
# Each action with the keys that it takes beside `by`. Nothing else of the daemon can be reached from here.
ACTIONS = {
    "check": ("analyser", "check", "source", "gas_ppb", "adjust"),
    "abort": ("analyser",),
    "confirm": ("analyser", "prompt_number"),
    **{name: action.keys() for name, action in _actions.ACTIONS.items()},
}
# These hold for the values as they stand, so the effects of earlier entries must be worked out first.
_VOUCHING = ("verify", "accept-values")


class Acting:
    def __init__(self, station: Station, access: Access, desk: Desk | None = None) -> None:
        self._station, self._access, self._desk = station, access, desk or Desk(station)

    def routes(self) -> Routes:
        return {
            ("POST", "/api/login"): self._log_in,
            ("POST", "/api/logout"): self._log_out,
            **{("POST", f"/api/actions/{name}"): functools.partial(self._act, name) for name in ACTIONS},
            **{
                ("POST", f"/api/preview/{name}"): functools.partial(self._preview, name)
                for name in _actions.ACTIONS
            },
        }

    async def _log_in(self, request: BaseRequest) -> StreamResponse:
        self._access.require_credential()
        body = await json_body(request)
        name = _name(body.get("name"), "name")
        if not isinstance(password := body.get("password"), str):
            raise InputError("'password' is missing; add it, as text.")
        person = await self._access.verify(password, request.remote or "", name)
        session = {"session": self._access.open_session(*person), "lasts_s": SESSION_S}
        return as_json(session | person._asdict() | {"proven": isinstance(person.name, Proven)})

    async def _log_out(self, request: BaseRequest) -> StreamResponse:
        self._access.close_session(request.headers.get(SESSION_HEADER, ""))
        return as_json({})

    async def _act(self, action: str, request: BaseRequest) -> StreamResponse:
        keys = await self._allowed(action, request)
        if action in _VOUCHING:
            await self._desk.run(Operations.refresh)
        return as_json({"result": await self._station.act(action, keys)})

    async def _preview(self, action: str, request: BaseRequest) -> StreamResponse:
        asked = _actions.ACTIONS[action].of(await self._allowed(action, request))

        def rehearse(ops: Operations) -> dict[str, Any]:
            outcome = preview(ops, asked.enter)
            warnings = [caution.text for caution in outcome.cautions]
            return outcome.record() | {"text": describe(outcome.result), "warnings": warnings}

        return await self._desk.json(request, rehearse)

    async def _allowed(self, action: str, request: BaseRequest) -> dict[str, Any]:
        """The request's keys with its sender's name, if they have the role that it takes."""
        person = await self._access.person(request)
        person.require("technician")
        body = await json_body(request)
        by = person.name if isinstance(person.name, Proven) else _name(person.name or body.get("by"), "by")
        if body.keys() - {"by", *ACTIONS[action]}:
            raise InputError(f"{action} takes only these keys: {', '.join(ACTIONS[action])}, by.")
        if declared := _actions.ACTIONS.get(action):
            Person(by, person.role).require(await self._station.read(declared.of(body).role_needed))
        return body | {"by": by}


def _name(value: Any, key: str) -> str:
    name = " ".join(value.split()) if isinstance(value, str) else ""
    if not name or len(name) > LONGEST_NAME or not name.isprintable():
        raise InputError(f"give your name for the logbook as '{key}', in up to {LONGEST_NAME} characters.")
    return name

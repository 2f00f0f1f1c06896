"""The `numaview` driver: a Teledyne analyser's tags over REST. It only reads.

The requests go over an ordinary link, so that tracing, replay and back-off work as for any other driver.
"""

from __future__ import annotations

import io
import json
import math
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from drivers.base import (
    CHANNELS,
    Analyser,
    DriverError,
    Identity,
    Mode,
    ProtocolError,
    Reading,
    RefusedError,
    Unit,
)
from drivers.link import Link, TcpUrl
from drivers.options import Options
from drivers.teledyne_text import UNITS, mode_of

MAX_TAGS = 50
USUAL_TAGS = {"co": "CO_CONC"}  # the only one that the maker's note names
Tag = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]{1,80}$")]
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
_UNITS = UNITS | {unit.upper(): unit for unit in Unit}


class Answer(NamedTuple):
    value: str
    properties: dict[str, Any]
    closes: bool  # the server is about to close the connection


class _Received:
    """What `http.client` needs of a socket."""

    def __init__(self, data: bytes) -> None:
        self.makefile = lambda mode: io.BytesIO(data)


def answer(tag: str, data: bytes) -> Answer | None:
    """None until the reply about `tag` is complete."""
    from http.client import HTTPException, HTTPResponse

    start = data.rfind(b"HTTP/1.")
    if start < 0 or b"\r\n\r\n" not in data[start:]:
        return None
    try:
        with HTTPResponse(_Received(data[start:])) as response:  # type: ignore[arg-type]
            response.begin()
            body = response.read()
        if response.status != 200:
            raise RefusedError(f"it answers HTTP {response.status} for {tag}. Compare with its /api/taglist.")
        found = json.loads(body)
        properties = json.loads(found.get("properties") or "{}")
        if found["name"] != tag or not isinstance(properties, dict):
            return None
        return Answer(str(found["value"]), properties, response.will_close)
    except (HTTPException, ValueError, RecursionError, LookupError, AttributeError, TypeError):
        return None


class NumaViewOptions(Options):
    tags: dict[Name, Tag] = Field({}, max_length=MAX_TAGS)  # the gases', and any diagnostics'
    fault_tags: list[Tag] = Field([], max_length=MAX_TAGS)
    warning_tags: list[Tag] = Field([], max_length=MAX_TAGS)

    @model_validator(mode="after")
    def _has_gases(self) -> Self:
        if missing := [gas for gas in CHANNELS[self.measures][:2] if gas not in USUAL_TAGS | self.tags]:
            raise ValueError(
                f"`measures` is {self.measures}, so copy that tag's name from the analyser's /api/taglist, "
                f'as in tags = {{ {missing[0]} = "NAME" }}'
            )
        return self


class NumaView(Analyser):
    options_model = NumaViewOptions
    can_measure = tuple(CHANNELS)

    def __init__(self, link: Link, options: NumaViewOptions) -> None:
        self._link, self._options = link, options
        tags, gases = USUAL_TAGS | options.tags, CHANNELS[options.measures]
        self._gases = {name: tags[name] for name in gases if name in tags}
        self._diagnostics = {name: tag for name, tag in options.tags.items() if name not in gases}
        self._host = str(link.url).removeprefix("tcp://") if isinstance(link.url, TcpUrl) else "analyser"

    async def contact(self) -> Identity:
        return Identity()

    async def poll(self) -> Reading:
        gases = {name: await self._get(tag) for name, tag in self._gases.items()}
        unit, *others = map(self._unit, gases.values())
        if set(others) - {unit}:
            raise ProtocolError("the gases come in different units. Set the analyser to one unit.")
        mode, faults, warnings, diagnostics = Mode.UNKNOWN, [], [], {}
        try:
            state = (await self._get("INSTRUMENT_MODE", "/value")).value.upper()
            faults = [tag for tag in self._options.fault_tags if await self._is_raised(tag)]
            warnings = [tag for tag in self._options.warning_tags if await self._is_raised(tag)]
            for name, tag in self._diagnostics.items():
                found = await self._get(tag)
                per_litre = name.endswith("_lpm") and str(found.properties.get("Units")).lower().startswith(
                    "cc"
                )
                diagnostics[name] = _number(found) / (1000 if per_litre else 1)
            if (mode := mode_of(state)) is Mode.UNKNOWN:
                warnings.append(f"its mode is {state[:40]!r}")
            faults += ["calibration hold"] * ("HOLD" in state)
        except DriverError as error:
            warnings.append(f"status unknown: {error}")
        # Analysers call their own test gas invalid, and a check must still be able to read it.
        if mode is Mode.SAMPLE and any(a.properties.get("IsValueValid") is not True for a in gases.values()):
            faults.append("concentration invalid")
        channels = {name: _number(found) for name, found in gases.items()}
        return Reading.of(
            channels, unit, mode, faults=tuple(faults), warnings=tuple(warnings), diagnostics=diagnostics
        )

    def _unit(self, found: Answer) -> Unit:
        word = str(found.properties.get("Units") or "")
        unit = _UNITS.get(word.upper()) if word else self._options.unit
        if unit is None:
            raise ProtocolError(f"the gas's tag has the unit {word[:20]!r}. If it never has one, set `unit`.")
        return unit

    async def _is_raised(self, tag: str) -> bool:
        text = (await self._get(tag, "/value")).value
        if text not in ("True", "False"):
            raise ProtocolError(f"{tag} reads {text[:40]!r}, not True or False. Check the tag's name.")
        return text == "True"

    async def _get(self, tag: str, part: str = "") -> Answer:
        request = f"GET /api/tag/{tag}{part} HTTP/1.1\r\nHost: {self._host}\r\n\r\n".encode()
        try:
            found = await self._link.exchange(request, partial(answer, tag), self._options.timeout, kind=None)
        except DriverError:
            await self._link.close()  # a late reply goes with its connection
            raise
        if found.closes:
            await self._link.close()
        return found

    def cannot_see(self) -> tuple[str, ...]:
        return () if self._options.fault_tags else ("its faults", "what `fault_tags` does not list")


def _number(found: Answer) -> float:
    try:
        return float(found.value)
    except ValueError:
        return math.nan

"""A request's parameters, checked."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TypeVar

from aiohttp.web import BaseRequest

from station.config import AnalyserConfig, Config
from station.errors import InputError
from station.metrology._measures import Pollutant
from station.text import nearest, printable
from station.times import parse_time

S = TypeVar("S", bound=str)


class Query:
    """An empty parameter is one that was left out."""

    def __init__(self, request: BaseRequest, config: Config, *known: str) -> None:
        self._config = config
        self.given = {key: value for key, value in request.query.items() if value}
        for key in self.given.keys() - set(known):
            raise InputError(f"unknown parameter '{printable(key[:40])}'. {nearest(key[:40], known)}")

    def analysers(self) -> list[str]:
        return [analyser.id for analyser in self._config.chosen(self.given.get("analyser"))]

    def analyser(self) -> AnalyserConfig:
        if len(names := self.analysers()) > 1:
            raise InputError(f"there are several analysers. Choose one with analyser=: {', '.join(names)}.")
        return self._config.analyser(self.given.get("analyser"))

    def pollutant(self) -> Pollutant:
        kind = self.analyser().kind
        return self.choice("pollutant", kind.pollutants, kind.main)

    def choice(self, key: str, choices: Sequence[S], default: S) -> S:
        wanted = self.given.get(key, default)
        for choice in choices:
            if choice == wanted:
                return choice
        raise InputError(f"{key} cannot be '{printable(wanted[:40])}'. {nearest(wanted[:40], choices)}")

    def time(self, key: str, default: float | None = None) -> float:
        if key in self.given:
            # An offset's + arrives as a space unless the sender escaped it.
            return parse_time(re.sub(r"(?<=:\d\d) (?=\d\d(:?\d\d)?$)", "+", self.given[key]), key)
        if default is None:
            raise InputError(f"'{key}' is missing; add it, such as {key}=2026-03-01T10:00Z.")
        return default

    def span(self, start: float | None = -math.inf, end: float = math.inf) -> tuple[float, float]:
        start, end = self.time("from", start), self.time("to", end)
        if start >= end:
            raise InputError("'to' must be later than 'from'; it is the first moment that is not included.")
        return start, end

    def number(self, key: str, default: int, most: int) -> int:
        text = self.given.get(key, str(default))
        if not re.fullmatch(r"[0-9]{1,18}", text) or not 1 <= int(text) <= most:
            raise InputError(f"{key} should be a whole number from 1 to {most:,}.")
        return int(text)

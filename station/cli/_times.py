"""Times as people say them. Every command gets these from here, and itself sees only ISO 8601."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from station.errors import InputError
from station.times import iso, month_or_year

_MOMENTS = ("start", "end", "at", "until")  # not `expires`, which looks ahead
_DAYS_BACK = {"today": 0, "yesterday": 1}
_UNITS = {"min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}  # no `m`, which could be minutes or months
_AGO = re.compile(rf"-?([0-9]{{1,5}}(?:\.[0-9]{{1,3}})?) ?({'|'.join(_UNITS)})(?: ago)?")
_OPTIONS = {
    "month": Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="A month, or last or this, in place of --from and --to."),
    ],
    "year": Annotated[int | None, typer.Option(metavar="YYYY", help="A year, in place of --from and --to.")],
}


class Calendar:
    """The station's clock and its own days. The store is opened only if a word needs them."""

    def __init__(self, config: Path | None, analyser: str | None) -> None:
        self._config, self._analyser = config, analyser

    @functools.cached_property
    def _now_and_offset(self) -> tuple[float, int]:
        from station.cli.opening import opened
        from station.reports.common import utc_offset_s

        with opened(self._config) as ops:
            offsets = [utc_offset_s(ops, one) for one in ops.config.chosen(self._analyser)]
            return ops.now(), offsets[0] if offsets else ops.config.station.utc_offset_s

    def time(self, text: str) -> str:
        """`text` itself, unless it is `now`, `today`, `yesterday` or a time ago such as `7d`."""
        word = text.strip().lower()
        ago = _AGO.fullmatch(word)
        if not (ago or word == "now" or word in _DAYS_BACK):
            return text
        now, offset = self._now_and_offset
        if word in _DAYS_BACK:
            return iso(((now + offset) // 86400 - _DAYS_BACK[word]) * 86400 - offset)
        return iso(now - (float(ago[1]) * _UNITS[ago[2]] if ago else 0))

    def month(self, text: str) -> str:
        """`text` itself, unless it is `this` or `last`."""
        if (word := text.strip().lower()) not in ("this", "last"):
            return text
        now, offset = self._now_and_offset
        this = iso(now + offset)[:7]
        return this if word == "this" else iso(month_or_year(this)[0] - 1)[:7]

    def span(self, year: int | None, month: str | None) -> tuple[str, str]:
        from station.reports.span import named

        span = named(year, month, self._now_and_offset[1])
        return iso(span.start), iso(span.end)


def with_times(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command, taking words for its times, and --month and --year if it has --from and --to."""
    own = inspect.signature(command, eval_str=True).parameters
    if not own.keys() & _MOMENTS:
        return command
    spanned = {"start", "end"} <= own.keys() and "month" not in own
    required = [key for key in ("start", "end") if spanned and own[key].default is Parameter.empty]

    @functools.wraps(command)
    def run(**options: Any) -> Any:
        calendar = Calendar(options.get("config"), options.get("analyser"))
        for key in _MOMENTS:
            # An entry made now takes the very moment, which keeps it after the one before.
            if (text := options.get(key)) and not (key in ("at", "until") and text.strip().lower() == "now"):
                options[key] = calendar.time(text)
        if options.get("month"):
            options["month"] = calendar.month(options["month"])
        if spanned and (named := (options.pop("year"), options.pop("month"))) != (None, None):
            if (options["start"], options["end"]) != (None, None):
                raise InputError("give either --month or --year, or --from and --to.")
            options["start"], options["end"] = calendar.span(*named)
        if any(options[key] is None for key in required):
            raise InputError("the span of time is not complete. Give --from and --to, or --month or --year.")
        return command(**options)

    parameters = []
    for one in own.values():
        default = None if one.name in required else one.default
        parameters.append(one.replace(kind=Parameter.KEYWORD_ONLY, default=default))
        if spanned and one.name == "end":
            parameters += [
                Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=option)
                for name, option in _OPTIONS.items()
            ]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    vars(run)["__signature__"] = inspect.Signature(parameters)
    return run

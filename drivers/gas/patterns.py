"""Commands and replies as the configuration writes them: plain text, `*`, {no_ppb}, {o3_ppb} and {ppb}."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.base import Gas

MAX_LINE_CHARACTERS = 256
MAX_WILDCARDS = 3
NO, O3, PPB = "{no_ppb}", "{o3_ppb}", "{ppb}"
_PLACES = (NO, O3, PPB)
_NUMBER = r"([+-]?[0-9]+(?:\.[0-9]*)?(?:e[+-]?[0-9]+)?)"
# A `*` must not take part of a number: 398,5 is neither 398 nor 5.
_NOT_BEFORE, _NOT_AFTER = r"(?<![0-9.+-])(?<![0-9][e,])", r"(?![0-9.]|,[0-9]|e[+-]?[0-9])"


def _text(text: str) -> str:
    if max(text) > "\xff":
        raise ValueError("only Latin-1 characters can be sent. Write any other byte as \\u00XX.")
    if unknown := {*re.findall(r"\{\w+\}", text)} - {*_PLACES}:
        raise ValueError(f"{min(unknown)} is not known. The station fills in {NO}, {O3} and {PPB}.")
    return text


def _pattern(text: str) -> str:
    if text.count("*") > MAX_WILDCARDS:
        raise ValueError(f"a reply can have {MAX_WILDCARDS} * at most. Write more of it out.")
    return text


Command = Annotated[str, Field(min_length=1, max_length=MAX_LINE_CHARACTERS), AfterValidator(_text)]
Pattern = Annotated[Command, AfterValidator(_pattern)]


def decimal(value: float) -> str:
    """Never in exponent notation, which calibrators refuse."""
    return f"{value:.3f}".rstrip("0").rstrip(".")


def levels(gas: Gas) -> dict[str, float]:
    """What each placeholder stands for."""
    return {NO: gas.no_ppb, O3: gas.ppb if gas.is_ozone else gas.o3_ppb, PPB: gas.ppb}


def fill(text: str, gas: Gas) -> str:
    for place, level in levels(gas).items():
        text = text.replace(place, decimal(level))
    return text


def match(pattern: str, line: str) -> dict[str, float] | None:
    """The numbers at the placeholders if the whole line fits, whatever its case and spacing; else None."""
    parts = re.split(r"(\*|\{(?:no_|o3_)?ppb\})", " ".join(pattern.split()))
    special = {"*": ".*"} | dict.fromkeys(_PLACES, _NUMBER)
    expression = "".join(special.get(part) or re.escape(part) for part in parts)
    expression = expression.replace(f".*{_NUMBER}", f".*{_NOT_BEFORE}{_NUMBER}")
    expression = expression.replace(f"{_NUMBER}.*", f"{_NUMBER}{_NOT_AFTER}.*")
    found = re.fullmatch(expression, " ".join(line.split()), re.IGNORECASE)
    if found is None:
        return None
    return dict(zip([part for part in parts if part in _PLACES], map(float, found.groups()), strict=True))


def fits(pattern: str, line: str) -> bool:
    return match(pattern, line) is not None


def example(pattern: str) -> str:
    """The shortest line that fits."""
    return pattern.replace("*", "").replace(NO, "1").replace(O3, "1").replace(PPB, "1")


def lines(data: bytes) -> list[str]:
    """The complete lines of `data`, without blank and overlong ones."""
    texts = (line.decode("latin-1").strip(" \t\0\x02") for line in re.split(rb"[\r\n\x03]", data)[:-1])
    return [text for text in texts if 0 < len(text) <= MAX_LINE_CHARACTERS]

"""Parsing TOML in a time that is in proportion to its length.

The cost of tomllib grows with the square of a key's depth, in both time and memory.
"""

from __future__ import annotations

import itertools
import re
import tomllib
from typing import Any

MOST_LEVELS = 16
LONGEST_WORD = 300  # a number of thousands of digits cannot even be shown in a message

# A closing quote is optional, so that no text is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[^.,=\n]*+){{{MOST_LEVELS}}}")
_LONG_WORD = re.compile(rf"\b\w{{{LONGEST_WORD + 1}}}")


class TooLargeError(ValueError):
    """It may be valid TOML, but no settings look like it. The text follows a file's name."""


def loads(text: str) -> dict[str, Any]:
    """Raises ValueError. The caller limits the length."""
    bare = _TEXT_OR_COMMENT.sub("-", text)
    depths = itertools.accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    if _DEEP_KEY.search(bare) or max(depths, default=0) > MOST_LEVELS:
        raise TooLargeError(f"is nested too deeply: the limit is {MOST_LEVELS} levels. Is it the right file?")
    if _LONG_WORD.search(bare):
        raise TooLargeError(f"has a key or number of over {LONGEST_WORD} characters. Is it the right file?")
    return tomllib.loads(text)

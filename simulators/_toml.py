"""TOML, without the keys of thousands of parts on which tomllib runs out of time and memory."""

from __future__ import annotations

import re
import tomllib
from typing import Any

MOST_KEY_PARTS = 16
MOST_DIGITS = 300
_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""


def loads(text: str) -> dict[str, Any]:
    """Raises ValueError."""
    try:
        if re.search(rf"\b0[xob]\w{{{MOST_DIGITS}}}", text):
            raise ValueError(f"a number has over {MOST_DIGITS} digits")
        if not re.search(f"(?:{_PART}){{{MOST_KEY_PARTS}}}", text):
            return tomllib.loads(text)
    except RecursionError:
        pass
    raise ValueError(f"it is nested too deeply, and a key may have {MOST_KEY_PARTS} parts at most")

"""Which Windows code page a text that is not UTF-8 was saved in."""

from __future__ import annotations

import codecs
import re

WESTERN = "windows-1252"
_PAGES = [f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1257)]
# A few names say little, so the usual page is given up only where it makes nonsense of a word (a sign or an
# Icelandic letter in it, or accents alone), or where many words make another page far likelier.
_NONSENSE = re.compile(r"[a-z][£¥³¹¼¾¿¯ŸŒðþ\ufffd][a-z]|\b[ÝÞÐ£¯Œ][^\W\d]|[£¥¯][^\W\d]|[À-ÿ]{3}")
_MANY, _FAR = 3, 1.5


def guess(text: str) -> str:
    """`text` holds the bytes that are not UTF-8 as surrogates."""
    cells = dict.fromkeys(c for c in re.split(r'[\n\t,;"]', text) if re.search("[\udc80-\udcff]", c))
    raw = "\n".join(cells).encode("utf-8", "surrogateescape")[:20_000]
    western = raw.decode(WESTERN, "replace")
    nonsense = _NONSENSE.search(western)
    if not nonsense and len(re.findall(r"[À-ÿŠšŽž]\w*", western)) < _MANY:
        return WESTERN
    import chardet

    found = chardet.detect_all(raw, ignore_threshold=True, include_encodings=_PAGES)
    odds = {name.lower(): one["confidence"] for one in found if (name := one["encoding"])}
    usual = odds.pop(WESTERN, 0)
    best = max(odds, key=odds.__getitem__, default=WESTERN)
    likelier = odds.get(best, 0) > usual * (1 if nonsense else _FAR)
    return best if likelier and raw.decode(best, "replace") != western else WESTERN


def letters(page: str) -> dict[int, str]:
    """What each surrogate stands for."""
    return {0xDC00 + byte: codecs.decode(bytes([byte]), page, "replace") for byte in range(128, 256)}

"""Times as users write and read them."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone

from station.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# What the help of every option that takes a time says.
HOW_WRITTEN = "ISO 8601, in UTC unless it has an offset; or now, today, yesterday, or 7d or 12h ago."


def parse_time(text: str, what: str = "the time", offset_s: int = 0) -> float:
    """Seconds since 1970 of an ISO 8601 time, which is `offset_s` ahead of UTC unless it has an offset."""
    spelt = text.strip().upper()
    if re.fullmatch(r"\d{4}(-\d\d)?", spelt):
        spelt = f"{spelt}-01-01"[:10]
    # Python would take the offset of 2026-03-01+01:00 for a time of day.
    spelt = re.sub(r"^(\d{4}-\d\d-\d\d|\d{8})(?=Z$|[+-]\d\d(:?\d\d)?$)", r"\1T00:00", spelt)
    spelt, midnights = re.subn(r"(?<=\d[T ])24(?=:00(:00)?($|[Z+-]))", "00", spelt)
    try:
        moment = datetime.fromisoformat(spelt)
    except ValueError:
        moment = None
    if moment is None or not 1900 <= moment.year <= 2200:
        raise InputError(
            f"{what}, {text[:40]!r}, is not a time that we can read. Write it like 2026-03-01T10:00Z."
        )
    zone = moment.tzinfo or timezone(timedelta(seconds=offset_s))
    return moment.replace(tzinfo=zone).timestamp() + midnights * 86400


def parse_range(start: str | None, end: str | None, offset_s: int = 0) -> tuple[float, float]:
    """--from and --to, without limit where left out."""
    span = (
        float("-inf") if start is None else parse_time(start, "--from", offset_s),
        float("inf") if end is None else parse_time(end, "--to", offset_s),
    )
    if span[0] >= span[1]:
        raise InputError("--to must be later than --from; it is the first moment that is not included.")
    return span


def month_or_year(name: str, offset_s: int = 0) -> tuple[float, float]:
    """The start and the end of 2026-03 or 2026, in a calendar that is `offset_s` ahead of UTC."""
    start = parse_time(name, offset_s=offset_s)
    inside_the_next = iso(start + offset_s + (367 if len(name) == 4 else 32) * 86400)
    return start, datetime.fromisoformat(
        f"{inside_the_next[: len(name)]}-01-01"[:10] + "T00Z"
    ).timestamp() - offset_s


def iso(seconds: float) -> str:
    """2026-03-01T10:00:00Z, to the whole second."""
    return (_EPOCH + timedelta(seconds=seconds // 1)).isoformat().replace("+00:00", "Z")

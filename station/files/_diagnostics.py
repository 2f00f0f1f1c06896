"""Diagnostics and weather as a tidy table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from station.errors import InputError
from station.files.writers import Record
from station.metrology.periods import SECONDS, Period
from station.operations import Operations
from station.text import nearest, printable
from station.times import iso, parse_range

_COLUMNS = ("station", "instrument", "name", "start", "end", "mean", "low", "high", "polls")


def table(
    ops: Operations, instrument: str | None, start: str | None, end: str | None, period: Period
) -> tuple[Sequence[str], Iterator[Record]]:
    """Of one analyser or sensor, or of all."""
    if period not in ("quarter", "hour", "day"):
        raise InputError(f"diagnostics have no period '{period}'. Give quarter, hour or day.")
    config, stored = ops.config, ops.store._diagnostics
    names = sorted({*stored.instruments(), *(one.id for one in (*config.analysers, *config.sensors))})
    if instrument is not None and instrument not in names:
        asked = instrument[:64]
        raise InputError(f"'{printable(asked)}' is no analyser or sensor. {nearest(asked, names)}")
    seconds = SECONDS[period]
    offset = ops.history(config.analysers[0].id).utc_offset_s * (period == "day")
    since, until = (
        math.ceil((t + offset) / seconds) * seconds - offset if math.isfinite(t) else t
        for t in parse_range(start, end, offset)
    )
    rows = (
        (
            config.station.id,
            name,
            key,
            iso(one.start),
            iso(one.start + seconds),
            *map(_number, figure[1:]),
            figure.polls,
        )
        for name in ([instrument] if instrument else names)
        for one in stored.read(name, since, until, seconds, offset)
        for key, figure in one.figures.items()
    )
    return _COLUMNS, (dict(zip(_COLUMNS, row, strict=True)) for row in rows)


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.6g}")

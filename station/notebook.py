"""A station's values for analysis in Python."""

from __future__ import annotations

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING

from station.cli.opening import opened
from station.errors import InputError
from station.files.exports import VALUE_COLUMNS, select
from station.metrology.periods import PERIODS, Period

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {
    **dict.fromkeys(("value", "uncertainty", "value_ppb", "capture"), "float64"),
    **dict.fromkeys(("schema", "revision"), "int64"),
    "valid": "bool",
}


def values(
    config: str | Path | None = None,
    period: Period = "hour",
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    analyser: str | None = None,
) -> pd.DataFrame:
    """The records of `station export` as a DataFrame, with `start` and `end` at the station's offset.

    `config` is the station's configuration file. The arguments mean what the command's options do.
    A period that is not valid may still have a `value`, so filter on `valid`.
    """
    try:
        import pandas as pd
    except ImportError:
        raise InputError("a DataFrame needs pandas. Install 'nox-station[pandas]'.") from None
    if period not in PERIODS:
        raise InputError(f"there is no period {period!r}. Give one of {', '.join(PERIODS)}.")
    since, until = (t.isoformat() if isinstance(t, dt.date) else t for t in (start, end))
    with opened(None if config is None else Path(config)) as operations:
        selection = select(operations, analyser, since, until, period)
        frame = pd.DataFrame(list(selection.values(period)), columns=list(VALUE_COLUMNS)).astype(_TYPES)
        offset = dt.timedelta(seconds=operations.history(selection.analysers[0]).utc_offset_s)
    for column in ("start", "end"):
        frame[column] = pd.to_datetime(frame[column], utc=True).dt.tz_convert(dt.timezone(offset))
    return frame

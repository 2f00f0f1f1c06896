"""Small files, and what was read of them."""

import datetime as dt

from station.metrology.samples import Means

NOW = dt.datetime(2026, 6, 1, tzinfo=dt.UTC).timestamp()
PLAIN = {"unit": "ppb", "timezone": "UTC"}


def starts(found):
    data = found.data
    seconds = data.start if isinstance(data, Means) else data.t_ms / 1000
    return [f"{dt.datetime.fromtimestamp(t, dt.UTC):%Y-%m-%d %H:%M:%S}".removesuffix(":00") for t in seconds]


def table(header, *rows):
    return "\n".join([header, *rows, ""])


def minutes(header, *cells, day="2024-01-20"):
    return table(header, *(f"{day} 10:{i:02},{row}" for i, row in enumerate(cells)))


def hourly(*stamps):
    return table("time,no2", *(f"{stamp},{i + 1}" for i, stamp in enumerate(stamps)))


def left(found):
    return {reason: count for reason, (count, _) in found.left.items()}

"""Air from a logger's file."""

from __future__ import annotations

import csv
import itertools
import math
import re
import statistics
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from simulators.errors import SimulatorError

MAX_FILE_BYTES = 200_000_000
_TIME_NAMES = ("time", "date", "datetime", "timestamp")


class ReplayedAir:
    """Rows of (time, NO, NO2), each held from its time for the usual interval between rows.

    Outside that, and where a row has no figure, the air is NaN and an analyser gives no reading.
    """

    def __init__(self, rows: Iterable[tuple[float, float, float]]) -> None:
        by_time = {time: (no, no2) for time, no, no2 in rows}
        if len(by_time) < 2:
            raise SimulatorError("a replay needs at least two rows with different times.")
        self._times = sorted(by_time)
        self._mixtures = [by_time[time] for time in self._times]
        self.interval_seconds = statistics.median_low(b - a for a, b in itertools.pairwise(self._times))
        self.start, self.end = self._times[0], self._times[-1] + self.interval_seconds
        self.held_seconds = float(math.gcd(*map(round, self._times), round(self.interval_seconds)) or 1)

    def __call__(self, t: float) -> tuple[float, float]:
        row = bisect_right(self._times, t) - 1
        if row < 0 or t >= self._times[row] + self.interval_seconds:
            return math.nan, math.nan
        return self._mixtures[row]

    @classmethod
    def from_csv(
        cls, path: Path | str, *, time: str = "", no: str = "", nox: str = "", no2: str = ""
    ) -> ReplayedAir:
        """Read ppb with ISO 8601 times (UTC unless they say), each the start of its row's interval.

        Columns that are not named are found by the last word of their titles, so `Ref.NOx` is NOx.
        NO2 is NOx - NO, as an analyser has it, unless `no2` is named or there is no NOx column.
        """
        if nox and no2:
            raise SimulatorError("name a NOx column or a NO2 column, not both: one follows from the other.")
        path = Path(path)
        try:
            if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
                raise SimulatorError(f"give a CSV file that exists, of at most {MAX_FILE_BYTES // 10**6} MB.")
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                return cls(_rows(file, time, no, nox, no2))
        except (OSError, csv.Error) as error:
            raise SimulatorError(f"cannot replay {path}: {error}. Give a readable CSV file.") from None
        except SimulatorError as error:
            raise SimulatorError(f"cannot replay {path}: {error}") from None


def parse_time(text: str) -> float:
    """ISO 8601, in UTC unless it says, as seconds since 1970. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _rows(
    lines: Iterator[str], time: str, no: str, nox: str, no2: str
) -> Iterator[tuple[float, float, float]]:
    header = next(lines, "")
    reader = csv.reader(itertools.chain([header], lines), delimiter=max(",;\t", key=header.count))
    titles = [title.strip() for title in next(reader, [])]
    has_nox = not no2 and bool(nox or _candidates(titles, ("nox",)))
    time_at = _column(titles, time, _TIME_NAMES)
    no_at = _column(titles, no, ("no",))
    other_at = _column(titles, nox, ("nox",)) if has_nox else _column(titles, no2, ("no2",))
    for row in reader:
        if not any(row):
            continue
        row += [""] * (len(titles) - len(row))
        try:
            seconds = parse_time(row[time_at])
        except ValueError:
            raise SimulatorError(
                f"line {reader.line_num} has the time {row[time_at][:40]!r}. Write it as 2026-03-01 10:00."
            ) from None
        no_ppb, other_ppb = _figure(row[no_at]), _figure(row[other_at])
        yield seconds, no_ppb, other_ppb - no_ppb if has_nox else other_ppb


def _candidates(titles: list[str], names: tuple[str, ...]) -> list[int]:
    words = (re.findall("[a-z0-9]+", title.lower().replace("ppb", "")) for title in titles)
    return [at for at, found in enumerate(words) if found and found[-1] in names]


def _column(titles: list[str], chosen: str, names: tuple[str, ...]) -> int:
    found = (
        [at for at, title in enumerate(titles) if title == chosen] if chosen else _candidates(titles, names)
    )
    if len(found) != 1:
        raise SimulatorError(
            f"it has {len(found) or 'no'} columns for {chosen or names[0]!r}. "
            f"Name one of: {', '.join(map(repr, titles))[:400]}."
        )
    return found[0]


def _figure(text: str) -> float:
    """Words such as NA, and loggers' codes of -99 and below, are gaps."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if -99 < value < math.inf else math.nan

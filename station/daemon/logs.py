"""Logs that suit the journal, and that a fault which repeats cannot flood."""

from __future__ import annotations

import logging
import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from station.text import printable

BURST = 5  # lines of one kind that pass in each window
WINDOW_S = 3600.0
MOST_KINDS = 2000
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


@dataclass
class _Count:
    since: float
    lines: int = 0


class FloodFilter(logging.Filter):
    """Lines are of one kind if they have the same subject and differ only in their numbers."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic = monotonic
        self._counts: dict[tuple[str, str], _Count] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.INFO:
            return True
        now, text = self._monotonic(), record.getMessage()
        subject, _, rest = text.partition(":")
        kind = (subject[:80], re.sub(r"\d+", "", rest)[:40]) if rest else ("", re.sub(r"\d+", "", text)[:40])
        if len(self._counts) > MOST_KINDS:
            self._counts.clear()
        count = self._counts.setdefault(kind, _Count(now))
        if now - count.since >= WINDOW_S:
            if count.lines > BURST:
                record.msg, record.args = f"{text} [and {count.lines - BURST} more like it before]", None
            count.since, count.lines = now, 0
        count.lines += 1
        if count.lines == BURST:
            record.msg, record.args = f"{text} [more like it are held back for up to an hour]", None
        return count.lines <= BURST


class _Lines(logging.Formatter):
    """The journal adds the time itself, and takes each line's priority from a prefix (sd-daemon(3))."""

    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        prefix = (
            f"<{_PRIORITIES.get(record.levelno, 7)}>" if self._journal else f"{stamp} {record.levelname:7} "
        )
        lines = [record.getMessage()]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(prefix + printable(line) for line in lines)


def set_up_logs(verbose: bool = False) -> None:
    stream = os.fstat(2)
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    handler.addFilter(FloodFilter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # a full disk under the log is no reason to say more
    for ours in ("station", "drivers"):
        logging.getLogger(ours).setLevel(logging.DEBUG if verbose else logging.INFO)

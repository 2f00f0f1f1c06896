"""Whether this release's rules would change stored values. Nothing here changes one: `reprocess` does.

It computes each block again and compares, so a rule that is added or mended needs to declare nothing.
"""

from __future__ import annotations

import functools
import math
import zlib
from pathlib import Path

from station import derive
from station.metrology.periods import ceil_to, floor_to
from station.metrology.spans import difference
from station.metrology.units import HOUR
from station.store import Store
from station.store.progress import Stage, Stale
from station.times import iso


class Comparison:
    """One analyser's stored values against what its facts give, a block at a time."""

    def __init__(self, analyser: str) -> None:
        self.analyser = analyser
        self.found: str | None = None  # what to tell the user, while the block in hand differs
        self.done = False
        self._stages, self._from = list(Stage), -math.inf

    def advance(self, store: Store) -> bool:
        """Compare the next block. False if there is none, it differs, or values are being computed."""
        name, progress = self.analyser, store.progress
        with store.db.reading():
            if not self._stages or progress.get(f"compared:{name}") == _fingerprint(store, name):
                self.found, self.done = None, True
            if self.done or progress.stale(name):
                return False
            block = Stale(
                self._stages[0], max(self._from, progress.kept_from(name)), progress.closed(name), None
            )
            until, computed = derive._block(store, name, block) if block.start < block.end else (math.inf, {})
            first = store.values.first_difference(name, computed)
        if first is not None:
            self.found = _advice(first)
            return False
        self.found, self._from = None, until
        if until >= block.end:
            self._stages, self._from = self._stages[1:], -math.inf
        return True

    def remember(self, store: Store) -> None:
        """Spare the next start the work, unless the rules have changed by then."""
        store.progress.set(f"compared:{self.analyser}", _fingerprint(store, self.analyser))


def outdated_hours(
    store: Store, analyser: str, start: float = -math.inf, end: float = math.inf
) -> str | None:
    """What to tell the user of the hours in [start, end), without waiting for those that are stale."""
    progress = store.progress
    with store.db.reading():
        if progress.get(f"compared:{analyser}") == _fingerprint(store, analyser):
            return None
        waiting = [
            (s.start if math.isinf(s.start) else floor_to(s.start, HOUR), ceil_to(s.end, HOUR))
            for s in progress.stale(analyser)
            if s.stage == Stage.HOURS
        ]
        whole = (max(start, progress.kept_from(analyser)), min(end, progress.closed(analyser)))
        for since, until in difference([whole], waiting):
            while since < until:
                since, computed = derive._block(store, analyser, Stale(Stage.HOURS, since, until, None))
                if (first := store.values.first_difference(analyser, computed)) is not None:
                    return _advice(first)
    return None


def _advice(first: float) -> str:
    return (
        f"This release's rules would change stored values, such as those of {iso(first)[:10]}. "
        "`station reprocess --dry-run` shows how, and `station reprocess` makes them new revisions."
    )


def _fingerprint(store: Store, analyser: str) -> int:
    return zlib.crc32(repr(store.events.limits.get(analyser)).encode(), _source())


@functools.cache
def _source() -> int:
    own = Path(derive.__file__)
    return zlib.crc32(
        b"".join(path.read_bytes() for path in (own, *sorted(own.parent.glob("metrology/**/*.py"))))
    )

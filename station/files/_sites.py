"""Two sites are never one series, whether they stand in a file's rows, above its columns or in its titles."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import accumulate, compress

import numpy as np
from numpy.typing import NDArray

from station.files import _vocabulary as known
from station.files._questions import Ask, option
from station.files._species import SPECIES
from station.files._stamp_columns import names_a_time
from station.files.columns import pollutant
from station.files.marks import unit_in
from station.files.rows import Row
from station.files.table import shown

Key = tuple[str, ...]


def tidy(name: str) -> str:
    """Without what cannot be seen: a no-break space is a space, and one of no width is none."""
    text = " ".join(unicodedata.normalize("NFKC", name).split())
    return "".join(letter for letter in text if unicodedata.category(letter) not in ("Cf", "Cc")).strip()


def named_in(row: Row) -> str | None:
    """The site that a title names, as 'Station: High Street' does."""
    label, _, name = (row[0] if row else "").partition(":")
    if len(label) > 40 or not known.is_called(label, known.SITE):
        return None
    name = next(filter(None, map(tidy, [name, *row[1:]])), "")
    return re.split(r" \w+:", name)[0] or None


class Sites:
    """Takes the site that is `wanted`, or else the first, and asks in the end if there were more."""

    def __init__(self, wanted: str | None) -> None:
        self._wanted = wanted and tidy(wanted).casefold()
        self._seen: dict[Key, Key] = {}  # as it was written, by its lower case
        self._fitting: list[Key] = []

    def is_wanted(self, name: str) -> bool:
        return bool(self._wanted) and tidy(name).casefold() == self._wanted

    def takes(self, cells: Key) -> bool:
        written = tuple(map(tidy, cells))
        key = tuple(map(str.casefold, written))
        if not any(key):
            return not self._wanted
        if key not in self._seen:
            self._seen[key] = written
            if not self._wanted or self._wanted in (*key, *accumulate(key, "{}-{}".format)):
                self._fitting.append(key)
        return self._fitting[:1] == [key]

    def rows(self, columns: Sequence[Sequence[str]], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        keys = list(zip(*columns, strict=True))
        taken = {key: self.takes(key) for key in dict.fromkeys(compress(keys, among.tolist()))}
        return np.fromiter((taken.get(key, False) for key in keys), np.bool_, len(keys))

    def other_columns(self, titles: Sequence[Row], header: Row, among: Collection[str]) -> set[int]:
        """The columns of other sites, where a title has each site's name above its first column."""
        values = [i for i, name in enumerate(header) if pollutant(name, among)]
        rows = [row for row in titles if named_in(row) and ":" not in "".join(row[1:])]
        for row in rows or [row for row in titles if row and (not row[0].strip() or names_a_time(row[0]))]:
            above = [""]
            for cell in [*map(tidy, row[1:]), *[""] * len(header)]:
                above.append(cell or above[-1])
            names = {above[i] for i in values} - {""}
            if len(names) > 1 and (rows or all(map(_could_be_a_site, names))):
                taken = {name for name in dict.fromkeys(above[i] for i in values) if self.takes((name,))}
                others = (i for i in range(len(header)) if above[i] and above[i] not in taken)
                return {i for i in others if i in values or not names_a_time(header[i])}
        return set()

    @property
    def taken(self) -> str | None:
        return self._label(self._fitting[0]) if self._fitting else None

    @property
    def identity(self) -> Key:
        return self._fitting[0] if self._fitting else ()

    def _label(self, key: Key) -> str:
        """What --site takes for this site and no other."""
        alone = len(key) < 3 and key[0] and sum(key[0] in other for other in self._seen) == 1
        return self._seen[key][0] if alone else "-".join(self._seen[key])

    def settle(self, ask: Ask, titled: str | None) -> None:
        """`titled` is the site that the titles name, which counts if nothing else names one."""
        if titled and not self._seen:
            self.takes((titled,))
        if len(self._fitting) == 1 or not (self._wanted or self._fitting):
            return
        if not self._seen:
            ask("site", "it names no site. Leave --site out, or name their column with --column site=NAME.")
            return
        keys = self._fitting or list(self._seen)
        labels = [self._label(key) for key in keys[:30]]
        listed = ", ".join(map(shown, labels)) + (f" and {len(keys) - 30:,} more" if len(keys) > 30 else "")
        problem = "it holds more than one site" if self._fitting else "no row is of that site. It holds"
        ask("site", f"{problem}: {listed}. Choose one, as in {option('site', labels[0])}.")


def _could_be_a_site(name: str) -> bool:
    return any(map(str.isalpha, name)) and not (
        unit_in(name) or known.is_called(name, known.MANNER | known.NOT_CONCENTRATION | SPECIES.keys())
    )

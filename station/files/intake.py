"""Storing what a file holds, as one event that can be retracted."""

from __future__ import annotations

import hashlib
import math
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from station._blending import GRID
from station.errors import InputError
from station.files._questions import option
from station.files.overlap import IMPORTED, bounds, uncovered
from station.files.series import Understood
from station.files.table import shown
from station.metrology.events import MAX_TEXT, Imported, of_kind
from station.metrology.samples import Means, Samples
from station.metrology.spans import Span
from station.metrology.units import MINUTE, POLLUTANTS, QUARTER
from station.operations import Operations
from station.store.progress import LONGEST_GAP_IN_FILES_S
from station.store.samples import packed
from station.text import printable


@dataclass
class Intake:
    count: int  # of the samples or means that were new
    covered: dict[str, int]  # how many were not, by what already covers their time
    earlier: list[int] = field(default_factory=list)  # the imports that may be in the way
    event: int | None = None  # None where nothing was stored


def take_in(
    operations: Operations, analyser: str, path: Path, found: Understood, by: str = "", dry_run: bool = False
) -> Intake:
    """Store what is new, all or nothing. Its values are then stale, and `operations.refresh` computes them.

    The slow work comes before the transaction, so that a running daemon hardly waits.
    """
    store = operations.store
    sha256, sums = _sha256(path), _sums(found.data)
    # What the daemon has just polled may not have reached the store yet.
    until = operations.now() - MINUTE if operations.config.analyser(analyser).polled else math.inf
    while True:
        history = operations.history(analyser)
        imports = of_kind(history.events, Imported)
        for event in imports:
            if sha256 and event.fact.sha256 == sha256:
                _refuse_another_reading(path, event.id, store.events.detail(event.id), sums)
            if found.site and not found.site_chosen:
                _refuse_another_site(path, event.id, store.events.detail(event.id) or {}, found, sums)
        data, covered = uncovered(store, analyser, history.imports, found.data, until)
        intake = Intake(len(data.start if isinstance(data, Means) else data), covered)
        if IMPORTED in covered:
            intake.earlier = [e.id for e in imports if e.fact.start < found.end and e.fact.end > found.start]
        if dry_run or not intake.count:
            return intake

        fact = Imported(
            start=bounds(data, slice(1))[0][0],
            end=bounds(data, slice(-1, None))[1][0],
            file=printable(path.name)[:MAX_TEXT],
            sha256=sha256,
            rows=found.taken,
        )
        detail: dict[str, object] = {"format": found.format, "columns": found.columns, **found.said}
        detail |= {"sums": sums, "site_key": found.site}
        if isinstance(data, Means) and found.step_s > data.seconds:
            detail[GRID] = round(found.step_s), round(found.start)
        runs = _runs(data)
        chunks = packed(data) if isinstance(data, Samples) else []
        with store.writing():
            if operations.history(analyser).imports != history.imports:
                continue  # another import got in first
            event = operations.record(analyser, fact, by=by, detail=detail)
            if isinstance(data, Means):
                store.samples.add_means(analyser, event.id, data)
            store.samples.add_packed(analyser, event.id, chunks)
            operations.cover(analyser, event, data.seconds if isinstance(data, Means) else QUARTER, runs)
        intake.event = event.id
        return intake


def _runs(data: Samples | Means) -> list[Span]:
    """The time that it covers, without its long gaps."""
    starts, ends = bounds(data)
    cuts = np.flatnonzero(starts[1:] - ends[:-1] > LONGEST_GAP_IN_FILES_S)
    return list(zip(starts[[0, *cuts + 1]].tolist(), ends[[*cuts, -1]].tolist(), strict=True))


def _sha256(path: Path) -> str:
    """Empty for a pipe, which cannot be read twice."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sums(data: Samples | Means) -> dict[str, int]:
    """For each pollutant that was read, a checksum of its times and numbers."""
    times = zlib.crc32(np.ascontiguousarray(data.start if isinstance(data, Means) else data.t_ms).data)
    columns = data.ppb if isinstance(data, Means) else {p: getattr(data, p) for p in POLLUTANTS}
    return {
        pollutant: zlib.crc32(np.where(np.isnan(values), -1e9, values).data, times)
        for pollutant, values in columns.items()
        if not np.isnan(values).all()
    }


def _refuse_another_site(
    path: Path, event: int, detail: dict[str, Any], found: Understood, sums: dict[str, int]
) -> None:
    """Names can be compared only within one layout, and a sampling point's only for one pollutant."""
    key = detail.get("site_key", ())
    alike = key and detail["columns"].get("site") == found.columns.get("site")
    if alike and sums.keys() & detail["sums"].keys() and tuple(key) != found.site:
        raise InputError(
            f"{path} is of the site {shown(found.said['site'])}, but event {event} imported "
            f"{shown(detail['site'])}. Import it for another analyser, or if the two are one site, give "
            f"{option('site', found.said['site'])}."
        )


def _refuse_another_reading(
    path: Path, event: int, detail: dict[str, dict[str, int]], sums: dict[str, int]
) -> None:
    """Trying another zone or unit would otherwise keep the first reading, and add the edges of the second."""
    if any(detail["sums"].get(pollutant, own) != own for pollutant, own in sums.items()):
        raise InputError(
            f"{path} is already imported, as event {event}, but was then read differently. "
            f"To replace that, run `station retract {event}` and import it again."
        )

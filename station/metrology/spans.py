"""Sets of half-open spans of time."""

from __future__ import annotations

import bisect
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from station.metrology.samples import Bools, Floats

Span = tuple[float, float]


def union(spans: Iterable[Span], bridging: float = 0.0) -> list[Span]:
    """In order and without overlap. Gaps up to `bridging` long are filled."""
    merged: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1] + bridging:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        else:
            merged.append((start, end))
    return merged


def difference(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    cuts = union(holes)
    left = []
    for start, end in union(spans):
        i = bisect.bisect_right(cuts, start, key=lambda cut: cut[1])
        while i < len(cuts) and cuts[i][0] < end:
            left.append((start, cuts[i][0]))
            start = cuts[i][1]
            i += 1
        left.append((start, end))
    return [span for span in left if span[0] < span[1]]


def overlapping(starts: ArrayLike, ends: ArrayLike, other_starts: ArrayLike, other_ends: ArrayLike) -> Bools:
    """Which spans overlap any of the others, which must be in order of their starts."""
    reach = np.concatenate([[-np.inf], np.maximum.accumulate(np.asarray(other_ends, np.float64))])
    hit: Bools = reach[np.searchsorted(np.asarray(other_starts), ends)] > np.asarray(starts)
    return hit


def share_within(starts: ArrayLike, seconds: float, start: float, end: float) -> Floats:
    """The share of each period of `seconds` that lies in [start, end)."""
    begins = np.asarray(starts, np.float64)
    inside: Floats = np.maximum(np.minimum(begins + seconds, end) - np.maximum(begins, start), 0)
    return inside / seconds

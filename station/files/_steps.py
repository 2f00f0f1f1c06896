"""How long each row stands for, and which rows do not fit in with the rest."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.files._questions import Ask
from station.files.zones import wall
from station.metrology.samples import Bools, Floats
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER, format_duration

MEANS = (QUARTER, 2 * QUARTER, HOUR)
_FAR_S = 31 * DAY
_USUAL = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, *MEANS)
_STEADY = ((20, 0), (2, 5 * MINUTE))  # so many repeats of a gap of at least so long
_RESETS = [(year - 1970) * 365.25 * DAY for year in (1970, 1980, 2000, 2001)]  # where clocks start again


def usual(step: float) -> float:
    """Stamps that wander by a moment must not turn a minute into 59.9 s."""
    return next((float(one) for one in _USUAL if abs(step - one) <= one * 0.03), step)


def from_stamps(stamps: Floats, warnings: list[str]) -> float | None:
    """The step of sorted stamps; None if they are all the same."""
    gaps, ends = np.diff(stamps), stamps[1:]
    if not (apart := gaps.round(3, out=gaps) > 0).all():
        gaps, ends = gaps[apart], ends[apart]
    if not len(gaps):
        return None
    # Millions of gaps are mostly a few runs of equal ones.
    firsts = np.flatnonzero(np.append(True, gaps[1:] != gaps[:-1]))
    gaps, ends, counts = gaps[firsts], ends[firsts], np.diff(firsts, append=len(gaps))
    order = np.argsort(gaps)
    step = float(gaps[order[np.searchsorted(counts[order].cumsum(), counts.sum() / 2)]])  # the lower median
    # In a sparse file most gaps are long, but they are all whole numbers of the shortest.
    least = float(gaps.min())
    if least * 2 <= step and counts[gaps == least].sum() * 10 >= counts.sum() and not (gaps % least).any():
        step = least
    step = usual(step)
    # A few lost samples in a row are no new step. With long rows, a few are hours of data.
    steady = np.any([(counts > repeats) & (gaps >= shortest) for repeats, shortest in _STEADY], axis=0)
    if (other := steady & (np.abs(gaps - step) > step * 0.4) & (gaps <= HOUR)).any():
        first = other.argmax()
        warnings.append(
            f"from about {wall(ends[first]):%Y-%m-%d %H:%M} the rows are {format_duration(gaps[first])} "
            f"apart, but each is taken to cover at most {format_duration(step)}. If the logger's step "
            "changed, split the file there and import each part."
        )
    return step


def from_lengths(lengths: Floats) -> float | None:
    """The commonest length, where an end may be written as 00:59 or 00:59:59. None if rows are moments."""
    found, counts = np.unique(np.round(lengths[~np.isnan(lengths)], 3), return_counts=True)
    step = float(found[counts.argmax()]) if len(found) else 0
    return usual(step + MINUTE if step + MINUTE in MEANS else step) if step > 0 else None


def strays(stamps: Floats, step: float) -> list[tuple[float, float]]:
    """The first and last of each small group of sorted stamps that lies far from the rest."""
    cuts = [0, *(np.flatnonzero(np.diff(stamps) > _FAR_S) + 1).tolist(), len(stamps)]
    counts, firsts, lasts = np.diff(cuts), stamps[cuts[:-1]], stamps[np.array(cuts[1:]) - 1]
    gaps = firsts[1:] - lasts[:-1]
    years_away = np.minimum(np.append(np.inf, gaps), np.append(gaps, np.inf)) > 366 * DAY
    reset = np.abs(np.subtract.outer(firsts, _RESETS)).min(axis=1) < 2 * DAY
    slight = (counts <= 3) | (years_away & ((counts * step < DAY) | reset))
    stray = slight & (counts * 2 <= counts.max())
    return list(zip(firsts[stray].tolist(), lasts[stray].tolist(), strict=True))


def onto_grid(
    starts: Floats, lines: NDArray[np.int32], used: Bools, step: float, offsets: list[float], ask: Ask | None
) -> Bools:
    """Round the starts of means, and return the odd rows between them, such as a logger writes at a restart.

    An hour may be whole on any of the clocks that are `offsets` ahead of UTC. `ask` is given if it is not
    known which end the stamps mark.
    """
    grid = HOUR if step == HOUR else QUARTER
    fits = [np.round((starts + offset) / grid) * grid - offset for offset in (0, *offsets)]
    nearest = min(fits, key=lambda fit: np.count_nonzero(used & (np.abs(starts - fit) > 60)))
    off: Bools = used & (np.abs(starts - nearest) > 60)
    if off.sum() * 10 > used.sum() or (off[1:] & off[:-1]).any():
        raise InputError(
            f"its rows are means of {format_duration(step)}, but that on line {lines[off][0]} begins at "
            f"{wall(starts[off][0]):%H:%M:%S} UTC, which is not the start of "
            f"{'an hour' if grid == HOUR else 'a quarter-hour'} of UTC, of its own zone or of the station's. "
            "Check --timezone; if the rows are samples, say what each one covers, as in --step 1min."
        )
    if ask and np.nanquantile((starts - nearest)[used], 0.9) < 0:
        ask(
            "stamp",
            "its times fall just before the full period, as 00:59 does, so they probably mark its end. "
            "Give --stamp end, or --stamp start if they do not.",
        )
    starts[:] = nearest
    return off

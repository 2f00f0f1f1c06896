"""What deserves a look in one analyser's hours. These are proposals: no value depends on them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from station.metrology._measures import Measures, Pollutant
from station.metrology._suspects import recorded, shapes, shifts
from station.metrology._suspects.hours import Find, Hours, runs

Analyser = Mapping[Pollutant, Hours]


def examine(kind: Measures, hours: Analyser, others: Mapping[str, Analyser]) -> list[Find]:
    """`others` are the station's other analysers, on the same grid."""
    order = sorted(hours, key=lambda pollutant: pollutant != kind.main)
    # A file may hold only some of the pollutants, and the others are then no gap.
    series = [hours[p] for p in order if hours[p].valid.any()] or [hours[p] for p in order]
    finds = _joined(find for one in series for find in recorded.doubt(one))
    for name, other in others.items():
        pairs = [(one, other[one.pollutant]) for one in series if one.pollutant in other]
        finds += _joined(find for pair in pairs for find in recorded.disagreement(*pair, name))

    # The rules go from the surest to the least sure, and each sees only the hours that are left.
    known = np.zeros(len(series[0].ppb), np.bool_)

    # A baseline that has sunk also reads nil, and its edges leap. That is neither a pump nor a spike.
    sunk = [find for one in hours.values() for find in shifts.below_zero(one)]
    hidden = np.zeros_like(known)
    for find in sunk:
        hidden[find.first : find.last] = True

    def left(one: Hours) -> Hours:
        return replace(one, ppb=np.where(known | hidden, np.nan, one.ppb))

    def take(found: Iterable[Find]) -> None:
        for find in _joined(found):
            # Its ends give way to what is known, but a spike in its middle does not make two of it.
            for first, last in runs(~known[find.first : find.last], bridging=find.last - find.first):
                finds.append(find._replace(first=find.first + first, last=find.first + last))
            known[find.first : find.last] = True

    flows = [one for one in series if one.pollutant == "nox" or not kind.has_converter] or series[:1]
    groups = [[one] for one in series]
    if kind.has_converter and hours["no"].valid.any() and hours["no2"].valid.any():
        groups = [[hours["no"], hours["no2"]]]
        take(shifts.dead_converter(*groups[0]))
    take(find for one in series for find in shapes.flat(left(one)))
    take(find for one in flows for find in shapes.pump(left(one)))
    take(find for one in series for find in shapes.spikes(left(one)))
    take([*(find for group in groups for find in shifts.shifts(group, known)), *sunk])
    take(find for one in series for find in recorded.gaps(one))
    return finds


def _joined(finds: Iterable[Find]) -> list[Find]:
    """One event is one suspect, however many pollutants show it. The first to be found gives the reason."""
    joined: list[tuple[int, Find]] = []
    for rank, find in sorted(enumerate(finds), key=lambda pair: (_sort(pair[1]), pair[1].first)):
        if joined and _sort(joined[-1][1]) == _sort(find) and find.first <= joined[-1][1].last:
            (rank, lead), (_, other) = sorted([joined.pop(), (rank, find)])
            pollutants = tuple(dict.fromkeys(lead.pollutants + other.pollutants))
            first, last = min(lead.first, other.first), max(lead.last, other.last)
            find = lead._replace(first=first, last=last, pollutants=pollutants)
        joined.append((rank, find))
    return [find for _, find in joined]


def _sort(find: Find) -> tuple[str, str]:
    """Doubts of two kinds stay apart."""
    return find.rule, find.reason if find.rule == "doubt" else ""

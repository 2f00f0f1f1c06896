"""One level of an interlaboratory comparison (Ineris annex 2, after ISO 13528 and ISO 5725)."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from station.assess import robust
from station.assess._shape import two_modes
from station.assess.scores import Score, Target
from station.assess.settings import LARGEST, TINY
from station.errors import InputError

ROBUST_FROM = 5  # fewer results than this take the median route
STRAGGLER, OUTLIER = 0.05, 0.01


@dataclass(frozen=True)
class Entry:
    """One laboratory's replicates at one level."""

    lab: str
    values: Sequence[float]
    expanded: float | None = None  # its own expanded uncertainty
    loq: float | None = None  # its limit of quantification
    excluded: bool = False  # by the coordinator: scored, but no part of the consensus
    under: Sequence[float] = ()  # the limit of each further result that is given only as under one

    @property
    def quantified(self) -> list[float]:
        return [value for value in self.values if self.loq is None or value >= self.loq]

    @property
    def _unquantified(self) -> list[float]:
        """As Ineris 3.1 reports them: half of the limit, or nothing where under a third of it."""
        loq = self.loq
        low = [loq / 2 * (v >= loq / 3) for v in self.values if v < loq] if loq is not None else []
        return [*low, *(limit / 2 for limit in self.under)]

    @property
    def status(self) -> str:
        if not self.quantified:
            return "below_loq" if any(self._unquantified) else "not_detected"
        if self.excluded:
            return "excluded"
        return "partly_below_loq" if self._unquantified else "used"


@dataclass(frozen=True)
class Criteria:
    """What the coordinator fixes. The participants' own results stand in for whatever is left out."""

    reference: float | None = None
    reference_standard: float | None = None
    reference_expanded: float | None = None
    sigma: float | None = None  # sigma is this, plus `sigma_percent` of the assigned value
    sigma_percent: float | None = None
    between_samples: float = 0.0
    sigma_floor: float | None = None
    between_samples_percent: float = 0.0  # of the assigned value, added to `between_samples`

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            size = abs(value) if value and name == "reference" else value
            if size and not TINY <= size <= LARGEST:
                raise InputError(f"{name.replace('_', ' ')} cannot be {value:g}. Correct it.")


@dataclass(frozen=True)
class Mandel:
    """A statistic and what it says: none, straggler (5 %) or outlier (1 %)."""

    value: float
    flag: str


@dataclass(frozen=True)
class Lab:
    lab: str
    status: str  # used, excluded, partly_below_loq, below_loq or not_detected
    mean: Score
    replicates: list[Score]  # against the consensus of all single results; empty without replicates
    sd: float | None
    sd_percent: float | None
    h: Mandel | None
    k: Mandel | None


@dataclass(frozen=True)
class Precision:
    """Standard deviations, and half-widths of 95 % intervals."""

    s_repeatability: float
    s_between_labs: float
    s_reproducibility: float
    repeatability_interval: float
    reproducibility_interval: float
    repeatability_interval_percent: float | None
    reproducibility_interval_percent: float | None


@dataclass(frozen=True)
class Level:
    level: str
    method: str  # where the assigned value comes from: algorithm_a, median or reference
    participants: int  # those in the consensus
    assigned: float
    assigned_uncertainty: float | None  # standard
    robust_mean: float | None
    robust_sd: float | None
    sigma: float | None
    widened_sigma: float | None
    score_type: str | None  # z, or z' where the assigned value's uncertainty counts
    between_samples_counted: bool
    h_critical: tuple[float, float] | None  # at 5 % and at 1 %
    k_critical: tuple[float, float] | None
    precision: Precision | None
    labs: list[Lab]
    notes: list[str]


def compare(entries: Sequence[Entry], criteria: Criteria | None = None, level: str = "") -> Level:
    """Assign a value to one level, and judge each laboratory against it."""
    criteria = criteria or Criteria()
    if criteria.reference is None and (criteria.reference_standard or criteria.reference_expanded):
        raise InputError("there is a reference's uncertainty, but no reference. Give its value too.")
    if not entries:
        raise InputError("no laboratory has a result. Fill in the values.")
    if len({entry.lab for entry in entries}) < len(entries):
        raise InputError("a laboratory is entered twice. Give its replicates in one entry.")
    for entry in entries:
        robust.finite([*entry.values, *entry.under], 1)
    used = [entry for entry in entries if entry.status == "used"]
    if len(used) < 2 and criteria.reference is None:
        raise InputError(
            f"a consensus needs usable results from at least 2 laboratories, and has {len(used)}. "
            "Add results, or give a reference value."
        )
    few = len(used) < ROBUST_FROM
    means = {entry.lab: statistics.mean(entry.values) for entry in used}
    sds = {entry.lab: statistics.stdev(entry.values) for entry in used if len(entry.values) > 1}
    # ISO 5725-2 goes by the commonest count. Of two as common, the smaller flags fewer laboratories.
    replicates = min(statistics.multimode(len(e.values) for e in used if e.lab in sds), default=1)
    centre, spread = _consensus(list(means.values()), few)
    target = _target(centre, spread, len(used), few, criteria)
    singles = [value for entry in used for value in entry.values]
    single_target = _target(*_consensus(singles, few), len(singles), few, criteria) if sds else target
    h, h_critical = _mandel_h(means)
    k, k_critical = _mandel_k(sds, replicates)
    judged = not few or criteria.reference is not None

    labs = []
    for entry in entries:
        values = entry.quantified
        sd = statistics.stdev(values) if len(values) > 1 else None
        if not values:
            reported = statistics.mean(entry._unquantified)
            mean = target.bias(reported) if reported else Score(0.0)
        elif judged:
            mean = target.score(statistics.mean(values), entry.expanded)
        else:
            mean = target.bias(statistics.mean(values))
        each = (
            [single_target.score(value) for value in values]
            if len(entry.values) + len(entry.under) > 1
            else []
        )
        percent = None if sd is None else target.percent(sd)
        labs.append(Lab(entry.lab, entry.status, mean, each, sd, percent, h.get(entry.lab), k.get(entry.lab)))
    if not judged:
        labs.sort(key=lambda lab: math.inf if lab.mean.bias is None else abs(lab.mean.bias))

    result = Level(
        level=level,
        method="reference" if criteria.reference is not None else "median" if few else "algorithm_a",
        participants=len(used),
        assigned=target.assigned,
        assigned_uncertainty=target.uncertainty,
        robust_mean=centre,
        robust_sd=spread,
        sigma=target.sigma,
        widened_sigma=target.widened_sigma,
        score_type=("z'" if target.counts(target.uncertainty) else "z") if target.sigma else None,
        between_samples_counted=target.counts(target.between_samples),
        h_critical=h_critical,
        k_critical=k_critical,
        precision=_precision(used, sorted(sds.values()), replicates, spread, target),
        labs=labs,
        notes=[],
    )
    return replace(result, notes=_notes(result, used, replicates))


def _consensus(values: list[float], few: bool) -> tuple[float | None, float | None]:
    if len(values) < 2:
        return None, None
    return robust.median_and_made(values) if few else robust.algorithm_a(sorted(values))


def _target(centre: float | None, spread: float | None, count: int, few: bool, criteria: Criteria) -> Target:
    if criteria.reference is None:
        assert centre is not None and spread is not None
        assigned, standard, expanded = centre, 1.25 * spread / math.sqrt(count), None
        if few:
            return Target(assigned, standard, 2 * standard, None)
        uncertainty: float | None = standard
    else:
        assigned, uncertainty = criteria.reference, criteria.reference_standard
        expanded = criteria.reference_expanded
    if uncertainty is None and expanded is not None:
        uncertainty = expanded / 2
    if expanded is None and uncertainty is not None:
        expanded = 2 * uncertainty
    sigma = None if few else spread
    if criteria.sigma is not None or criteria.sigma_percent is not None:
        sigma = (criteria.sigma or 0) + (criteria.sigma_percent or 0) / 100 * abs(assigned)
    between = criteria.between_samples + criteria.between_samples_percent / 100 * abs(assigned)
    return Target(
        assigned, uncertainty, expanded, max(sigma or 0, criteria.sigma_floor or 0) or None, between
    )


Critical = tuple[float, float]


def _flagged(statistic: dict[str, float], critical: Critical) -> tuple[dict[str, Mandel], Critical]:
    def flag(size: float) -> str:
        return "outlier" if size > critical[1] else "straggler" if size > critical[0] else "none"

    return {lab: Mandel(value, flag(abs(value))) for lab, value in statistic.items()}, critical


def _mandel_h(means: dict[str, float]) -> tuple[dict[str, Mandel], Critical | None]:
    """Consistency between laboratories (ISO 5725-2, 7.3.1)."""
    labs = len(means)
    if labs < 3:
        return {}, None
    grand, sd = statistics.mean(means.values()), statistics.stdev(means.values())
    if sd <= 1e-13 * abs(grand):
        return {}, None
    critical = robust.mandel_h_critical(labs, STRAGGLER), robust.mandel_h_critical(labs, OUTLIER)
    return _flagged({lab: (mean - grand) / sd for lab, mean in means.items()}, critical)


def _mandel_k(sds: dict[str, float], replicates: int) -> tuple[dict[str, Mandel], Critical | None]:
    """Consistency within laboratories (ISO 5725-2, 7.3.1)."""
    labs = len(sds)
    if labs < 2 or not any(sds.values()):
        return {}, None
    pooled = math.hypot(*sds.values()) / math.sqrt(labs)
    low, high = (robust.mandel_k_critical(labs, replicates, alpha) for alpha in (STRAGGLER, OUTLIER))
    return _flagged({lab: sd / pooled for lab, sd in sds.items()}, (low, high))


def _precision(
    used: list[Entry], sds: list[float], replicates: int, spread: float | None, target: Target
) -> Precision | None:
    """Repeatability and reproducibility (Ineris annex 2, F.2 and G)."""
    if len(sds) < 2 or spread is None:
        return None
    within = statistics.median(sds) if len(used) < ROBUST_FROM else robust.algorithm_s(sds, replicates - 1)
    counts = [len(entry.values) for entry in used]
    typical = (sum(counts) - sum(n * n for n in counts) / sum(counts)) / (len(used) - 1)
    between = math.sqrt(max(spread**2 - within**2 / typical, 0))
    overall = math.hypot(within, between)
    t = robust.student(len(used) - 1)
    return Precision(
        within,
        between,
        overall,
        t * within,
        t * overall,
        target.percent(t * within),
        target.percent(t * overall),
    )


def _notes(level: Level, used: list[Entry], replicates: int) -> list[str]:
    notes = []
    if level.method == "median":
        notes.append(
            f"With fewer than {ROBUST_FROM} usable results the assigned value is their median. "
            "Laboratories are ranked by the size of their bias, and not scored."
        )
    elif level.sigma is None:
        if level.participants < ROBUST_FROM:
            cause = f"There are fewer than {ROBUST_FROM} usable results"
        elif level.robust_sd == 0:
            cause = "Most results are identical"
        else:
            cause = "The sigma given comes to zero"
        notes.append(f"{cause}, so there is no sigma to score against. Give one, in the results' unit.")
    if level.robust_sd == 0:
        notes.append(
            "The robust standard deviation collapses to zero, because most results are identical. Figures "
            "that rest on it, such as the consensus's uncertainty, are too small. Ask for more digits."
        )
    if level.precision and level.precision.s_repeatability == 0:
        notes.append("The repeatability collapses to zero, because most replicates are identical.")
    if groups := two_modes([statistics.mean(entry.values) for entry in used]):
        low, high = (f"{len(group)} near {statistics.median(group):.4g}" for group in groups)
        notes.append(
            f"The results have two modes, {low} and {high}, so one consensus may fit neither group. "
            "Look for a difference of method or unit, or give a reference."
        )
    for word, side in (("Fewer", -1), ("More", 1)):
        if labs := sorted(e.lab for e in used if (len(e.values) - replicates) * side > 0):
            notes.append(f"{word} replicates than the others, used as they are: {', '.join(labs)}.")
    outliers = sum(any(m and m.flag == "outlier" for m in (lab.h, lab.k)) for lab in level.labs)
    if outliers > 0.2 * level.participants:
        notes.append("Over 20 % of the results are outliers, so even the robust figures may mislead.")
    return notes

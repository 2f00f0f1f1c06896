"""Each method's result as lines of text and tables, for a person to read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from station.assess import (
        _tube_verdict,
        consensus,
        consensus_file,
        duplicates,
        emission,
        tubes,
        type_approval,
        validated,
    )
    from station.assess.tube_method import Method

Cell = str | float | None


class Grid(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    right: list[int]


Blocks = Iterator[str | Grid]


def figure(value: float | None, largest: float | None = None) -> str:
    """Three decimals, or more where the `largest` beside it would otherwise show under three digits."""
    if value is None:
        return "-"
    size = round(abs(value if largest is None else largest), 12)
    decimals = max(3, 2 - math.floor(math.log10(size))) if size else 3
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _column(cells: Sequence[Cell]) -> list[str]:
    largest = max((abs(cell) for cell in cells if isinstance(cell, int | float)), default=0)
    return [cell if isinstance(cell, str) else figure(cell, largest) for cell in cells]


def _grid(headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Grid:
    """Numbers go right, and a column with nothing in it is dropped."""
    columns = zip(headers, zip(*rows, strict=True), strict=True)
    kept = [(title, cells) for title, cells in columns if any(cell not in (None, "") for cell in cells)]
    return Grid(
        [title for title, _ in kept],
        [list(row) for row in zip(*(_column(cells) for _, cells in kept), strict=True)],
        [n for n, (_, cells) in enumerate(kept) if not any(isinstance(cell, str) for cell in cells)],
    )


def _notes(notes: Sequence[str]) -> Blocks:
    return (f"Note: {note}" for note in notes)


def _words(name: str | None) -> str:
    return "" if name in (None, "none", "used") else str(name).replace("_", " ")


def _verdict(passed: bool | None, otherwise: str = "") -> str:
    return otherwise if passed is None else "pass" if passed else "FAIL"


def of_comparison(comparison: consensus_file.Comparison) -> Blocks:
    for index, level in enumerate(comparison.levels):
        if index:
            yield ""
        yield from _of_level(level)
    for name, reason in comparison.unassessed.items():
        yield f"Level {name} is not assessed: {reason}"


def _of_level(level: consensus.Level) -> Blocks:
    source = {"algorithm_a": "Algorithm A", "median": "median", "reference": "reference"}[level.method]
    yield (
        f"{f'Level {level.level}: assigned' if level.level else 'Assigned'} value {figure(level.assigned)} "
        f"({source}), standard uncertainty {figure(level.assigned_uncertainty)}"
    )
    if level.robust_sd is not None:
        yield (
            f"Robust mean {figure(level.robust_mean)} and standard deviation {figure(level.robust_sd)} "
            f"of {level.participants} laboratories"
        )
    if level.sigma:
        widened = f", widened to {figure(level.widened_sigma)}" if level.widened_sigma != level.sigma else ""
        yield f"Sigma {figure(level.sigma)}{widened}"
    if p := level.precision:
        yield (
            f"Repeatability {figure(p.s_repeatability)} (95 %: +-{figure(p.repeatability_interval)}), "
            f"reproducibility {figure(p.s_reproducibility)} (95 %: +-{figure(p.reproducibility_interval)})"
        )
    rows = []
    for lab in level.labs:
        remarks = [_words(lab.status)]
        remarks += [f"{n} {m.flag}" for n, m in (("h", lab.h), ("k", lab.k)) if m and _words(m.flag)]
        remarks += ["En over 1"] * lab.mean.en_exceeded
        remarks += [f"{one.signal} for {one.value:g}" for one in lab.replicates if _words(one.signal)]
        mean, h, k = lab.mean, lab.h.value if lab.h else None, lab.k.value if lab.k else None
        row: list[Cell] = [
            lab.lab,
            mean.value,
            lab.sd,
            mean.bias,
            mean.bias_percent,
            mean.score,
            mean.en,
            h,
            k,
        ]
        rows.append([*row, _words(mean.signal), ", ".join(filter(None, remarks))])
    score = level.score_type or ""
    yield _grid(["lab", "mean", "sd", "bias", "bias %", score, "En", "h", "k", "signal", "remarks"], rows)
    yield from _notes(level.notes)


def of_duplicates(result: duplicates.Duplicates) -> Blocks:
    titles = {
        "mean": "mean",
        "s_between": "sd between targets",
        "s_sampling": "sd of sampling",
        "s_analysis": "sd of analysis",
        "s_measurement": "sd of a measurement",
        "s_total": "sd in total",
        "sampling_percent": "sampling, % of a measurement's variance",
        "analysis_percent": "analysis, % of a measurement's variance",
        "measurement_percent": "measurement, % of the total variance",
        "expanded_percent": "expanded uncertainty, % of the mean",
    }
    rows = [
        [title, getattr(result.robust, key), getattr(result.classical, key)] for key, title in titles.items()
    ]
    yield _grid([f"{result.targets} targets", "robust", "classical"], rows)
    yield from _notes(result.notes)


def _components(components: dict[str, float], combined: float, unit: str) -> Grid:
    rows: list[list[Cell]] = [
        [_words(name), u, 100 * (u / combined) ** 2 if combined else None] for name, u in components.items()
    ]
    return _grid(["component", f"u ({unit})", "% of variance"], [*rows, ["combined", combined, None]])


def of_emission(budget: emission.Budget) -> Blocks:
    unit = budget.unit
    yield f"{budget.pollutant} at {budget.limit:g} {unit}; test results x {budget.extrapolation:.3g}"
    yield _components(budget.components, budget.combined, unit)
    relative = "" if budget.expanded_percent is None else f", {budget.expanded_percent:.2f} %"
    yield f"Expanded uncertainty {figure(budget.expanded)} {unit}{relative}"
    if budget.required_percent is not None:
        yield f"Required: under {budget.required_percent:g} %: {_verdict(budget.complies)}"
        if span := budget.compliant_range:
            yield f"Complies for limit values from {figure(span[0])} to {figure(span[1])} {unit}"
        else:
            yield "Complies at no limit value"
    elif budget.complies is False:
        yield "Verdict: FAIL"
    if budget.profile:
        yield _grid(
            [f"limit ({unit})", "expanded %"], [[p.limit, p.expanded_percent] for p in budget.profile]
        )
    yield from _notes(budget.notes)


def _remark(average: validated.Average) -> str:
    return "not valid" if average.value is None else "EXCEEDS" if average.exceeds else ""


def of_validation(result: validated.Validation) -> Blocks:
    yield f"Required uncertainty {figure(result.requirement)} {result.unit}"
    if result.instrument_complies is not None:
        yield f"Instrument under 75 % of it: {_verdict(result.instrument_complies)}"
    titles = {"single": "single value", "short_term": "short-term average", "long_term": "long-term average"}
    yield _grid(
        [f"uncertainty ({result.unit})", "simple method", "full method"],
        [
            [title, getattr(result.simple, key), getattr(result.full, key, None)]
            for key, title in titles.items()
        ],
    )
    if result.long_term:
        yield _grid(
            ["period", "average", "deducted", "validated", "limit", "remark"],
            [
                [a.period, a.value, a.deducted, a.validated, a.limit, _remark(a)]
                for a in (*result.averages, result.long_term)
            ],
        )
        yield f"Short-term averages over the limit: {result.exceedances}"
    yield from _notes(result.notes)


def of_tubes(method: Method, results: Sequence[tubes.Result], bias: tubes.Bias | None) -> Blocks:
    yield f"Sampling rate {method.rate.ml_min:.3f} ml/min; desorption {method.desorption.fraction:.3f}"
    yield _grid(
        ["tube", "days", "ug/m3", "expanded", "expanded %", "flags"],
        [
            [r.tube, r.days, r.concentration, r.expanded, r.expanded_percent, ", ".join(map(_words, r.flags))]
            for r in results
        ],
    )
    highest = max(results, key=lambda result: result.concentration)
    yield f"Budget of the highest, {highest.tube}:"
    yield _components(highest.components, highest.combined, "ug/m3")
    if lacking := dict.fromkeys(name for result in results for name in result.not_evaluated):
        yield f"Not evaluated: {', '.join(lacking)}"
    if bias:
        yield _grid(
            ["from", "at the station", "capture %", "tubes", "station", "bias", "bias %"],
            [
                [
                    f"{e.start:%Y-%m-%d}",
                    ", ".join(e.tubes),
                    100 * e.capture,
                    e.tube_mean,
                    e.station_mean,
                    e.bias,
                    e.bias_percent,
                ]
                for e in bias.exposures
            ],
        )
        yield f"Bias {bias.bias:.3f} ug/m3, {bias.bias_percent:.1f} %; adjustment factor {bias.factor:.3f}"


def _of_objective(verdict: _tube_verdict.Verdict) -> Blocks:
    if verdict.precision_percent is not None:
        rows: list[list[Cell]] = [
            [", ".join(r.tubes), r.mean, r.sd, r.cv_percent] for r in verdict.replicates
        ]
        yield _grid(["hung together", "mean", "sd", "sd %"], rows)
        yield f"Precision of tubes that hung together: {verdict.precision_percent:.1f} %"
    yield (
        f"At {verdict.limit:g} ug/m3 the expanded uncertainty is {verdict.expanded_percent:.1f} %. "
        f"The objective of {verdict.objective_percent:g} %: {_verdict(verdict.met, 'incomplete')}"
    )
    yield from _notes(verdict.notes)


def of_approval(result: type_approval.Approval) -> Blocks:
    yield _grid(
        ["nr", "characteristic", "result", "criterion", "verdict"],
        [
            [
                c.number,
                c.name,
                c.value,
                f"{c.relation} {c.limit:g} {c.unit}",
                _verdict(c.passed, "incomplete" if c.incomplete else "not tested"),
            ]
            for c in result.characteristics
        ],
    )
    if result.detection_limit is not None:
        yield f"Detection limit {figure(result.detection_limit)} nmol/mol"
    yield _grid(
        ["requirement", "expanded %", "verdict"],
        [
            [f"{letter}) {r.name}", r.expanded_percent, _verdict(r.met, "incomplete")]
            for letter, r in result.requirements.items()
        ],
    )
    yield f"This analyser: {_verdict(result.approved, 'incomplete')}"
    yield from _notes(result.notes)


def _of_type(
    files: Sequence[str], results: Sequence[type_approval.Approval], approved: bool | None
) -> Blocks:
    if len(results) == 1:
        yield from of_approval(results[0])
        yield "A type needs two analysers to pass. Name the second one's file too."
        return
    for file, result in zip(files, results, strict=True):
        yield from (f"{file}:", *of_approval(result), "")
    yield f"The type, from both analysers: {_verdict(approved, 'incomplete')}"

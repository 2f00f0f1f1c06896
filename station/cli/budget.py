from __future__ import annotations

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from station.cli.common import JsonOption, print_json, print_table
from station.config import load_performance
from station.errors import InputError
from station.metrology import budget as budgets
from station.metrology._measures import MEASURES, SUBSTANCES
from station.metrology.propagation import _single_budget, value_budget
from station.metrology.units import COVERAGE_FACTOR

MAX_PPB = 1e5


class Scope(StrEnum):
    LABORATORY = "laboratory"
    TYPE_APPROVAL = "type-approval"
    HOURLY = "hourly"
    ANNUAL = "annual"
    VALUE = "value"


def budget(
    file: Annotated[Path, typer.Argument(help="A performance file.")],
    scope: Annotated[Scope, typer.Option(help="EN 14211 E.3, E.5, F, G; or one value.")] = Scope.HOURLY,
    level: Annotated[
        float | None, typer.Option(help="In ppb, or ppm for CO. Default: the limit value.")
    ] = None,
    hours: Annotated[
        int, typer.Option(min=1, max=8784, help="Valid hours in the year.")
    ] = budgets.LEAST_HOURS,
    no: Annotated[
        float | None, typer.Option("--no", help="The NO channel in nmol/mol, for one value.")
    ] = None,
    nox: Annotated[float | None, typer.Option("--nox", help="The NOx channel, likewise.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Work out an uncertainty budget from a performance file."""
    performance = load_performance(file)
    kind = MEASURES[performance.measures]
    gas, single = SUBSTANCES[kind.main], not kind.has_converter
    level = level and level * gas.per_gas_unit
    if scope is Scope.VALUE and single:
        if level is None or (no, nox) != (None, None) or not abs(level) <= MAX_PPB:
            raise InputError(f"for {gas.label}, give the reading as --level, up to {gas.text(MAX_PPB, 'g')}.")
        terms = _single_budget(performance, level)
        if as_json:
            print_json({kind.main: _record(terms)})
        else:
            _print(f"{gas.label}, at {level:g} nmol/mol", terms)
        return
    if scope is Scope.VALUE:
        if no is None or nox is None or level is not None:
            raise InputError(
                "--scope value takes the two channels' readings as --no and --nox, and no --level."
            )
        if not all(math.isfinite(c) and abs(c) <= MAX_PPB for c in (no, nox)):
            raise InputError(f"--no and --nox should be numbers of nmol/mol, up to {MAX_PPB:g}.")
        each = value_budget(performance, no, nox)
        if as_json:
            print_json({str(pollutant): _record(terms) for pollutant, terms in each.items()})
            return
        for pollutant, name in zip(each, ("NO", "NO2", "NOx"), strict=True):
            _print(f"{name}, with channels of {no:g} and {nox:g} nmol/mol", each[pollutant])
            print()
        return

    if no is not None or nox is not None:
        raise InputError("--no and --nox belong to --scope value. For the other scopes use --level.")
    if level is None:
        if scope is Scope.ANNUAL and single:
            raise InputError(f"{gas.label} has no annual limit for health. Give a --level.")
        level = budgets.ANNUAL_LIMIT_PPB if scope is Scope.ANNUAL else kind.limit_level
    if not 1e-3 <= level <= MAX_PPB:
        raise InputError(f"--level should be above zero and at most {gas.text(MAX_PPB, 'g')}.")
    terms = budgets.budget(performance, cast(budgets.Scope, scope.value), level, hours)
    percent = budgets.expanded_percent(terms, level)
    meets = percent <= budgets.OBJECTIVE_PERCENT
    if as_json:
        verdict = {
            "expanded_percent": percent,
            "objective_percent": budgets.OBJECTIVE_PERCENT,
            "meets": meets,
        }
        print_json({"scope": scope.value, "level": level, **_record(terms), **verdict})
        return
    _print(f"{gas.label}, {scope.value}, at {level:g} nmol/mol", terms)
    side = "within" if meets else "OVER"
    print(f"That is {percent:.2f} %, {side} the objective of {budgets.OBJECTIVE_PERCENT:g} %.")


def _record(terms: budgets.Components) -> dict[str, Any]:
    combined = float(budgets.combined(terms))
    components = {name: u for name, u, _ in budgets.ranked(terms)}
    return {
        "unit": "nmol/mol",
        "components": components,
        "combined": combined,
        "expanded": COVERAGE_FACTOR * combined,
    }


def _print(title: str, terms: budgets.Components) -> None:
    print(title)
    rows = [(name.replace("_", " "), f"{u:.3f}", f"{share:.1%}") for name, u, share in budgets.ranked(terms)]
    print_table(("component", "u, nmol/mol", "share"), rows, right=(1, 2))
    combined = float(budgets.combined(terms))
    print(f"Combined {combined:.3f} nmol/mol; expanded (k = 2) {COVERAGE_FACTOR * combined:.3f} nmol/mol.")

"""`station assess ...`. Each command imports its own method, so that `--help` needs none of them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from station.cli.common import (
    AnalyserOption,
    ConfigOption,
    FromOption,
    JsonOption,
    ToOption,
    print_json,
    print_table,
)
from station.errors import InputError
from station.text import printable
from station.times import iso, parse_range

if TYPE_CHECKING:
    from station.assess.printing import Grid

app = typer.Typer(
    no_args_is_help=True, help="Desk methods: type approval, stack analysers, comparisons, duplicates, tubes."
)

TomlFile = Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file, as in examples/assess.")]
TableOption = Annotated[
    Path | None, typer.Option(help="A table to read in place of the one that FILE names.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file that is to be written.")]
_EncodingOption = Annotated[str | None, typer.Option(help="The table's code page, such as cp1251.")]
Figure = float | None


def _data(result: Any) -> dict[str, Any]:
    def fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: iso(v.timestamp()) if isinstance(v, datetime) else v for key, v in pairs}

    return dataclasses.asdict(result, dict_factory=fields)


def _show(as_json: bool, data: dict[str, Any], blocks: Iterable[str | Grid], notes: Sequence[str]) -> None:
    """`notes` are those on reading and writing files; the method's own are in `data` and `blocks`."""
    if as_json:
        print_json(data | {"notes": [*data.get("notes", ()), *notes]})
        return
    after_table = False
    for index, block in enumerate([*blocks, *(f"Note: {note}" for note in notes)]):
        is_table = not isinstance(block, str)
        if index and (is_table or (after_table and block)):
            print()
        if isinstance(block, str):
            print(printable(block))
        else:
            print_table(*block)
        after_table = is_table


def _write(path: Path, text: str, force: bool) -> None:
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Give another name, or --force to replace it.") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Check its folder.") from None


@app.command("type-approval")
def type_approval(
    file: TomlFile,
    performance: Annotated[
        Path | None, typer.Option("--performance", "-o", help="Write the station's performance file here.")
    ] = None,
    force: ForceOption = False,
    table: TableOption = None,
    analysers: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="ID ID", help="Take field reproducibility from two of the station's analysers."),
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    second: Annotated[
        Path | None, typer.Argument(metavar="[SECOND]", help="The other analyser's file, to judge the type.")
    ] = None,
    encoding: _EncodingOption = None,
) -> None:
    """Judge analysers' test readings by EN 14211 clause 8, and write a performance file."""
    from station.assess import printing, tables
    from station.assess import type_approval as method
    from station.assess.approval_tests import Trials
    from station.assess.settings import read_settings

    if analysers and table:
        raise InputError("--analysers and --table both give the parallel hours. Leave one out.")
    if analysers and analysers[0] == analysers[1]:
        raise InputError("an analyser always agrees with itself. Give --analysers two different ones.")
    if not analysers and (start or end or config):
        raise InputError("--from, --to and --config select the station's values. Add --analysers ID ID.")
    files = [file, second] if second else [file]
    trials = [read_settings(Trials, one) for one in files]
    if second and trials[0] == trials[1]:
        raise InputError(f"{file} and {second} hold the same readings. Give each analyser's own.")
    parallel = [
        tables.beside(name, one.reproducibility.parallel)
        for name, one in zip(files, trials, strict=True)
        if one.reproducibility
    ]
    pairs, notes = None, []
    if analysers:
        from station.assess.own_values import parallel_hours
        from station.cli.opening import opened

        with opened(config) as operations:
            this, that = (operations.config.analyser(name).id for name in analysers)
            pairs = parallel_hours(operations.store, this, that, *parse_range(start, end))
        notes = [f"Field reproducibility is from {len(pairs)} hours of {' and '.join(analysers)}."]
    elif path := table or next(iter(parallel), None):
        pairs, notes = tables.read_parallel(path, encoding)
    results = [method.approve(one, pairs) for one in trials]
    if performance:
        budgets = [result.requirements["d"].expanded_percent or math.inf for result in results]
        worse = trials[budgets.index(max(budgets))]
        try:
            figures = method.performance(worse, method.figures(worse, pairs))
        except InputError as error:
            raise InputError(f"no performance file can be written: {error}") from None
        _write(performance, method.performance_text(figures), force)
        notes.append(f"Wrote {performance}. Put the site's conditions and calibration gas into it.")
    approved = method._type_approved(results)
    data = {"analysers": list(map(_data, results)), "approved": approved} if second else _data(results[0])
    blocks = printing._of_type(list(map(str, files)), results, approved)
    _show(as_json, data | {"type_approved": approved}, blocks, notes)


@app.command()
def emission(file: TomlFile, as_json: JsonOption = False) -> None:
    """The uncertainty budget of a stack analyser at its emission limit value."""
    from station.assess import emission as method
    from station.assess import printing
    from station.assess.settings import read_settings

    result = method.assess(read_settings(method.Stack, file))
    _show(as_json, _data(result), printing.of_emission(result), [])


@app.command()
def validated(
    file: TomlFile, table: TableOption = None, as_json: JsonOption = False, encoding: _EncodingOption = None
) -> None:
    """The uncertainty of emission averages, and a series of them validated against its limit."""
    from station.assess import printing, tables
    from station.assess import validated as method
    from station.assess.settings import read_settings

    plant = read_settings(method.Plant, file)
    path = table or tables.beside(file, plant.averages)
    series, notes = tables.read_averages(path, encoding, plant.unit) if path else ([], [])
    result = method.validate(plant, series)
    _show(as_json, _data(result), printing.of_validation(result), notes)


@app.command()
def consensus(
    file: Annotated[Path, typer.Argument(help="A table with lab,value, and perhaps level and replicate.")],
    reference: Annotated[Figure, typer.Option(help="Score against this, not the consensus.")] = None,
    reference_uncertainty: Annotated[Figure, typer.Option(help="The reference's, expanded (k = 2).")] = None,
    sigma: Annotated[Figure, typer.Option(help="A fixed sigma for the scores, in the results' unit.")] = None,
    sigma_percent: Annotated[
        Figure, typer.Option(help="Sigma in % of the assigned value; adds to --sigma.")
    ] = None,
    between_samples: Annotated[float, typer.Option(help="Standard deviation between the samples.")] = 0.0,
    charts: Annotated[Path | None, typer.Option(help="Write the charts to this HTML file.")] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
    sigma_floor: Annotated[
        Figure, typer.Option(help="The least that sigma may be, in the results' unit.")
    ] = None,
    encoding: _EncodingOption = None,
) -> None:
    """An interlaboratory comparison: assigned values, Mandel's tests, scores and precision."""
    from station.assess import charts as drawing
    from station.assess import printing
    from station.assess.consensus import Criteria
    from station.assess.consensus_file import compare_file

    criteria = Criteria(
        reference, None, reference_uncertainty, sigma, sigma_percent, between_samples, sigma_floor
    )
    result = compare_file(file, criteria, encoding)
    if charts:
        _write(charts, drawing.page(result.levels), force)
    data: dict[str, Any] = _data(result) | {"notes": []}
    if len(result.levels) == 1 and not result.unassessed:
        data = {
            key: data["levels"][0][key] for key in ("assigned", "assigned_uncertainty", "robust_sd")
        } | data
    _show(as_json, data, printing.of_comparison(result), result.notes)


@app.command()
def duplicates(
    file: Annotated[Path, typer.Argument(help="A table with target,S1A1,S1A2,S2A1,S2A2.")],
    as_json: JsonOption = False,
    encoding: _EncodingOption = None,
) -> None:
    """The shares of sampling and analysis, from two samples of each target analysed twice."""
    from station.assess import printing, tables
    from station.assess.duplicates import analyse

    rows, notes = tables.read_duplicates(file, encoding)
    result = analyse(rows)
    data = _data(result)
    _show(as_json, data.pop("robust") | data, printing.of_duplicates(result), notes)


@app.command()
def tubes(
    file: TomlFile,
    table: TableOption = None,
    bias: Annotated[
        bool, typer.Option("--bias", help="Compare NO2 tubes with the station's own mean.")
    ] = False,
    timezone: Annotated[str | None, typer.Option(help="Of times without an offset. Default: UTC.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read 05/01/26.")
    ] = None,
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    as_json: JsonOption = False,
    encoding: _EncodingOption = None,
) -> None:
    """Benzene and NO2 diffusion tubes: concentration, budget, and bias against the station."""
    from station.assess import _tube_verdict, printing, tables
    from station.assess.settings import read_settings
    from station.assess.tube_file import read_tubes
    from station.assess.tube_method import Method
    from station.assess.tubes import measure, station_bias

    method = read_settings(Method, file)
    path = table or tables.beside(file, method.tubes)
    if path is None:
        raise InputError(f'{file} names no table of tubes. Add tubes = "FILE.csv", or give --table.')
    exposed, notes = read_tubes(path, timezone, date_order, encoding)
    results = [measure(method, tube) for tube in exposed]
    verdict = _tube_verdict.judge(method, exposed, results)
    found = None
    if bias or config or analyser:
        from station.assess.own_values import hourly_no2
        from station.cli.opening import opened

        if method.pollutant != "no2":
            raise InputError("the station measures no benzene. Leave out --bias, --config and --analyser.")
        start, end = min(tube.start for tube in exposed), max(tube.end for tube in exposed)
        with opened(config) as operations:
            hours = hourly_no2(operations.store, operations.config.analyser(analyser).id, start, end)
        found = station_bias(results, hours)
    data: dict[str, Any] = {
        "pollutant": method.pollutant,
        "unit": "ug/m3",
        "rate_ml_min": method.rate.ml_min,
        "desorption_efficiency": method.desorption.fraction,
        "tubes": [_data(result) for result in results],
        "bias": _data(found) if found else None,
        "objective": _data(verdict),
        "notes": verdict.notes,
    }
    del data["objective"]["notes"]
    _show(
        as_json, data, [*printing.of_tubes(method, results, found), *printing._of_objective(verdict)], notes
    )

"""One file for several analysers: each gets the pollutants that it alone measures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

from station.errors import InputError
from station.files._concentrations import species_in
from station.files._species import SPECIES
from station.files.scan import Options, Scan
from station.files.series import _opened
from station.metrology._measures import Measures
from station.text import printable


def share_out(path: Path, options: Options, kinds: Mapping[str, Measures]) -> tuple[list[str], list[str]]:
    """The analysers that the file has something for, and a warning for each kind that several measure."""
    if path.exists() and not path.is_file() and not path.is_dir():
        raise InputError(f"{path} can be read only once. Save it as a file, or give --analyser.")
    held = _pollutants_in(path, options)
    takers: list[str] = []
    unclear: list[str] = []
    for kind in {kind.name: kind for kind in kinds.values() if held & set(kind.pollutants)}.values():
        names = [name for name, own in kinds.items() if own is kind]
        if len(names) == 1:
            takers += names
        else:
            unclear.append(
                f"its {kind.label} was left, since there are several analysers of that. "
                f"Choose one with --analyser: {', '.join(names)}."
            )
    if not takers:
        labels = ", ".join(one.label for key, one in SPECIES.items() if key in held)
        nobody = f"it holds {labels or 'no known pollutant'}, which no analyser measures."
        cure = "Set `measures` in an [[analysers]] table, or give --analyser and --column."
        raise InputError(f"{printable(str(path))}: {' '.join(unclear) or f'{nobody} {cure}'}")
    return takers, unclear


def _pollutants_in(path: Path, options: Options) -> set[str]:
    """By its header, or by all its rows if they name theirs. Other questions wait for the real reading."""
    asked: dict[str, str] = {}

    def ask(subject: str, question: str) -> None:
        asked.setdefault(subject, question)

    with _opened(path, options) as stream:
        try:
            scan = Scan(stream, replace(options, pollutants=tuple(SPECIES)), ask)
            if "values" in asked:
                raise InputError(asked["values"])
        except InputError as error:
            raise InputError(f"{stream.name}: {asked.get('time', error)}") from None
        if (index := scan.columns.species) is None:
            return set(scan.columns.values)
        places = (index, *(scan.columns.sites if options.site else ()))
        rows = (row for _, block in chain([scan._first], scan._blocks) for row in block)
        seen = dict.fromkeys(tuple(row[i] for i in places) for row in rows if len(row) > max(places))
        # With an unknown site, the reading says which there are.
        own = [cells for cells in seen if scan.sites.takes(cells[1:])] or list(seen)
        return {key for cells in own if (key := species_in(cells[0], scan.dialect.code_list))}

"""The options that a file needed, kept with its analyser for later files that have the same header."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from station.errors import InputError
from station.files._questions import option
from station.files._species import SPECIES
from station.files.columns import ROLES
from station.files.marks import UNITS, unit_in
from station.files.scan import Options
from station.files.series import _header_of
from station.files.stamps import DateOrder
from station.files.table import Hints, shown
from station.files.zones import parse_zone
from station.metrology.units import HOUR, parse_duration
from station.store import Store
from station.text import nearest

Answers = Mapping[str, Any]  # by option, as typed: a text, or a list for one that may be repeated

MOST_SAVED = 20  # headers for each analyser


def options(answers: Answers, station_offset_s: int = 0) -> Options:
    get = answers.get
    if "timezone" in answers:
        parse_zone(answers["timezone"])
    units = dict(map(_unit_of, answers["unit"].split(","))) if "unit" in answers else {}
    return Options(
        unit=units.pop("", None),
        units=units,
        timezone=get("timezone"),
        stamp=get("stamp"),
        date_order=DateOrder(answers["date-order"]) if "date-order" in answers else None,
        step_s=_step(answers["step"]) if "step" in answers else None,
        columns=dict(map(_column, get("column", ()))),
        site=get("site"),
        good_status=get("good-status", ()),
        hints=Hints(get("encoding"), {"point": ".", "comma": ","}.get(get("decimal", "")), get("sheet")),
        station_offset_s=station_offset_s,
        ignore=get("ignore", ()),
    )


def merged(saved: Answers, given: Answers) -> Answers:
    lists = {k: list(dict.fromkeys(saved.get(k, []) + v)) for k, v in given.items() if isinstance(v, list)}
    return {**saved, **given, **lists}


def typed(answers: Answers) -> str:
    pairs = (
        (name, one) for name, all_ in answers.items() for one in (all_ if isinstance(all_, list) else [all_])
    )
    return " ".join(option(name, value) for name, value in pairs)


@dataclass(frozen=True)
class Saved:
    store: Store
    analyser: str

    def recall(self, path: Path, given: Answers) -> Answers:
        """Empty for a pipe, which cannot be read twice."""
        for header, answers in self._entries() if path.is_file() else ():
            with contextlib.suppress(InputError):
                if _header_of(path, options(merged(answers, given))) == header:
                    return dict(answers)
        return {}

    def keep(self, header: list[str], answers: Answers) -> None:
        """Without answers, those of this header are forgotten."""
        with self.store.writing():
            others = [entry for entry in self._entries() if entry[0] != header]
            entries = [[header, answers], *others] if answers else others
            self.store.progress.set(f"import-answers:{self.analyser}", json.dumps(entries[:MOST_SAVED]))

    def _entries(self) -> list[Any]:
        return list(json.loads(self.store.progress.get(f"import-answers:{self.analyser}", "[]")))


def _unit(text: str) -> str:
    if unit := unit_in(text):
        return unit
    raise InputError(f"--unit {shown(text)} is not known. Give one of {', '.join(UNITS)}.")


def _unit_of(text: str) -> tuple[str, str]:
    """A pollutant and its unit, from 'co=ppm'. A unit alone is for all the others."""
    name, _, unit = text.rpartition("=")
    if (key := _role(name)) and key not in SPECIES:
        raise InputError(f"--unit knows no pollutant {shown(key)}. {nearest(key[:80], list(SPECIES))}")
    return key, _unit(unit)


def _role(text: str) -> str:
    return text.strip().lower().replace(".", "")


def _step(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0.01 <= (seconds := parse_duration(text)) <= HOUR:
            return seconds
    raise InputError("--step should be a duration from 10ms to 1h, with its unit: 10s, 1min, 15min or 1h.")


def _column(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"--column {shown(text)} needs a role. Write it like --column no=NO_1.")
    if (role := _role(role)) not in ROLES:
        raise InputError(f"--column has no role {shown(role)}. {nearest(role[:80], ROLES)}")
    return role, name.strip()

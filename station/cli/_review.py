"""`station review`."""

from __future__ import annotations

from typing import Annotated

import typer

from station._review.suspects import suspects
from station.cli.common import ConfigOption, FromOption, JsonOption, ToOption, print_json, print_table, warn
from station.cli.opening import opened
from station.times import parse_range


def review(
    start: FromOption = None,
    end: ToOption = None,
    settled: Annotated[bool, typer.Option("--all", help="Also those that are accepted or verified.")] = False,
    analyser: Annotated[str | None, typer.Option(help="Default: all of them.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """List what deserves a look before sign-off, each with its reason. It changes no value."""
    span = parse_range(start, end)
    with opened(config) as ops:
        records = [one.record() for one in suspects(ops, *span, analyser, settled)]
        hours = (ops.store.values.extent(one.id, "hour", span[1]) for one in ops.config.chosen(analyser))
        any_values = any(extent and extent[1] + 3600 > span[0] for extent in hours)
    if not any_values:
        warn("there are no values in that time, so nothing was examined.")
    if as_json:
        print_json({"suspects": records})
    elif records:
        keys = ["start", "end", "hours", "analyser", "pollutant", "rule", *["state"] * settled, "reason"]
        print_table(["from", "to", *keys[2:]], ([record[key] for key in keys] for record in records), (2,))
        print("Decide on each with `station invalidate`, `correct` or `accept`, and then `station verify`.")
    elif any_values:
        print("No suspect is open in that time.")

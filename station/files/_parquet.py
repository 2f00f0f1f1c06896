"""Parquet files, in and out. pyarrow is an extra."""

from __future__ import annotations

import datetime as dt
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, Any, BinaryIO

from station.errors import InputError
from station.files.writers import _TIMES, Record
from station.metrology._measures import SUBSTANCES

MAGIC = b"PAR1"
MAX_COLUMNS, MAX_UNPACKED_BYTES = 2000, 4_000_000_000
_BATCH = 20_000
_TYPES = {
    **dict.fromkeys(("value", "uncertainty", "value_ppb", "capture", "step_s"), "double"),
    **dict.fromkeys(("mean", "low", "high", *SUBSTANCES), "double"),
    **dict.fromkeys(("schema", "revision", "id", "status_word", "polls"), "int64"),
    **dict.fromkeys(("valid", "retracted"), "bool"),
}


def _arrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow. Install 'nox-station[parquet]', or use CSV.") from None
    return pyarrow


def write(file: IO[bytes], columns: Sequence[str], records: Iterable[Record]) -> None:
    """Each column has one type whatever the records hold, so that the files of a station can be joined."""
    arrow = _arrow()
    types = {
        **{name: arrow.type_for_alias(alias) for name, alias in _TYPES.items()},
        **dict.fromkeys(_TIMES, arrow.timestamp("ms", "UTC")),
        **dict.fromkeys(("flags", "state"), arrow.list_(arrow.string())),
    }
    schema = arrow.schema([(name, types.get(name, arrow.string())) for name in columns])
    records = iter(records)
    with arrow.parquet.ParquetWriter(file, schema) as writer:
        while batch := list(islice(records, _BATCH)):
            cells = {name: [_typed(name, record[name]) for record in batch] for name in columns}
            writer.write_table(arrow.table(cells, schema))


def _typed(column: str, value: Any) -> object:
    if column in _TIMES:
        return dt.datetime.fromisoformat(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value


def read(file: BinaryIO, path: Path) -> tuple[list[str], int, Iterator[list[list[str]]]]:
    """The names, the number of rows, and blocks of columns as the text that a CSV file would hold."""
    arrow = _arrow()
    faults = (arrow.ArrowException, OSError, UnicodeError)

    def broken(error: Exception) -> InputError:
        return InputError(f"cannot read {path} as Parquet ({str(error)[:200]!r}). Download it again.")

    def text(column: Any) -> list[str]:
        if arrow.types.is_nested(column.type):
            return [""] * len(column)
        cells: list[str] = column.cast(arrow.string()).fill_null("").to_pylist()
        return cells

    def blocks() -> Iterator[list[list[str]]]:
        try:
            for batch in table.iter_batches(max(100, _BATCH * 10 // len(names))):
                yield [text(column) for column in batch.columns]
        except faults as error:
            raise broken(error) from None

    try:
        table = arrow.parquet.ParquetFile(file)
        names, about = table.schema_arrow.names, table.metadata
    except faults as error:
        raise broken(error) from None
    unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    if not 0 < len(names) <= MAX_COLUMNS or unpacked > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} is outside the limits for Parquet: 1 to {MAX_COLUMNS:,} columns, and "
            f"{MAX_UNPACKED_BYTES // 10**6:,} MB unpacked. Split it into parts."
        )
    return names, about.num_rows, blocks()

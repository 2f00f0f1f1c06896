"""Writing a file so that it appears whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from station.errors import InputError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """An empty file to fill, which then takes the place of `path`."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Check that its folder exists and is writable."
        ) from None
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def refuse_the_store(path: Path, store: Path) -> None:
    """Neither the store nor the journal files beside it may be written over."""
    if os.path.realpath(path) in (os.path.realpath(store) + end for end in ("", "-wal", "-shm")):
        raise InputError(f"{path} is the station's own store. Give another file name.")


def names_stdout(path: Path | None) -> bool:
    return str(path) in ("-", "/dev/stdout")


@contextlib.contextmanager
def destination(path: Path | None) -> Iterator[IO[bytes]]:
    """Where --output says: a file, a pipe or standard output."""
    if path is None or names_stdout(path):
        try:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            # The reader has all it wants. Python would fail once more when it flushes on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    elif path.is_dir():
        raise InputError(f"--output {path} is a folder. Give a file name.")
    elif path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as file:
            yield file
    else:
        with replacing(path) as draft, draft.open("wb") as file:
            yield file

"""Saving the store when its files were deleted or replaced. An open connection still reads the old ones."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import NamedTuple

from station.store import FILE, Store, StoreError, _files
from station.store.salvage import NEW


class Found(NamedTuple):
    strange: list[Path]  # files that are in the way of the saved store
    overwritten: bool  # the database itself was written to, so the connection no longer sees all it held


def copy_out(store: Store) -> Found:
    """Write all that the connection sees to a new file."""
    folder = store.db.path.parent
    try:
        shutil.rmtree(folder / NEW, ignore_errors=True)
        (folder / NEW).mkdir(parents=True)
    except OSError as error:
        raise StoreError(
            f"the store's files are gone, and {folder} cannot be made again: {error.strerror}. Make it, "
            "and do not stop the daemon before it has saved them."
        ) from None
    try:
        store.db.copy_to(folder / NEW / FILE)
    except StoreError:
        shutil.rmtree(folder / NEW, ignore_errors=True)
        raise
    return Found(store.db._strange_files(), store.db._overwritten)


def put_back(folder: Path, strange: list[Path], overwritten: bool, now: float) -> str:
    """Once every connection is closed. Returns an account for the operator."""
    account = "the store's files were deleted or replaced while the station ran. " + (
        f"{FILE} was written over, so older samples, entries and values may be lost. Compare `station log` "
        "with the last backup."
        if overwritten
        else "It has saved all that it held."
    )
    found = [file for file in _files.files(folder / FILE) if file.exists()]
    try:
        if found and any(file.exists() and file.stat().st_size for file in strange):
            account += f" What was in their place is kept in {_files.set_aside(found, 'replaced', now)}."
        for file in _files.files(folder / FILE)[:-1]:
            file.unlink(missing_ok=True)
        (folder / NEW / FILE).replace(folder / FILE)
        _files.sync(folder)
    except OSError as error:
        raise StoreError(
            f"cannot move the saved store from {folder / NEW} to {folder}: {error.strerror}. Move it by hand."
        ) from None
    shutil.rmtree(folder / NEW, ignore_errors=True)
    return f"{account} Keep other programs out of {folder}, and stop the daemon before restoring a backup."

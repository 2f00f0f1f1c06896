"""The store's three files as the system has them: who may write them, and whether they are still ours.

Closing any descriptor of the database or of its -shm file ends this process's locks on it. So they are opened
here only where no connection of ours can have them.
"""

from __future__ import annotations

import contextlib
import fcntl
import os
import shutil
import stat
from datetime import UTC, datetime
from pathlib import Path

SUFFIXES = ("-wal", "-shm", "")
Identity = tuple[int, int] | None

# sqlite.org/fileformat2.html, section 4.1: the log's salts change when it restarts after a checkpoint.
_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_CHECKPOINT_FRAMES = 1000  # SQLite's default


def files(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in SUFFIXES]


def identity(path: Path) -> Identity:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


def share(path: Path) -> None:
    """SQLite makes files 0644 at most. Where the folder's group may write, it may write these too."""
    folder = path.parent.stat()
    if folder.st_mode & stat.S_IWGRP and not folder.st_mode & stat.S_ISVTX:
        for file in files(path):
            with contextlib.suppress(OSError):  # absent, or another user's
                found = file.stat()
                if found.st_gid != folder.st_gid and found.st_mode & 0o060 != 0o060:
                    os.chown(file, -1, folder.st_gid)
                if found.st_mode & 0o060 != 0o060:
                    file.chmod(stat.S_IMODE(found.st_mode) | 0o060)


def take_over(path: Path, alone: bool = False) -> None:
    """Put copies of our own in place of files that another user left, and that we may not write.

    Only a caller that is `alone`, as the daemon is, takes the database itself.
    """
    foreign = [f for f in files(path) if identity(f) and not os.access(f, os.W_OK, effective_ids=True)]
    if not foreign or (path in foreign and not alone):
        return
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:  # opening the store will say why
        if not alone:
            fcntl.lockf(stack.enter_context(path.open("r+b")), fcntl.LOCK_EX | fcntl.LOCK_NB)  # nobody has it
        for file in foreign:
            draft = file.with_name(f"{file.name}.{os.getpid()}")
            stack.callback(draft.unlink, missing_ok=True)
            shutil.copy(file, draft)
            with draft.open("rb") as copy:
                os.fsync(copy.fileno())
            draft.replace(file)


def set_aside(found: list[Path], why: str, now: float) -> Path:
    """Move files into a new folder beside them, which is returned."""
    aside = found[0].parent / f"{why}-{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}"
    while aside.exists():
        aside = aside.with_name(f"{aside.name}+")
    aside.mkdir()
    for file in found:
        with contextlib.suppress(FileNotFoundError):
            file.rename(aside / file.name)
    return aside


def sync(folder: Path) -> None:
    """Make renames in it survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def last_written(path: Path) -> tuple[int, bytes | None]:
    """When the database was written, and the salts of its log unless that is due for a checkpoint."""
    try:
        with files(path)[0].open("rb") as log:
            written, header = path.stat().st_mtime_ns, log.read(_HEADER_BYTES)
            frame_bytes = _FRAME_HEADER_BYTES + int.from_bytes(header[8:12])
            log.seek(_HEADER_BYTES + (_CHECKPOINT_FRAMES - 1) * frame_bytes + 8)
            return written, None if log.read(8) == header[16:24] else header[16:24]
    except OSError:
        return 0, None

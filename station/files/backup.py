"""A copy of the store as it was at one moment, checked before it gets its name."""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

from station.errors import StationError
from station.files.output import refuse_the_store, replacing
from station.metrology.units import DAY
from station.store.connection import Connection, DamagedError
from station.store.events import EventLog
from station.store.samples import SampleStore


def back_up(db: Connection, path: Path) -> dict[str, int]:
    """Write the copy to `path`. Returns how many events, samples, means and values were read back from it."""
    refuse_the_store(path, db.path)
    with replacing(path) as draft:
        shutil.copymode(db.path, draft)
        db.copy_to(draft)
        try:
            with contextlib.closing((copy := Connection(draft)).sqlite):
                return _read_back(copy)
        except DamagedError as error:
            raise StationError(
                f"the copy cannot be read back, so no backup was made. Either {db.path} is damaged or the "
                f"disk of {path} is faulty. Keep your earlier backups, and try another disk."
            ) from error


def _read_back(copy: Connection) -> dict[str, int]:
    if (verdict := copy.one("PRAGMA integrity_check")) != "ok":
        raise DamagedError(verdict)
    events, samples = EventLog(copy).all(), SampleStore(copy)
    sources = {event.id for event in events}
    # SQLite does not look inside a chunk, but unpacking one checks its sum.
    analysers = copy.run("SELECT analyser FROM chunk UNION SELECT analyser FROM recent")
    days = ((analyser, day) for (analyser,) in analysers for day in samples.days(analyser))
    return {
        "events": len(events),
        "samples": sum(len(samples.read(analyser, day, day + DAY, sources)) for analyser, day in days),
        "means": copy.one("SELECT count(*) FROM mean"),
        "values": copy.one("SELECT count(*) FROM value"),
    }

"""Everything that changes the store goes through here, whether a command, the page or the daemon asks."""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, cast

from station import _future, derive
from station.config import Config
from station.errors import InputError
from station.metrology import events as ev
from station.metrology._screening import touched
from station.metrology.events import Event, Fact, of_kind
from station.metrology.history import History
from station.metrology.periods import floor_to
from station.metrology.rules import Method
from station.metrology.spans import Span, difference, union
from station.metrology.units import DAY, HOUR, QUARTER
from station.store import FILE, Store
from station.store.values import Change
from station.times import iso

F = TypeVar("F", bound=Fact)

# A long job pauses between blocks now and then, so that the daemon's own writes get in.
GIVE_WAY_S, GIVE_WAY_EVERY_S = 0.003, 0.1


class Operations:
    """For one thread at a time. Several calls inside `store.writing()` are all or nothing together."""

    def __init__(self, config: Config, store: Store, now: Callable[[], float] = time.time) -> None:
        self.config, self.store, self.now = config, store, now
        store.events.limits = {analyser.id: analyser.limits for analyser in config.analysers}
        store.events._measures = {analyser.id: analyser.measures for analyser in config.analysers}

    def _refuse_other_kinds(self) -> None:
        """One gas's samples and calibrations would pass for another's."""
        for analyser in self.config.analysers:
            if (stored := self.history(analyser.id).kind.name) != analyser.measures:
                raise InputError(
                    f'the store has {analyser.id} with measures = "{stored}", and the configuration with '
                    f'"{analyser.measures}". Set that back, or give the new analyser an id of its own.'
                )

    def history(self, analyser: str) -> History:
        return self.store.events.history(analyser)

    def record(
        self, analyser: str, fact: F, at: float | None = None, by: str = "", detail: object = None
    ) -> Event[F]:
        """Add a fact, for the whole station if `analyser` is empty, and mark the time that it touches."""
        now = self.now()
        at = now if at is None else at
        affected = [analyser] if analyser else list(self.config.methods)
        if isinstance(fact, ev.Alarm | ev.Command | ev.Note):
            affected = []
        with self.store.writing():
            for name in affected:
                if isinstance(fact, ev.Invalidation | ev.Correction | ev.Imported):
                    self._refuse_final(name, fact.start)
            fact = self._with_its_grounds(analyser, fact)
            before = {name: self.history(name) for name in affected}
            number = self.store.events.append(analyser, fact, at, now, by, detail).id
            for name, old in before.items():
                new = self.history(name)
                files = of_kind([*old.events, *new.events], ev.Imported) if new.imports != old.imports else []
                come_or_gone = [e.fact for e in files if (e.id in new.imports) != (e.id in old.imports)]
                # A file's samples bear on the screening of their neighbours.
                for span in union(
                    [*new.touched_since(old), *(touched(f.start, f.end, new) for f in come_or_gone)]
                ):
                    self.store.progress.mark_stale(name, *span, number)
                was = old.by_id
                self._publish_again(name, [e.id for e in self.history(name).events if _differs(e, was)])
            return cast(Event[F], self.store.events.get(number))

    def _with_its_grounds(self, analyser: str, fact: F) -> F:
        """A result keeps the limits of its moment, and a mark of `verify` how far the values had got."""
        if getattr(fact, "limits", {}) is None and (limits := self.store.events.limits.get(analyser)):
            return fact.model_copy(update={"limits": limits.model_dump(exclude_defaults=True)})
        if isinstance(fact, ev.Verified):
            return fact.model_copy(update={"seq": self.store.values.last_seq()})
        return fact

    def _publish_again(self, analyser: str, results: list[int]) -> None:
        if results:
            self.store.events.append(analyser, ev.Rejudged(events=tuple(results)), self.now(), self.now(), "")

    def retract(self, number: int, reason: str = "", by: str = "") -> Event[ev.Retraction]:
        with self.store.writing():
            event = self.store.events.get(number)
            if event is None:
                raise InputError(f"there is no event {number}. `station log` lists them with their numbers.")
            if not event.fact.retractable:
                raise InputError(
                    f"event {number} ({event.fact.kind}) is the station's own record, and stays. "
                    "Retract a result, or use `station reprocess` for settings."
                )
            if all(other.id != number for other in ev.standing(self.store.events.all())):
                raise InputError(
                    f"event {number} is already retracted. To undo that, retract the retraction."
                )
            imports = self.history(event.analyser).imports
            retraction = self.record(event.analyser, ev.Retraction(event=number, reason=reason), by=by)
            if self.history(event.analyser).imports - imports:
                # Its time may have been filled again since, and only an import checks for that.
                raise InputError("a retracted import cannot be brought back. Import the file again.")
            return retraction

    def close(self) -> None:
        """Declare the periods up to now ended. While the daemon runs, that is for the daemon alone to do."""
        _future.reconcile(self)
        now = self.now()
        for analyser in self.config.methods:
            if self.store.progress.closed(analyser) < floor_to(now, QUARTER):
                derive.close(self.store, analyser, now)

    def refresh(self, analyser: str | None = None) -> int:
        """Compute all stale values. Returns how many changed."""
        changed, paused = 0, time.monotonic()
        for name in [analyser] if analyser else self.config.methods:
            while (count := derive.step(self.store, name, self.now())) is not None:
                changed += count
                if time.monotonic() - paused > GIVE_WAY_EVERY_S:
                    time.sleep(GIVE_WAY_S)
                    paused = time.monotonic()
        return changed

    def cover(
        self, analyser: str, imported: Event[ev.Imported], finest: int = QUARTER, runs: Sequence[Span] = ()
    ) -> None:
        """Give records to an import's time, or to its `runs` of data. Today's settings apply to new time."""
        start, end, events = imported.fact.start, imported.fact.end, self.history(analyser).events
        known = [(e.fact.start, e.fact.end) for e in of_kind(events, ev.Imported) if e.id != imported.id]
        known += [(event.at, math.inf) for event in of_kind(events, ev.PollingStarted)]
        with self.store.writing():
            self.adopt_settings(analyser, difference([(start, end)], known), imported.by)
            for run in runs or [(start, end)]:
                self.store.progress.cover(analyser, *run, finest, imported.id)

    def adopt_settings(self, analyser: str, spans: list[Span], by: str = "") -> None:
        """Put the configuration's settings in force over `spans`, or over all time in an empty store."""
        self._refuse_other_kinds()
        if not self.store.progress.coverage(analyser, HOUR):
            spans = [(-math.inf, math.inf)]
        for start, end in spans:
            history, method = self.history(analyser), self.config.methods[analyser]
            if math.isfinite(start) or math.isfinite(end):  # days must not overlap
                method = method.model_copy(update={"utc_offset_s": history.utc_offset_s})
            if history.settings and all(e.method == method for e in history.epochs_in(start, end)):
                continue
            first, last = (t if math.isfinite(t) else None for t in (start, end))
            event = self.record(analyser, ev.Settings(method=method, start=first, end=last), by=by)
            if method.utc_offset_s != history.utc_offset_s:
                derive.withdraw_misplaced(self.store, analyser, self.now(), event.id)

    def unapplied(self, analyser: str, start: float = -math.inf, end: float = math.inf) -> list[str]:
        """The settings that differ between the configuration and the stored values of [start, end)."""
        history, wanted = self.history(analyser), self.config.methods[analyser]
        methods = [
            epoch.method
            for since, until in self.store.progress.coverage(analyser, HOUR)
            for epoch in history.epochs_in(max(start, since), min(end, until))
            if since < end and until > start
        ]
        keys = [
            key
            for key in Method.model_fields
            if any(getattr(m, key) != getattr(wanted, key) for m in methods)
        ]
        return [key.replace("utc_offset_s", "utc_offset") for key in keys]

    def reprocess(
        self,
        analyser: str,
        start: float = -math.inf,
        end: float = math.inf,
        by: str = "",
        dry_run: bool = False,
    ) -> list[Change]:
        """Apply today's settings and rules to [start, end), and compute it again from the facts."""
        if dry_run:
            with tempfile.TemporaryDirectory(prefix="station-") as folder:
                self.store.db.copy_to(Path(folder) / FILE)
                with Store(Path(folder)) as copy:
                    return Operations(self.config, copy, self.now).reprocess(analyser, start, end, by)
        self.refresh(analyser)
        with self.store.writing():
            if math.isfinite(start):
                self._refuse_final(analyser, start)
            seq = self.store.values.last_seq()
            self.adopt_settings(analyser, [(start, end)], by)
            cause = max(event.id for event in of_kind(self.history(analyser).events, ev.Settings))
            self.store.progress.mark_stale(analyser, start, end, cause)
            # An earlier release may have left results whose grounds had moved.
            told = {n for e in of_kind(self.store.events.all(), ev.Rejudged) for n in e.fact.events}
            self._publish_again(
                analyser, [e.id for e in self.history(analyser).events if e.said and e.id not in told]
            )
        self.refresh(analyser)
        return self.store.values.changes(analyser, seq)

    def discard_old_samples(self, analyser: str) -> None:
        """Apply station.keep_samples. The values of that time stay, and become final."""
        keep, progress = self.config.station.keep_samples, self.store.progress
        newest = self.store.samples.newest(analyser)
        if keep is None or newest is None or progress.stale(analyser):
            return
        # Age is counted in days that have samples, so a clock that leaps makes nothing old.
        days = [day for day in self.store.samples.days(analyser) if day <= self.now()]
        counted = days[: -math.ceil(keep / DAY)][-1:]
        aged = max([*counted, _future.imported_until(self, analyser) - keep, 0])
        kept_from = floor_to(min(min(self.now(), newest) - keep, aged), DAY)
        if kept_from > max(progress.kept_from(analyser), 0):
            with self.store.writing():
                progress.set(f"kept-from:{analyser}", kept_from)
                self.store.samples.discard(analyser, kept_from - 2 * DAY)  # later values look back a little

    def _refuse_final(self, analyser: str, start: float) -> None:
        if start < (kept_from := self.store.progress.kept_from(analyser)):
            raise InputError(
                f"values before {iso(kept_from)} are final, because station.keep_samples discarded their "
                "samples. Start at that time or later."
            )


def _differs(event: Event[Fact], before: Mapping[int, Event[Fact]]) -> bool:
    old = before.get(event.id, event).fact
    return old is not event.fact and old != event.fact

"""The running station: what its parts share, and how they plug in.

A part is a module with `attach(station)`, which registers its tasks, actions and listeners and does no I/O.
"""

from __future__ import annotations

import asyncio
import weakref
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from drivers.link import Links
from drivers.registry import open_session
from drivers.session import Session
from station.clock import Clock
from station.config import AnalyserConfig, Config, SensorConfig
from station.daemon.board import Board
from station.daemon.live import Live, OutputState, Polled
from station.daemon.supervisor import Supervisor
from station.daemon.worker import Worker
from station.errors import InputError
from station.metrology.events import Event, Fact
from station.metrology.history import History
from station.metrology.units import QUARTER
from station.operations import Operations
from station.store.connection import DamagedError, _MovedError
from station.text import nearest, printable

T = TypeVar("T")
Request = Mapping[str, Any]
Connect = Callable[[AnalyserConfig | SensorConfig], Session]
MOST_WAITING_EVENTS = 10_000


@dataclass(frozen=True)
class Pace:
    """How often the store is written. Only simulations, which cannot lose power, should slow it."""

    flush_s: float = 8.0
    close_s: int = QUARTER


class Waiting(NamedTuple):
    analyser: str
    fact: Fact
    at: float
    by: str
    detail: object


class Station:
    def __init__(self, config: Config, clock: Clock, pace: Pace, connect: Connect | None = None) -> None:
        self.config, self.clock, self.pace = config, clock, pace
        self.started = clock.now()
        self.clock_trusted = False  # until then nothing is closed, discarded, fetched or scheduled
        self.links = Links()
        connect = connect or (lambda c: open_session(c.driver, c.url, c.options, self.links, clock.monotonic))
        self.analysers = {c.id: Live(c, connect(c)) for c in config.analysers if c.polled}
        self.sensors = {c.id: Live(c, connect(c)) for c in config.sensors}
        self.outputs: dict[str, OutputState] = {}
        self.url: str | None = None  # of the page, once it is served
        self.alarms = Board(clock, self.record_later)
        self.tasks = Supervisor(clock, self.alarms)

        # What the parts register.
        self.actions: dict[str, Callable[[Request], Awaitable[Any]]] = {}
        self.streams: dict[str, Callable[[Request], AsyncGenerator[Any]]] = {}
        self.on_poll: list[Callable[[Live, Polled | None], None]] = []  # None if it failed; must not wait
        self.on_start: list[Callable[[], Awaitable[None]]] = []  # an error here stops the daemon
        self.on_stop: list[Callable[[], Awaitable[None]]] = []  # runs while polling and recording go on
        self.on_rescue: list[Callable[[], Awaitable[None]]] = []  # data_dir has lost files, or is new

        # The store as of the last write, for use without waiting. Never change these.
        self.events: list[Event[Fact]] = []
        self.histories = {name: History([]) for name in config.methods}
        self.last_seq = 0
        self.log_complete = False  # False if the log could not be read at the start, or was damaged

        self.waiting: deque[Waiting] = deque(maxlen=MOST_WAITING_EVENTS)
        self.record_now = asyncio.Event()  # wakes the recorder
        self.damage: DamagedError | _MovedError | None = None  # seen by a job, and for the recorder to mend
        self.workers = {name: Worker(name, config, clock) for name in ("write", "read", "browse", "inspect")}
        self._watchers: weakref.WeakSet[asyncio.Event] = weakref.WeakSet()

    async def write(self, job: Callable[[Operations], T]) -> T:
        """Run a short job that changes the store. Values that it makes stale are computed soon after."""
        result = await self.write_quietly(job)
        self.record_now.set()
        return result

    async def write_quietly(self, job: Callable[[Operations], T]) -> T:
        """The same for a job that makes nothing stale, such as moving a cursor."""
        known = self.events

        def and_look(ops: Operations) -> tuple[T, list[Event[Fact]], dict[str, History] | None, int]:
            result, events = job(ops), ops.store.events.all()
            if len(events) == len(known) and events[-1:] == known[-1:]:
                return result, known, None, ops.store.values.last_seq()
            histories = {name: ops.history(name).prepared() for name in self.config.methods}
            return result, list(events), histories, ops.store.values.last_seq()

        result, events, histories, last_seq = await self.run_on("write", and_look)
        if histories is not None or last_seq != self.last_seq:
            if histories is not None:
                self.events, self.histories = events, histories
            self.last_seq = last_seq
            for watcher in self._watchers:
                watcher.set()
        return result

    async def read(self, job: Callable[[Operations], T]) -> T:
        """Run a short job that only reads. Outputs wait behind it."""
        return await self.run_on("read", job)

    async def browse(self, job: Callable[[Operations], T]) -> T:
        """Run a job that only reads and may take long, for a person who is looking."""
        return await self.run_on("browse", job)

    def watch(self) -> asyncio.Event:
        """Set now, and whenever the store has new values or events. The caller keeps it and clears it."""
        watcher = asyncio.Event()
        watcher.set()
        self._watchers.add(watcher)
        return watcher

    def record_later(
        self, analyser: str, fact: Fact, at: float | None = None, by: str = "", detail: object = None
    ) -> None:
        """Record a fact without waiting: at once if the store can be written, and else as soon as it can."""
        self.waiting.append(Waiting(analyser, fact, self.clock.now() if at is None else at, by, detail))
        self.record_now.set()

    async def act(self, action: str, request: Request) -> Any:
        """The one way in for the command line, the page and MQTT. Raises StationError with the reason."""
        if action not in self.actions:
            raise InputError(
                f"unknown action '{printable(action[:40])}'. {nearest(action[:40], self.actions)}"
            )
        return await self.actions[action](request)

    def live_record(self, live: Live) -> dict[str, Any] | None:
        return live.record(self.config.station.id, self.histories.get(live.id))

    async def run_on(self, worker: str, job: Callable[[Operations], T]) -> T:
        try:
            return await self.workers[worker].run(job)
        except (DamagedError, _MovedError) as error:
            if not isinstance(self.damage, _MovedError):
                self.damage = error
            self.record_now.set()
            raise

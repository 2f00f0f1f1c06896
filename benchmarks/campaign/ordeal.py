"""What is done to the daemon. The seed fixes the plan; the machine's timing decides just where kills land."""

import asyncio
import contextlib
import functools
import itertools
import math
import os
import random
import shutil
import signal
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.campaign import daemon
from benchmarks.campaign.hut import ANALYSERS
from station import _renaming, control
from station.errors import InputError, StationError
from station.logbook import results
from station.metrology.events import CHECKS
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER
from station.store import FILE
from station.times import iso
from tests.support.rig import operations

AIMS = ("start-up", "any moment", "computing", "check", "sealing", "any moment", "storing", "check")
STORE_FAULTS = ("deleted log", "deleted store", "replaced store")
STORE_FAULT_EVERY = 3  # of the lives that may be killed at any moment
RENAME_EVERY = 200  # lives; each sends the analyser's whole history again
PROGRESS_EVERY = 25
STEPS_S = (10 * MINUTE, HOUR, DAY, 730 * DAY)
MOST_WRITES = {"storing": 3, "sealing": 6, "computing": 100}  # how far into a job an aimed kill may come
PATIENCE_S = 120  # real seconds


class Life(NamedTuple):
    began: float
    ended: float
    doing: tuple  # when it ended
    exit_code: int
    ready: float = math.inf


class Ordeal:
    def __init__(self, hut, shared_time, seed, mean_life_s):
        self.hut, self.time, self.now, self.seed = hut, shared_time, shared_time.now, seed
        self.lives, self.entered = [], {}  # and the kind of each entry that was acknowledged, by its number
        self.steps = [(-math.inf, 0)]  # when the wall clock was set, and its error from then on
        self.rescues_s = []  # how long the daemon took to save a store whose files were gone
        self._store_faults = itertools.cycle((*STORE_FAULTS, *[None] * 3 * (STORE_FAULT_EVERY - 1)))
        self._mean_life_s, self._began = mean_life_s, self.now()
        self._probe, self._process = daemon.PROCESSES.RawValue(daemon.Probe), None
        self._start_up_s, self._calm = 0.05, False

    async def kill(self, times):
        """With outages all the while. It leaves the daemon dead, and everything else working."""
        parts = (*self.hut.wires, *self.hut.servers)
        async with asyncio.TaskGroup() as group:
            for name in parts:
                group.create_task(self._keep_failing(name, random.Random(f"{self.seed} {name}")))
            group.create_task(self._keep_stepping(random.Random(f"{self.seed} clock")))
            for number, aim in enumerate(itertools.islice(itertools.cycle(AIMS), times)):
                chance = random.Random(f"{self.seed} {number}")
                with self._renamed() if number % RENAME_EVERY == 13 else contextlib.nullcontext():
                    async with self._living():
                        await self._await_moment(aim, chance)
                if number % PROGRESS_EVERY == PROGRESS_EVERY - 1:
                    print(f"kill {number + 1} of {times} at {time.strftime('%T')}", flush=True)
                down_s = chance.choices((10, QUARTER, 3 * HOUR), (85, 14, 1))[0]
                self.time.offset += chance.uniform(0, down_s)
            self._calm = True

    async def recover(self, settled):
        """A last life in peace, of a whole quarter-hour at least. It ends once `settled()`, or too late."""
        self.time.horizon = math.ceil(self.now() / QUARTER + 1.5) * QUARTER + 5 * MINUTE
        async with self._living():
            await self._until(lambda: self.now() > self.time.horizon - MINUTE)
            give_up = time.monotonic() + PATIENCE_S
            while not await asyncio.to_thread(settled) and time.monotonic() < give_up:
                await asyncio.sleep(0.2)
            self._process.terminate()
            await asyncio.to_thread(self._process.join, PATIENCE_S)

    @contextlib.asynccontextmanager
    async def _living(self):
        began, probe = self.now(), self._probe
        self._process = process = await asyncio.to_thread(daemon.start, self.hut.path, self.time, probe)
        try:
            yield
        finally:
            process.kill()
            process.join()
        doing = (
            "" if probe.ready else "start-up",
            probe.job.decode(),
            "test gas" if self.hut.gas_on else "",
        )
        self.lives.append(
            Life(began, self.now(), tuple(filter(None, doing)), process.exitcode, probe.ready or math.inf)
        )

    @contextlib.contextmanager
    def _renamed(self):
        """An analyser has another id for one life, and its history is carried there and back."""

        def rename(old, new):
            self.hut.path.write_text(self.hut.path.read_text().replace(f'"{old}"', f'"{new}"'))
            with operations(self.hut.path, self.time.wall) as ops:
                _renaming.rename(ops, old, new, "campaign")

        rename("nox2", "spare")
        yield
        rename("spare", "nox2")
        self.hut.mishaps["renamed analyser"] += 1

    async def _await_moment(self, aim, chance):
        probe, forked = self._probe, time.monotonic()
        if aim == "start-up":
            await asyncio.sleep(chance.uniform(0, self._start_up_s))
            return
        # Each start seals what the last life left, so sealing need not always wait for the hour.
        if aim != "sealing" or chance.random() < 0.05:
            await self._until(lambda: probe.ready)
            self._start_up_s = time.monotonic() - forked
            if aim == "any moment" and (fault := next(self._store_faults)):
                await self._lose_files(fault, chance)
            if aim == "any moment" and chance.random() < 0.5:
                await self._start_check(chance)  # which may well reach its end
            await self._pass(chance.expovariate(1 / self._mean_life_s))
        if aim == "check":
            give_up = self.now() + HOUR
            while not (seconds := await self._start_check(chance)) and self._alive and self.now() < give_up:
                await self._pass(MINUTE)
            await self._pass(chance.uniform(0, seconds))
        elif aim in daemon.JOBS:
            probe.fuse, probe.aim = round(MOST_WRITES[aim] ** chance.random()), aim.encode()
            if aim == "computing":
                await self._revise_the_past(chance)
            await self._pass(MINUTE)
            probe.fuse = min(probe.fuse, 3)  # the jobs that are left may be short ones
            await self._pass(3 * HOUR)

    async def _lose_files(self, fault, chance):
        """It is not killed until it has saved them, since until then its open files are the only copy."""
        await self._pass(chance.uniform(0, MINUTE))
        store = self.hut.path.parent / "data" / FILE
        ours = store.stat().st_ino
        if fault == "replaced store":  # by a copy that lacks what the log holds
            shutil.copy(store, copy := store.with_name("copy"))
            strange = copy.stat().st_ino
            copy.replace(store)
        else:
            strange = None
            for suffix in ("-wal", "-shm", *[""] * (fault == "deleted store")):
                store.with_name(FILE + suffix).unlink()
        began = self.now()

        def saved():
            with contextlib.suppress(FileNotFoundError):
                return store.stat().st_ino not in (ours, strange)

        await self._until(lambda: saved() or self.now() > began + HOUR)
        self.rescues_s.append(self.now() - began)
        self.hut.mishaps[fault] += 1

    async def _start_check(self, chance):
        """Returns its length, or 0 if it was refused."""
        check = chance.choices(CHECKS, (3, 1, 1, 1))[0]
        answer = await self._ask("check", analyser=chance.choice(list(ANALYSERS)), check=check)
        return answer["seconds"] if answer else 0

    async def _revise_the_past(self, chance):
        """A calibration from another process, as a command makes it, and an invalidation by the daemon."""
        name, (at, start) = chance.choice(list(ANALYSERS)), (self._some_time(chance) for _ in range(2))
        zero, span = chance.uniform(-1, 1), chance.uniform(390, 410)

        def calibrate():
            with operations(self.hut.path, self.time.wall) as ops:
                entry = results.Entry.of(ops, name, at, "campaign", "")
                return results.calibration(entry, 400, results.response(zero, span, zero, span))

        with contextlib.suppress(InputError):  # a clock that is behind takes it for the future
            self.entered[(await asyncio.to_thread(calibrate)).id] = "calibration"
        times = {"from": iso(start), "to": iso(start + chance.uniform(MINUTE, QUARTER))}
        if answer := await self._ask("invalidate", analyser=name, reason="campaign", **times):
            self.entered[answer["id"]] = "invalidation"

    def _some_time(self, chance):
        return chance.uniform(max(self._began, self.now() - 6 * HOUR), self.now())

    async def _ask(self, action, **request):
        ask = functools.partial(control.ask, self.hut.path.parent / "data", action, PATIENCE_S, **request)
        with contextlib.suppress(StationError):  # refused, or killed meanwhile
            return await asyncio.to_thread(ask)

    async def _keep_failing(self, name, chance):
        """Silence on a wire lasts a few seconds only, since time-outs cannot be skipped."""
        life_s = self._mean_life_s
        await self._wait(chance.uniform(0, life_s))
        while not self._calm:
            way = chance.choice(list(self.hut.faults(name)))
            longest_s = 6 * life_s if name in self.hut.servers else 4 if way == "silent wire" else 2 * life_s
            async with self.hut.outage(name, way, self.now):
                await self._wait(chance.uniform(0, longest_s))
            await self._wait(chance.expovariate(1 / (20 * life_s)))

    async def _keep_stepping(self, chance):
        """The wall clock goes wrong, each way in turn, and is set right again. Kills come in between."""
        for way, sign in itertools.cycle((("clock ahead", 1), ("clock behind", -1))):
            await self._wait(QUARTER + chance.expovariate(1 / (15 * self._mean_life_s)))
            if self._calm:
                return
            self._set_clock(sign * chance.choice(STEPS_S))
            await self._wait(chance.choice((20, self._mean_life_s, 20 * MINUTE)) * chance.uniform(0.5, 1.5))
            self._set_clock(0)
            self.hut.mishaps[way] += 1

    def _set_clock(self, error):
        self.time.error = error
        self.steps.append((self.now(), error))

    async def _wait(self, seconds):
        end = self.now() + seconds
        while not self._calm and self.now() < end:
            await asyncio.sleep(0.01 if end - self.now() < MINUTE else 0.1)

    @property
    def _alive(self):
        return self._process.exitcode is None

    async def _pass(self, seconds):
        end = self.now() + seconds
        await self._until(lambda: self.now() >= end)

    async def _until(self, condition):
        """Or until the daemon is dead."""
        while self._alive and not condition():
            await asyncio.sleep(0.01)

    @property
    def lives_cpu_s(self):
        """Of all lives that have ended, and of the process that forks them."""
        ticks = Path(f"/proc/{self._probe.parent}/stat").read_text().rpartition(")")[2].split()[11:15]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    @property
    def kills(self):
        return [life for life in self.lives if life.exit_code == -signal.SIGKILL]

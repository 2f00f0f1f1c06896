"""What stands between an output and its server when a test needs the link or the server to misbehave."""

import asyncio
import contextlib
import re

from aiohttp import web

from station.daemon.context import Pace
from station.publish.output import Output
from station.records import value_record
from tests.support.rig import operations, rig, until

PACE = Pace(flush_s=300)


def minutely(folder, analyser=None, **options):
    """A rig that polls once a minute, so that hours pass quickly. Its ideal air is slow to count as stuck."""
    return rig(folder, {"poll_interval": 60, "stuck_after": "1d", **(analyser or {})}, **options)


def every_value(path, station="high-street"):
    """The record of every revision in the store, in the order in which they were computed."""
    with operations(path) as ops:
        return [value_record(station, value) for value in ops.store.values.after(0, 10**9)]


def identity(record):
    return tuple(record[key] for key in ("station", "analyser", "period", "pollutant", "start", "revision"))


def last_revisions(records):
    return {identity(record)[:-1]: record for record in records}


def values_heard(subscriber):
    return [one.record for one in list(subscriber.heard) if re.search("/no[2x]?$", one.topic)]


def without_repeats(records):
    return list({identity(record): record for record in records}.values())


async def delivered(station):
    """Wait until each output's cursor has passed everything in the store."""

    def ends(ops):
        return ops.store.values.last_seq(), len(ops.store.events.all())

    seq, event = await station.read(ends)
    outputs = [hook.__self__ for hook in station.on_stop if isinstance(getattr(hook, "__self__", 0), Output)]
    await until(lambda: all(o._cursor and o._cursor.seq >= seq and o._cursor.event >= event for o in outputs))


def set_aside(r):
    with operations(r.path) as ops:
        return ops.store.progress.rejected(10_000)


async def refuse_writes(station, refuse=True):
    """SQLite fails every write and still reads, as with a full disk."""
    await station.run_on("write", lambda ops: ops.store.db.run(f"PRAGMA query_only = {int(refuse)}"))


class Relay:
    """A TCP link to a server: `async with Relay(server) as link`, and give the daemon `link.url`.

    While `deaf` it takes connections and bytes and passes nothing on. While `mute` only the answers are lost.
    """

    def __init__(self, server):
        self.server, self.deaf, self.mute = server, False, False
        self.connections = self.bytes_up = self.bytes_down = 0
        self._tasks = set()

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.url = f"{self.server.url.rpartition(':')[0]}:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *exception):
        self._listener.close()
        await self.cut()

    async def cut(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader, writer):
        self.connections += 1
        task = asyncio.create_task(self._join(reader, writer))
        task.add_done_callback(lambda _: writer.transport.abort())
        self._tasks.add(task)

    async def _join(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.server.port)

        async def answers():
            with contextlib.closing(writer), contextlib.suppress(OSError):
                while data := await far_reader.read(65536):
                    self.bytes_down += len(data)
                    if not self.mute:
                        writer.write(data)

        answering = asyncio.create_task(answers())
        try:
            while data := await reader.read(65536):
                self.bytes_up += len(data)
                if not self.deaf:
                    far_writer.write(data)
        finally:
            answering.cancel()
            far_writer.transport.abort()


class MockInflux:
    """For the answers of servers that cannot be installed. Both write APIs are at `url`.

    `answer` is given to every request while it is set. Otherwise a request with a line that is `bad` gets
    `refusal`, and the other lines are kept only if `partial`. An answer is a status and a message.
    """

    def __init__(self, bad=lambda line: False, refusal=None, partial=False, port=0, delay_s=0):
        self.bad, self.refusal, self.partial, self._port = bad, refusal, partial, port
        self.delay_s = delay_s
        self.answer, self.lines, self.requests = None, [], []
        self.headers, self.ping = {}, {}  # the headers of every answer, and of that to /ping

    async def __aenter__(self):
        app = web.Application()
        app.router.add_get("/ping", self._ping)
        app.router.add_route("*", "/{path:.*}", self._write)
        self._runner = web.AppRunner(app, access_log=None)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *exception):
        await self._runner.cleanup()

    def values(self):
        """The period, pollutant and start of each value taken, in the order of arrival."""
        pattern = r"air_quality,.*period=(\w+),pollutant=(\w+),.*start=\"(.*?)\""
        return [match.groups() for line in self.lines if (match := re.match(pattern, line))]

    async def _ping(self, request):
        return web.Response(status=204, headers=self.headers | self.ping)

    async def _write(self, request):
        self.requests.append(request)
        lines = (await request.text()).splitlines()
        await asyncio.sleep(self.delay_s)
        answer = self.answer or (any(map(self.bad, lines)) and self.refusal)
        if not answer or (self.partial and not self.answer):
            self.lines += [line for line in lines if not self.bad(line)]
        if not answer:
            return web.Response(status=204, headers=self.headers)
        key = "error" if request.path == "/write" else "message"
        return web.json_response(
            {key: answer[1]}, status=answer[0], headers={"Location": "/elsewhere", **self.headers}
        )

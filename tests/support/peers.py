"""Far ends for link and driver tests, where a test must decide every byte."""

import asyncio
import struct
from contextlib import asynccontextmanager

from drivers.link import Links
from drivers.registry import open_session


@asynccontextmanager
async def peer(answer):
    """A TCP server. `answer(request, writer)` is called for each chunk; what it returns is sent back."""
    tasks = set()

    async def serve(reader, writer):
        tasks.add(asyncio.current_task())
        try:
            while request := await reader.read(1000):
                if reply := answer(request, writer):
                    writer.write(reply)
        except (ConnectionError, asyncio.CancelledError):
            pass
        finally:
            writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    try:
        yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        await asyncio.sleep(0)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.sleep(0)


class Ticks:
    """A monotonic clock that leaps whenever it is read, so that no back-off is ever felt."""

    def __init__(self, step=100.0):
        self.now, self.step = 0.0, step

    def __call__(self):
        self.now += self.step
        return self.now


@asynccontextmanager
async def session_on(url, driver, clock=None, **options):
    links = Links()
    session = open_session(driver, url, options, links, clock or Ticks())
    try:
        yield session
    finally:
        await session.close()
        await links.close()


@asynccontextmanager
async def session_with(answer, driver, clock=None, **options):
    async with peer(answer) as url, session_on(url, driver, clock, **options) as session:
        yield session


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


class Registers:
    """A Modbus unit that has only the registers and bits that it is given."""

    def __init__(self, floats=None, bits=None, order="ABCD", rtu=False):
        self.words, self.bits, self.order, self.rtu = {}, dict(bits or {}), order, rtu
        self.requests = []
        for address, value in (floats or {}).items():
            self.put(address, value)

    def put(self, address, value):
        raw = dict(zip("ABCD", struct.pack(">f", value), strict=True))
        self.words[address], self.words[address + 1] = struct.unpack(">HH", bytes(map(raw.get, self.order)))

    def __call__(self, request, writer=None):
        unit, message = (request[:1], request[1:-2]) if self.rtu else (request[6:7], request[7:])
        reply = unit + self.reply(message)
        return reply + crc16(reply) if self.rtu else request[:4] + struct.pack(">H", len(reply)) + reply

    def reply(self, message):
        function, start, count = struct.unpack(">BHH", message[:5])
        self.requests.append((function, start, count))
        try:
            if function in (3, 4):
                data = b"".join(struct.pack(">H", self.words[start + n]) for n in range(count))
            elif function == 2:
                data = sum(self.bits[start + n] << n for n in range(count)).to_bytes(-(-count // 8), "little")
            elif function in (5, 16):
                return message[:5]
            else:
                return bytes([function | 0x80, 1])
        except KeyError:
            return bytes([function | 0x80, 2])
        return bytes([function, len(data)]) + data

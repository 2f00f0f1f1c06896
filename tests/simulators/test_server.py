import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from simulators import serve, serve_bus
from simulators.errors import SimulatorError
from simulators.server import FrontEnd, take_line
from tests.support.bench import analyser


class Shouter(FrontEnd):
    def take(self, received):
        return take_line(received, b"\n")

    def answer(self, request):
        return request.upper()


@asynccontextmanager
async def client(server):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    try:
        yield reader, writer
    finally:
        writer.close()
        with suppress(ConnectionError):
            await writer.wait_closed()


@pytest.mark.parametrize(
    ("faults", "heard"),
    [
        ({}, b"ABC\nDEF\n"),
        ({"drop": 1}, b"DEF\n"),
        ({"drop": 9, "only": b"f"}, b"ABC\n"),
        ({"corrupt": 1}, b"ABB\nDEF\n"),
        ({"truncate": 1}, b"ABDEF\n"),
        ({"junk": b"\xff"}, b"\xffABC\n\xffDEF\n\xff"),
        ({"echo": True, "fragments": 1}, b"abc\ndef\nend\nABC\nDEF\n"),
        ({"delay": 0.01, "only": b"abc"}, b"ABC\nDEF\n"),
    ],
)
async def test_faults(faults, heard):
    async with serve_bus(Shouter()) as server, client(server) as (reader, writer):
        for name, value in faults.items():
            setattr(server.faults, name, value)
        writer.write(b"abc\ndef\nend\n")
        assert await reader.readuntil(b"END\n") == heard + b"END\n"


async def test_a_held_reply_comes_after_the_next_request():
    async with serve_bus(Shouter()) as server, client(server) as (reader, writer):
        server.faults.hold = 1
        writer.write(b"a\nb\n")
        assert await reader.readline() == b"B\n"
        writer.write(b"c\n")
        assert await reader.readexactly(4) == b"A\nC\n"


async def test_a_request_during_anothers_turn_is_an_overlap():
    async with serve_bus(Shouter()) as server, client(server) as (reader, writer):
        server.faults.delay, server.faults.echo = 1000, True
        for overlaps in (0, 1):
            writer.write(b"a\n")
            assert (await reader.readline(), server.overlaps) == (b"a\n", overlaps)


async def test_a_request_without_end_is_not_kept():
    async with serve_bus(Shouter()) as server, client(server) as (reader, writer):
        server.faults.echo = True
        writer.write(b"x" * 50_000)
        await reader.readexactly(50_000)
        writer.write(b"\n")
        assert await reader.readline() == b"\n"
        assert len(await reader.readline()) == 4097


async def test_unasked_lines_come_without_a_request():
    model = analyser()
    async with serve(model, "teledyne-text") as server, client(server) as (reader, writer):
        writer.write(b"T NO\r\n")
        await reader.readline()
        model.set_valve("span")
        assert b"START SPAN CALIBRATION" in await reader.readline()


async def test_a_link_comes_and_goes_and_never_replaces_a_file(tmp_path):
    link = tmp_path / "tty"
    link.symlink_to(tmp_path / "gone")
    async with serve_bus(Shouter(), transport="pty", link=link) as server:
        assert link.is_char_device()
        server.vanish()
        assert not link.is_symlink()
        server.come_back()
        assert link.is_char_device()
    assert not link.is_symlink()
    link.write_text("mine")
    with pytest.raises(SimulatorError, match="cannot make the link"):
        async with serve_bus(Shouter(), transport="pty", link=link):
            pass
    assert link.read_text() == "mine"


async def test_a_port_in_use_is_explained():
    async with serve_bus(Shouter()) as server:
        with pytest.raises(SimulatorError, match="another port"):
            async with serve_bus(Shouter(), port=server.port):
                pass

import asyncio
import os

import pytest

from drivers.base import LinkError, ProtocolError
from drivers.link import MAX_REPLY_BYTES, Links, NoReplyError, SerialUrl, TcpUrl, parse_url
from tests.support.peers import peer


@pytest.fixture
async def links():
    pool = Links()
    yield pool
    await pool.close()


def line(data):
    return data.partition(b"\n")[0] if b"\n" in data else None


def test_urls():
    assert parse_url("tcp://10.0.0.2:9880") == TcpUrl("10.0.0.2", 9880)
    assert str(parse_url("tcp://[::1]:502/")) == "tcp://[::1]:502"
    slow = parse_url("serial:///dev/serial/by-path/pci-0:1%20a?baud=1200&format=7e2")
    assert slow == SerialUrl("/dev/serial/by-path/pci-0:1 a", 1200, "7E2")
    assert slow.character_seconds == 11 / 1200
    assert parse_url("serial:///dev/ttyUSB0").name_can_change
    assert not slow.name_can_change


@pytest.mark.parametrize(
    ("url", "cure"),
    [
        ("/dev/ttyS0", "must start with"),
        ("tcp://host", "host and a port"),
        ("tcp://host:99999", "1 to 65535"),
        ("tcp://a..b:1", "host or port"),
        ("tcp://me:hunter2@host:1", "only a host"),
        ("serial://dev/ttyS0", "three slashes"),
        ("serial:///dev/tty%00", "three slashes"),
        ("serial:///dev/ttyS0?baudrate=9600", "baud and format"),
        ("serial:///dev/ttyS0?baud=fast", "whole number"),
        ("serial:///dev/ttyS0?format=9X1", "8N1"),
        ("tcp://" + "a" * 2000, "1000 characters"),
    ],
)
def test_a_bad_url_names_its_cure(url, cure):
    with pytest.raises(ValueError, match=cure) as error:
        parse_url(url)
    assert "hunter2" not in str(error.value)


async def test_one_port_is_one_link_under_any_name(links, tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    assert links.get(f"serial://{tmp_path}/alias") is links.get(f"serial://{tmp_path}/port?baud=9600")
    assert links.get("tcp://Hut:1") is links.get("tcp://hut:1/") is not links.get("tcp://hut:2")
    with pytest.raises(ValueError, match="same baud"):
        links.get(f"serial://{tmp_path}/port?baud=1200")


async def test_a_serial_port_is_opened_exclusively(links):
    master, slave = os.openpty()
    url, rival = f"serial://{os.ttyname(slave)}?baud=1200&format=7E2", Links()
    try:
        await links.get(url).open()
        with pytest.raises(LinkError, match="Another program"):
            await rival.get(url).open()
        await links.close()
        await rival.get(url).open()
    finally:
        await rival.close()
        os.close(master)
        os.close(slave)


async def test_what_is_not_a_port_is_explained(links, tmp_path):
    with pytest.raises(LinkError, match="plugged in"):
        await links.get(f"serial://{tmp_path}/gone").open()
    (tmp_path / "file").touch()
    with pytest.raises(LinkError, match="is a serial port"):
        await links.get(f"serial://{tmp_path}/file").open()


async def test_taps_see_both_directions(links):
    seen = []
    async with peer(lambda request, _: b"pong\n") as url:
        link = links.get(url)
        link.taps.append(lambda *chunk: seen.append(chunk))
        assert await link.exchange(b"ping", line, 5) == b"pong"
    assert seen == [("tx", b"ping"), ("rx", b"pong\n")]


async def test_babble_cannot_grow_the_buffer(links):
    sizes = []
    async with peer(lambda request, _: b"x" * 1_000_000) as url:
        with pytest.raises(ProtocolError, match="streaming"):
            await links.get(url).exchange(b"?", lambda data: sizes.append(len(data)), 5)
    assert max(sizes) == MAX_REPLY_BYTES + 1


async def test_a_cancelled_request_keeps_the_bus_until_it_is_answered(links):
    asked, events = asyncio.Event(), []

    def answer(request, writer):
        events.append(request)
        asked.set()
        reply = request.upper() + b"\n"
        asyncio.get_running_loop().call_later(0.03, lambda: (events.append(reply), writer.write(reply)))

    async with peer(answer) as url:
        first = asyncio.create_task(links.get(url).exchange(b"a", line, 5))
        await asked.wait()
        first.cancel()
        assert await links.get(url).exchange(b"b", line, 5) == b"B"
    assert events == [b"a", b"A\n", b"b", b"B\n"]


async def test_a_late_reply_is_dropped_while_other_kinds_go_ahead(links):
    order = []

    def answer(request, writer):
        order.append(request)
        return {b"1": None, b"2": b"OTHER\n", b"3": b"FRESH\n"}[request]

    async with peer(lambda request, writer: writers.append(writer) or answer(request, writer)) as url:
        writers, link = [], links.get(url)
        with pytest.raises(NoReplyError):
            await link.exchange(b"1", line, 0.3, kind="gas")
        again = asyncio.create_task(link.exchange(b"3", line, 5, kind="gas"))
        await asyncio.sleep(0)
        assert await link.exchange(b"2", line, 5, kind="other") == b"OTHER"
        writers[0].write(b"STALE\n")
        assert await again == b"FRESH"
    assert order == [b"1", b"2", b"3"]


async def test_one_silence_keeps_the_connection_and_two_replace_it(links):
    writers = []

    def answer(request, writer):
        if writer not in writers:
            writers.append(writer)
        return b"OK\n" if request == b"a" else None

    async with peer(answer) as url:
        link = links.get(url)
        for silences, connections in ((1, 1), (1, 1), (2, 2)):
            for _ in range(silences):
                with pytest.raises(NoReplyError):
                    await link.exchange(b"?", line, 0.05, kind=None)
            assert await link.exchange(b"a", line, 5) == b"OK"
            assert len(writers) == link.generation == connections


async def test_an_adapter_pulled_just_before_a_request_logs_no_traceback(links, caplog):
    ours, theirs = os.openpty()
    link = links.get(f"serial://{os.ttyname(theirs)}")
    await link.open()
    os.close(ours)
    os.close(theirs)
    with pytest.raises(LinkError, match="lost the connection"):
        await link.exchange(b"?", line, 5)
    assert not caplog.records

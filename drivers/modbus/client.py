"""The only module that imports pymodbus. Its framers and messages run over our own link.

pymodbus's framers take the first frame that they find. On a shared bus that can be an echo or somebody's
late reply, so the frame that answers our request is picked out here before they see it.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Literal, NamedTuple

from drivers.base import ProtocolError, RefusedError
from drivers.link import Link, TcpUrl

if TYPE_CHECKING:
    from pymodbus.pdu import ModbusPDU

Framing = Literal["tcp", "rtu"]

_EXCEPTIONS = {
    1: "it does not have that function",
    2: "it does not have that address",
    3: "it does not accept that value or count",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}


_FORGET_TIMEOUTS = 20  # after this long, a reply is no longer expected


class _Sent(NamedTuple):
    head: bytes  # how its reply starts: the function and the length
    address: int
    at: float


def check_address(address: int, framing: Framing | None, url: str = "") -> None:
    """On RTU, 0 is an order to every unit at once, which none answers, and 248 up are reserved."""
    if (
        framing == "rtu" or (not framing and url.strip().lower().startswith("serial:"))
    ) and not 0 < address < 248:
        raise ValueError(f"a Modbus RTU address is from 1 to 247, not {address}. Correct `address`")


class ModbusRefusedError(RefusedError):
    """An exception reply."""

    def __init__(self, request: ModbusPDU, code: int) -> None:
        super().__init__(
            f"Modbus unit {request.dev_id} refused function {request.function_code} at {request.address}: "
            f"{_EXCEPTIONS.get(code, 'no known reason')} (exception {code}). Check the address and the map."
        )
        self.code = code

    @property
    def missing(self) -> bool:
        """The instrument lacks what was asked for, so asking again will not help."""
        return self.code in (1, 2, 3)


class Modbus:
    """One unit on a link. Addresses are as sent on the wire, from 0.

    `framing` follows the link unless given; "rtu" on a TCP link is RTU over TCP, for terminal servers.
    """

    def __init__(self, link: Link, address: int = 1, framing: Framing | None = None, timeout: float = 2.0):
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU, bit_message, register_message

        self.link, self.address, self.timeout = link, address, timeout
        self.framing = framing or ("tcp" if isinstance(link.url, TcpUrl) else "rtu")
        check_address(address, self.framing)
        self._unanswered: list[_Sent] = []  # over RTU, oldest first
        self._answered: dict[bytes, ModbusPDU] = {}  # a read for each kind of reply that has come
        self._decoder = DecodePDU(is_server=False)
        self._framer = (FramerSocket if self.framing == "tcp" else FramerRTU)(self._decoder)
        self._crc = FramerRTU.compute_CRC
        self._requests: dict[str, type[ModbusPDU]] = {
            "coil": bit_message.ReadCoilsRequest,
            "discrete": bit_message.ReadDiscreteInputsRequest,
            "holding": register_message.ReadHoldingRegistersRequest,
            "input": register_message.ReadInputRegistersRequest,
            "write coil": bit_message.WriteSingleCoilRequest,
            "write registers": register_message.WriteMultipleRegistersRequest,
        }

    async def read_registers(self, table: Literal["holding", "input"], address: int, count: int) -> list[int]:
        reply = await self._read(self._requests[table](address=address, count=count), 2 * count)
        return list(reply.registers)

    async def read_bits(self, table: Literal["coil", "discrete"], address: int, count: int) -> list[bool]:
        reply = await self._read(self._requests[table](address=address, count=count), (count + 7) // 8)
        return list(reply.bits[:count])

    async def write_coil(self, address: int, on: bool) -> None:
        if self.link.echoes is None:
            # The reply is a copy of the request, so first learn whether the adapter sends a copy too.
            with suppress(RefusedError):
                await self.read_bits("coil", address, 1)
        await self._write(self._requests["write coil"](address=address, bits=[on]), mirrored=True)

    async def write_registers(self, address: int, values: Sequence[int]) -> None:
        await self._write(self._requests["write registers"](address=address, registers=list(values)))

    async def _read(self, request: ModbusPDU, size: int) -> ModbusPDU:
        head = bytes([request.function_code, size])
        if self.framing == "tcp":
            return await self._ask(request, head, 2 + size)
        await self._catch_up(request, head)
        return await self._read_in_order(request, head)

    async def _catch_up(self, request: ModbusPDU, head: bytes) -> None:
        """An RTU reply does not say which registers it holds, so a late one could pass for `request`'s.

        A unit answers in order. So ask for something of another length, until that risk has gone.
        """
        oldest = monotonic() - _FORGET_TIMEOUTS * self.timeout
        self._unanswered = [sent for sent in self._unanswered if sent.at > oldest]
        while any(sent.head == head and sent.address != request.address for sent in self._unanswered):
            other = next((known for known in self._answered if known != head), None)
            if other is None:
                step = 8 if request.function_code <= 2 else 1 + (request.count > 2)
                count = request.count + (step if request.count <= step else -step)
                marker = type(request)(address=request.address, count=count)
                other = bytes([head[0], (count + 7) // 8 if step == 8 else 2 * count])
            else:
                marker = self._answered[other]
            with suppress(ModbusRefusedError):
                await self._read_in_order(marker, other)

    async def _read_in_order(self, request: ModbusPDU, head: bytes) -> ModbusPDU:
        def settle(start: bytes) -> None:
            """A reply that starts so has come. At the least, the first such request is done with."""
            found = (n for n, sent in enumerate(self._unanswered, 1) if sent.head.startswith(start))
            del self._unanswered[: next(found, 0)]

        self._unanswered.append(_Sent(head, request.address, monotonic()))
        try:
            reply = await self._ask(request, head, 2 + head[1])
        except ModbusRefusedError:
            settle(head[:1])
            raise
        settle(head)
        self._answered[head] = request
        return reply

    async def _write(self, request: ModbusPDU, mirrored: bool = False) -> None:
        # Only a whole frame can be encoded in the same way in every release of pymodbus that we allow.
        head = self._framer.buildFrame(request)[7 if self.framing == "tcp" else 1 :][:5]
        await self._ask(request, head, len(head), mirrored)

    async def _ask(self, request: ModbusPDU, head: bytes, size: int, mirrored: bool = False) -> ModbusPDU:
        """The reply, whose message must start with `head` and have `size` bytes."""
        request.dev_id = self.address
        if self.framing == "tcp":
            request.transaction_id = self.link.ticket()
            parse, kind = self._tcp_reply, None
        else:
            parse, kind = self._rtu_reply, (self.address, head)
        message = await self.link.exchange(
            self._framer.buildFrame(request),
            partial(parse, request, head, size),
            self.timeout,
            kind=kind,
            mirrored=mirrored,
        )
        return self._decoder.decode(message)

    def _tcp_reply(self, request: ModbusPDU, head: bytes, size: int, data: bytes) -> bytes | None:
        sent = request.transaction_id.to_bytes(2, "big") + b"\0\0"
        start = data.find(sent)
        while start >= 0:
            length = int.from_bytes(data[start + 4 : start + 6], "big")
            if length in (3, size + 1) and len(data) >= start + 6 + length:
                _, unit, _, message = self._framer.decode(data[start : start + 6 + length])
                if unit == self.address and message[0] == head[0] | 0x80:
                    raise ModbusRefusedError(request, message[1])
                if unit == self.address and len(message) == size and message.startswith(head):
                    return message
            start = data.find(sent, start + 1)
        return None

    def _rtu_reply(self, request: ModbusPDU, head: bytes, size: int, data: bytes) -> bytes | None:
        unit = bytes([self.address])
        for message in self._rtu_messages(data, unit + head, size):
            return message
        # Five bytes inside a reply that is still arriving could pass for an exception.
        for message in self._rtu_messages(data.partition(unit + head)[0], unit + bytes([head[0] | 0x80]), 2):
            raise ModbusRefusedError(request, message[1])
        if data.startswith(unit + head) and len(data) == size + 3 and data.count(unit + head) == 1:
            raise ProtocolError(
                f"a reply from Modbus unit {self.address} has a wrong checksum. "
                "Check the cable, its termination, and that no two units share an address."
            )
        return None

    def _rtu_messages(self, data: bytes, prefix: bytes, size: int) -> list[bytes]:
        messages = []
        start = data.find(prefix)
        while 0 <= start <= len(data) - size - 3:
            end = start + 1 + size
            if self._crc(data[start:end]) == int.from_bytes(data[end : end + 2], "big"):
                messages.append(data[start + 1 : end])
            start = data.find(prefix, start + 1)
        return messages

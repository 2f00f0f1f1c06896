"""A Modbus server's framing and functions, for any bank of registers and coils."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence

from simulators.errors import SimulatorError
from simulators.server import FrontEnd

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
FLOAT32_MAX = 3.4e38


class ModbusError(Exception):
    """Raised by a bank, and sent as an exception reply."""

    def __init__(self, code: int) -> None:
        self.code = code


class Bank:
    """An instrument's tables, by wire address. Override what it has; an address left out is refused."""

    def coils(self) -> Mapping[int, bool]:
        raise ModbusError(ILLEGAL_FUNCTION)

    def discrete_inputs(self) -> Mapping[int, bool]:
        raise ModbusError(ILLEGAL_FUNCTION)

    def holding_registers(self) -> Mapping[int, int]:
        raise ModbusError(ILLEGAL_FUNCTION)

    def input_registers(self) -> Mapping[int, int]:
        raise ModbusError(ILLEGAL_FUNCTION)

    def write_coil(self, address: int, on: bool) -> None:
        raise ModbusError(ILLEGAL_FUNCTION)

    def write_registers(self, address: int, words: Sequence[int]) -> None:
        raise ModbusError(ILLEGAL_FUNCTION)


def float_registers(values: Mapping[int, float], order: str = "ABCD") -> dict[int, int]:
    """Two registers for each float32. `order` lists its bytes as sent, A being the most significant."""
    first, second, third, fourth = ("ABCD".index(letter) for letter in order)
    words = {}
    for address, value in values.items():
        raw = struct.pack(">f", math.copysign(math.inf, value) if abs(value) > FLOAT32_MAX else value)
        words[address], words[address + 1] = raw[first] << 8 | raw[second], raw[third] << 8 | raw[fourth]
    return words


def float_from(words: Sequence[int], order: str = "ABCD") -> float:
    sent = struct.pack(">2H", *words)
    value: float = struct.unpack(">f", bytes(sent[order.index(letter)] for letter in "ABCD"))[0]
    return value


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes | bytearray) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc.to_bytes(2, "little")


class ModbusFrontEnd(FrontEnd):
    """`framing` is "tcp" or "rtu", on either transport. With `address` None it answers every unit."""

    mute = False  # whether it keeps silent in place of an exception reply

    def __init__(self, bank: Bank, address: int | None = 1, framing: str = "tcp") -> None:
        super().__init__()
        if framing not in ("tcp", "rtu"):
            raise SimulatorError(f"Modbus framing is tcp or rtu, not {framing!r}.")
        self.bank, self.address, self.framing = bank, address, framing

    def take(self, received: bytearray) -> bytes | None:
        find = _find_tcp if self.framing == "tcp" else _find_rtu
        for start in range(len(received)):
            if end := find(received, start):
                if end > len(received):
                    break
                frame = bytes(received[start:end])
                del received[:end]
                return frame
        del received[:-260]  # no frame is longer
        return None

    def answer(self, request: bytes) -> bytes:
        body = request[6:] if self.framing == "tcp" else request[:-2]
        if self.address not in (None, body[0]):
            return b""
        try:
            reply = body[:2] + self._run(body[1], body[2:])
        except ModbusError as error:
            if self.mute:
                return b""
            reply = bytes([body[0], body[1] | 0x80, error.code])
        if self.framing == "tcp":
            return request[:4] + len(reply).to_bytes(2) + reply
        return reply + crc16(reply)

    def _run(self, function: int, data: bytes) -> bytes:
        if function not in (1, 2, 3, 4, 5, 6, 15, 16):
            raise ModbusError(ILLEGAL_FUNCTION)
        _require(len(data) == 4 if function <= 6 else len(data) > 5 and len(data) == 5 + data[4])
        bank, (address, count) = self.bank, struct.unpack_from(">2H", data)
        if function <= 2:
            _require(1 <= count <= 2000)
            bits = _slice(bank.coils() if function == 1 else bank.discrete_inputs(), address, count)
            size = (count + 7) // 8
            return bytes([size]) + sum(bit << n for n, bit in enumerate(bits)).to_bytes(size, "little")
        if function <= 4:
            _require(1 <= count <= 125)
            table = bank.holding_registers() if function == 3 else bank.input_registers()
            return struct.pack(f">B{count}H", 2 * count, *_slice(table, address, count))
        if function == 5:
            _require(count in (0, 0xFF00))
            bank.write_coil(address, bool(count))
        elif function == 6:
            bank.write_registers(address, [count])
        elif function == 15:
            _require(data[4] == (count + 7) // 8)
            for n in range(count):
                bank.write_coil(address + n, bool(data[5 + n // 8] >> n % 8 & 1))
        else:
            _require(data[4] == 2 * count)
            bank.write_registers(address, struct.unpack_from(f">{count}H", data, 5))
        return data[:4]


def _require(sound: bool) -> None:
    if not sound:
        raise ModbusError(ILLEGAL_VALUE)


def _slice(table: Mapping[int, int], address: int, count: int) -> list[int]:
    try:
        return [table[at] for at in range(address, address + count)]
    except KeyError:
        raise ModbusError(ILLEGAL_ADDRESS) from None


def _find_tcp(received: bytearray, start: int) -> int | None:
    """Where the frame that begins at `start` ends or will end, if one does begin there."""
    head = received[start : start + 8]
    if len(head) < 8 or any(head[2:5]) or head[5] < 2:
        return None
    return start + 6 + head[5]


def _find_rtu(received: bytearray, start: int) -> int | None:
    """Neither transport keeps RTU's silences, so a frame is known by its length and CRC."""
    head = received[start : start + 7]
    if len(head) < 4:
        return None
    size = 9 + head[-1] if head[1] in (15, 16) else {7: 4, 11: 4, 12: 4, 17: 4, 43: 7}.get(head[1], 8)
    frame = received[start : start + size]
    return start + size if len(frame) == size and crc16(frame[:-2]) == frame[-2:] else None

"""Modbus: the client, the format of register maps, and the driver that follows a map."""

from drivers.modbus.client import Framing, Modbus, ModbusRefusedError

__all__ = ["Framing", "Modbus", "ModbusRefusedError"]

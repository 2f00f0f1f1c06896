"""What a broker says that it can take, and making a record fit."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

LARGEST_PACKET = 268_435_460  # that MQTT can describe
ROOMY_BYTES = 8192  # no usual message is larger
VALUE_BYTES = 512  # about what a value needs, with its topic
_HEADER_BYTES = 10  # the type, the length at its longest, the topic's length, the id, and no properties
_PROSE = ("text", "reason", "findings")
_ROSTERS = ("alarms", "analysers")  # lists that are of use even when they are not whole


class Limits(NamedTuple):
    """The defaults are the protocol's, for what CONNACK leaves out."""

    packet_bytes: int = LARGEST_PACKET
    retain: bool = True
    qos: int = 1
    in_flight: int = 65_535

    @classmethod
    def stated(cls, connack: object) -> Limits:
        return cls(
            getattr(connack, "MaximumPacketSize", LARGEST_PACKET),
            bool(getattr(connack, "RetainAvailable", True)),
            min(getattr(connack, "MaximumQoS", 1), 1),
            getattr(connack, "ReceiveMaximum", 65_535),
        )

    def room(self, topic: str) -> int:
        """The bytes left for a payload."""
        return self.packet_bytes - _HEADER_BYTES - len(topic.encode())

    @property
    def shortcomings(self) -> str | None:
        found = [
            f"The broker's maximum packet size is {self.packet_bytes:,} bytes, so long messages are "
            f"shortened or left out. Raise it to {ROOMY_BYTES:,} or more (max_packet_size in mosquitto)."
            * (self.packet_bytes < ROOMY_BYTES),
            "The broker does not retain messages, so a new subscriber gets no status or value until the "
            "next one. Allow it (retain_available in mosquitto)." * (not self.retain),
            "The broker takes only QoS 0, so it cannot tell us of a value that it drops. Allow QoS 1 "
            "(max_qos in mosquitto)." * (not self.qos),
        ]
        return " ".join(filter(None, found)) or None


def encoded(record: Any) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode()


def fitted(record: dict[str, Any], room: int) -> bytes:
    """The fullest form that fits, or else the shortest. Numbers at the top of the record always stay."""
    payload = encoded(record)
    for shorter in _shorter(record) if len(payload) > room else ():
        if len(payload := encoded(shorter)) <= room:
            break
    return payload


def _shorter(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    record = record | {"shortened": True}
    for length in (200, 80, 0):
        yield (record := _cut(record, length))
    for key in _ROSTERS:
        while isinstance(record.get(key), list) and (count := len(record[key])):
            yield (record := record | {key: record[key][: count * 9 // 10]})
    details = [key for key, value in record.items() if value and isinstance(value, dict | list | tuple)]
    for key in sorted(details, key=lambda key: -len(encoded(record[key]))):
        yield (record := record | {key: None})


def _cut(value: Any, length: int, prose: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _cut(one, length, key in _PROSE) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_cut(one, length, prose) for one in value]
    if prose and isinstance(value, str) and len(value) > length:
        return f"{value[:length].rpartition(' ')[0]}..."  # between words, so that no number changes
    return value

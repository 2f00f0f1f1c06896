"""What the demo prints: what a subscriber to its broker hears."""

from __future__ import annotations

import json
import time
from typing import Any

import aiomqtt

from station.demo.broker import HOST
from station.metrology._measures import SUBSTANCES

LIVE_EVERY_S = 2.5  # real seconds between an analyser's lines


async def print_messages(port: int, prefix: str, since: str) -> None:
    """The week before `since` is published too, as after any outage, but is not printed."""
    shown: dict[str, float] = {}
    async with aiomqtt.Client(HOST, port) as client:
        for topic in ("+/live", "+/check", "+/hour/+", "alarms"):
            await client.subscribe(f"{prefix}/{topic}")
        async for message in client.messages:
            topic, record = message.topic.value.removeprefix(f"{prefix}/"), json.loads(message.payload)
            when = record.get("time") or record.get("end") or record["at"]
            if when < since:
                continue
            if topic.endswith("/live"):
                if time.monotonic() - shown.get(topic, -LIVE_EVERY_S) < LIVE_EVERY_S:
                    continue
                shown[topic] = time.monotonic()
            print(f"{when[11:16]}  {topic:<15} {_text(topic, record)}", flush=True)


def _text(topic: str, record: dict[str, Any]) -> str:
    flags = f"  [{', '.join(record['flags'])}]" if record.get("flags") else ""
    if topic.endswith("/live"):
        readings = "  ".join(
            f"{one.label} {record[p] or 0:z6.1f}" for p, one in SUBSTANCES.items() if p in record
        )
        return f"{readings} {record['unit']}  {record['mode']}{flags}"
    if topic == "alarms":
        change = f"raised: {record['reason']}" if record["raised"] else "cleared"
        return f"{record['analyser'] or 'station'} {record['name']} {change}"
    if topic.endswith("/check"):
        if "verdict" not in record:
            return f"{record.get('check', 'check')} {record['kind'].removeprefix('check-')}"
        drifts = (
            f"  {channel}: zero {drift['zero']:+z.2f} ppb, span {drift['span_percent']:+z.2f} %"
            for channel, drift in record.get("drift", {}).items()
        )
        return f"{record['kind']}: {record['verdict'].upper()}{''.join(drifts)}"
    if not record["valid"]:
        return f"not valid{flags}"
    value = f"{record['value']:z.1f} +- {record['uncertainty']:z.1f} {record['unit']} (k = 2)"
    return f"{value}, capture {record['capture']:.0%}{flags}"

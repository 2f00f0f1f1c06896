"""Trying the addresses of [notify]."""

from __future__ import annotations

from station._notify.messages import trial
from station._notify.sending import send
from station.config import Config
from station.doctor.findings import Finding
from station.errors import StationError


async def examine(config: Config, really: bool) -> list[Finding]:
    """Only with `really` does anybody get a message."""
    try:
        addresses = config.notify.recipients() if config.notify else []
    except StationError as error:
        return [Finding("urls", "fail", str(error))]
    if really and not addresses:
        return [Finding("urls", "fail", "there is nobody to send to. Add urls to a [notify] table.")]
    found = []
    for name, url in addresses:
        try:
            await send(url, trial(config) if really else None)
            text = (
                "it took a test message" if really else "it is understood; --notify sends it a test message"
            )
            found.append(Finding(name, "ok", text))
        except StationError as error:
            found.append(Finding(name, "fail", str(error)))
    return found

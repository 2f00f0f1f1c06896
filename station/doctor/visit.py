"""One run of the doctor, from the command line."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from drivers.link import Links
from station import control
from station.config import AnalyserConfig, Config
from station.daemon._threads import detach_threads
from station.doctor import _notifying, host, instruments, settings
from station.doctor.findings import Finding
from station.errors import StationError

PATIENCE_S = 600  # a daemon with many silent instruments on one bus waits for each in turn
Found = list[tuple[str, Finding]]


def visit(config: Config, only: str | None = None, notify: bool = False) -> dict[str, Any]:
    """The report, as JSON. With `only`, that analyser and its calibrators are all that is tried."""
    config.chosen(only)
    found: Found = []
    shown = _instruments(config, only, found)
    for instrument in (*config.analysers, *config.sensors, *config.calibrators):
        if only is None or instrument.id in shown or instrument.id == only:
            findings = [Finding(*row) for row in shown.get(instrument.id, {}).pop("findings", ())]
            findings += settings.port(instrument.url)
            if isinstance(instrument, AnalyserConfig) and instrument.polled and instrument.kind.is_gas:
                method = config.methods[instrument.id]
                findings += [settings.polling(instrument, method), *settings.check_fits(instrument, method)]
            found += [(instrument.id, finding) for finding in findings]
    if only is None:
        if not config.analysers:
            found.append(
                ("station", Finding("analysers", "warning", "there are none. Add an [[analysers]] table."))
            )
        found += [*asyncio.run(_outputs(config)), *host.examine(config, time.time())]
    if only is None or notify:
        found += [("notify", finding) for finding in asyncio.run(_notifying.examine(config, notify))]
    return {
        "ok": all(finding.outcome != "fail" for _, finding in found),
        "instruments": shown,
        "findings": [{"subject": subject, **finding._asdict()} for subject, finding in found],
    }


def _instruments(config: Config, only: str | None, found: Found) -> dict[str, dict[str, Any]]:
    """A running daemon holds the links, and a second master would garble them, so it is asked instead."""
    try:
        answer = control.ask(config.station.data_dir, "doctor", PATIENCE_S, analyser=only)
    except control.NotRunningError:
        return asyncio.run(_alone(config, only))
    except StationError as error:
        found.append(("daemon", Finding("instruments", "fail", f"they were not tried: {error}")))
        return {}
    if answer["fingerprint"] == instruments.fingerprint(config):
        found.append(("daemon", Finding("running", "ok", "the instruments were tried through it")))
    else:
        text = "it started with other instrument settings, and those were tried. Stop it to try this file's."
        found.append(("daemon", Finding("running", "fail", text)))
    shown: dict[str, dict[str, Any]] = answer["instruments"]
    return shown


async def _alone(config: Config, only: str | None) -> dict[str, Any]:
    detach_threads()
    links = Links()
    try:
        return await instruments.examine(config, links, only)
    finally:
        await links.close()


async def _outputs(config: Config) -> Found:
    if not (config.mqtt or config.influxdb):
        return []
    from station.publish.probe import probe_influxdb, probe_mqtt

    warnings: Found = []

    async def tried(name: str, probe: Callable[..., Awaitable[str]]) -> tuple[str, Finding]:
        def warn(test: str, text: str) -> None:
            warnings.append((name, Finding(test, "warning", text)))

        try:
            return name, Finding("connection", "ok", await probe(config, warn))
        except StationError as error:
            return name, Finding("connection", "fail", str(error))

    detach_threads()
    wanted = (("mqtt", config.mqtt, probe_mqtt), ("influxdb", config.influxdb, probe_influxdb))
    found = await asyncio.gather(*(tried(name, probe) for name, table, probe in wanted if table))
    return sorted(found + warnings, key=lambda pair: pair[0] != "mqtt")

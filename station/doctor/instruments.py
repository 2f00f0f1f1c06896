"""Trying each instrument on its link. Only ever reads, so it can share the links of a running daemon."""

from __future__ import annotations

import asyncio
import hashlib
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from drivers.base import DriverError, ProtocolError, Reading
from drivers.gas.registry import open_source
from drivers.link import Link, Links
from drivers.modbus.client import ModbusRefusedError
from drivers.modbus.layout import plausible_layout
from drivers.registry import open_session
from drivers.session import Session
from station.config import AnalyserConfig, CalibratorConfig, Config, SensorConfig
from station.config.checks import VALVES
from station.doctor import readings as judge
from station.doctor.findings import Finding
from station.metrology.rules import Method

POLLS = 3
BUSY_SHARE = 0.8  # of a link's time; the rest is for switching valves and for retries


@dataclass
class Trial:
    findings: list[Finding] = field(default_factory=list)
    shown: dict[str, Any] = field(default_factory=dict)
    link: Link | None = None
    share: float = 0.0  # of its link's time that polling takes


def fingerprint(config: Config) -> str:
    """Tells whether a daemon runs with the same instruments as the file has now."""
    instruments = (*config.analysers, *config.sensors, *config.calibrators)
    told = [
        (i.id, i.driver, i.url, getattr(i, "poll_interval", 0), i.options.model_dump_json())
        for i in instruments
    ]
    return hashlib.sha256(repr(told).encode()).hexdigest()


async def examine(config: Config, links: Links, only: str | None = None) -> dict[str, Any]:
    """Findings and readings by instrument, as JSON. Links are tried side by side, and each link's in turn."""
    polled: list[AnalyserConfig | SensorConfig] = [a for a in config.chosen(only) if a.polled]
    polled += config.sensors if only is None else ()
    calibrators = [c for c in config.calibrators if only is None or only in config.fed_by(c)]
    turns: dict[Link, asyncio.Lock] = {}

    async def in_turn(instrument: AnalyserConfig | SensorConfig) -> Trial:
        try:
            session = open_session(instrument.driver, instrument.url, instrument.options, links)
        except ValueError as error:
            return Trial([Finding("contact", "fail", str(error))])
        try:
            async with turns.setdefault(session.link, asyncio.Lock()):
                return await _instrument(instrument, session)
        finally:
            await session.close()

    trials = await asyncio.gather(*map(in_turn, polled), *(_calibrator(c, links) for c in calibrators))
    for trial in trials:
        if trial.link is not None:
            trial.findings.append(_load(trial, [other for other in trials if other.link is trial.link]))
    return {
        instrument.id: {**trial.shown, "findings": [list(finding) for finding in trial.findings]}
        for instrument, trial in zip([*polled, *calibrators], trials, strict=True)
    }


async def _instrument(instrument: AnalyserConfig | SensorConfig, session: Session) -> Trial:
    trial = Trial()
    readings: list[Reading] = []
    errors: list[DriverError] = []
    seconds = math.inf
    # The second try matters: a first command can be ignored, and Bayern-Hessen then tries its other framing.
    while len(readings) < POLLS and len(errors) < 2:
        began = time.monotonic()
        try:
            readings.append(await session.poll())
            seconds = min(seconds, time.monotonic() - began)
        except DriverError as error:
            errors.append(error)
    if not readings:
        trial.findings.append(Finding("contact", "fail", str(errors[-1])))
        if isinstance(errors[-1], ProtocolError | ModbusRefusedError):
            trial.findings += await _layout(session, misread=True)
        return trial
    if len(errors) > 1:
        trial.findings.append(Finding("contact", "fail", f"only some polls succeed: {errors[-1]}"))
    elif errors:
        trial.findings.append(Finding("contact", "warning", f"one poll failed: {errors[-1]}"))
    reading = readings[-1]
    trial.link, trial.share = session.link, seconds / instrument.poll_interval
    trial.shown = {
        "model": session.identity.model,
        "serial": session.identity.serial,
        "diagnostics": dict(reading.diagnostics),
        "reply_seconds": seconds,
    }
    if isinstance(instrument, AnalyserConfig):
        gases = dict(sorted(reading.channels.items()))
        trial.shown |= {
            "unit": reading.unit.value,
            "mode": reading.mode.value,
            "readings": {name: None if math.isnan(value) else value for name, value in gases.items()},
        }
        trial.findings += [
            judge.status(reading, session.driver.cannot_see()),
            *(
                judge.gases(readings, instrument.screening)
                if "no" in gases
                else judge._others(
                    reading, Method(measures=instrument.measures, screening=instrument.screening)
                )
            ),
            *_valves(instrument, session),
        ]
    trial.findings += [judge.temperatures(reading), *await _layout(session, misread=False)]
    return trial


async def _layout(session: Session, misread: bool) -> list[Finding]:
    """Also after sound polls: the other word order, one register along, is wrong by under 1 %."""
    with suppress(DriverError):
        layout = await plausible_layout(session)
        if layout and not layout.in_use:
            shown = ", ".join(f"{name} {value:.4g}" for name, value in layout.values.items())
            how = "make sense" if misread else "fit better"
            return [Finding("layout", "fail", f"the registers {how} another way ({shown}). Set {layout}.")]
    return []


def _valves(analyser: AnalyserConfig, session: Session) -> list[Finding]:
    check = analyser.zero_span
    if (
        not analyser.kind.checks
        or check.every == "off"
        or check.source != VALVES
        or not (refusal := session.cannot_switch())
    ):
        return []
    cure = 'Otherwise name a calibrator in zero_span.source, or set zero_span.every = "off".'
    return [Finding("valves", "warning", f"no zero and span check can run: {refusal.rstrip('.')}. {cure}")]


def _load(trial: Trial, sharing: list[Trial]) -> Finding:
    share = sum(other.share for other in sharing)
    reply_ms = trial.shown["reply_seconds"] * 1000
    text = f"a poll takes {reply_ms:.0f} ms; the link is busy {share:.0%} of the time"
    if share <= BUSY_SHARE:
        return Finding("reply time", "ok", text)
    cure = "Lengthen `poll_interval`, raise the baud rate, or put fewer instruments on the link."
    return Finding("reply time", "fail" if share > 1 else "warning", f"{text}. {cure}")


async def _calibrator(calibrator: CalibratorConfig, links: Links) -> Trial:
    try:
        source = open_source(calibrator.driver, calibrator.url, calibrator.options, links)
    except ValueError as error:
        return Trial([Finding("contact", "fail", str(error))])
    try:
        if await source.in_standby():
            return Trial([Finding("standby", "ok", "it answers, and is in standby")])
        text = "it is giving gas. Unless a check is under way, put it in standby."
        return Trial([Finding("standby", "warning", text)])
    except DriverError as error:
        return Trial([Finding("contact", "fail", str(error))])
    finally:
        await source.close()

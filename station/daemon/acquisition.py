"""Polling each instrument on a fixed grid of the wall clock."""

from __future__ import annotations

import functools
import logging
import math

from drivers.base import DriverError, Mode, Reading
from station.config import AnalyserConfig
from station.daemon._memory import sample_of as sample_of
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.daemon.recorder import Recorder
from station.daemon.timekeeper import STEP_S
from station.metrology.samples import State
from station.metrology.units import ppb_per

log = logging.getLogger(__name__)

LONGEST_POLL_S = 600.0  # with every time-out and every wait for a shared link
_MODES = {
    Mode.SAMPLE: 0,
    Mode.ZERO: State.ZERO.value,
    Mode.SPAN: State.SPAN.value,
    Mode.CHECK: State.CHECK.value,
    Mode.SERVICE: State.SERVICE.value,
    Mode.UNKNOWN: State.STATUS_UNKNOWN.value,
}


def attach(station: Station, recorder: Recorder) -> None:
    for live in (*station.analysers.values(), *station.sensors.values()):
        station.tasks.add(f"polling {live.id}", functools.partial(_keep_polling, station, live, recorder))


def state_of(reading: Reading) -> int:
    state = _MODES[reading.mode]
    if reading.warming_up:
        state |= State.WARM_UP.value
    if reading.faults:
        state |= State.FAULT.value
    if reading.warnings:
        state |= State.WARNING.value
    return state


async def _keep_polling(station: Station, live: Live, recorder: Recorder) -> None:
    clock, step_ms = station.clock, round(live.config.poll_interval * 1000)
    name, step = f"polling {live.id}", step_ms / 1000
    station.tasks.beat(name, LONGEST_POLL_S)
    await _poll(station, live, clock.now())  # off the grid, so only to show that we are there
    last = math.ceil(clock.now() / step) - 1
    while True:
        station.tasks.beat(name, step + LONGEST_POLL_S)
        now = clock.now()
        if now < last * step - STEP_S:  # the clock was set back
            last = math.floor(now / step)
        if (early := (last + 1) * step - now) > 1e-4:
            await clock.sleep(early)
            continue
        recorder.timekeeper.look()
        tick = max(last + 1, math.floor(now / step))
        live.missed_polls += tick - last - 1
        last = tick
        live.polling = tick * step
        try:
            polled = await _poll(station, live, tick * step)
        finally:
            live.polling = None
        if polled and live.reading and station.clock_trusted:
            recorder._diagnostics.take(live.id, tick * step, live.reading)
        if not (polled and (reading := live.reading) and live.id in station.analysers):
            continue
        if not (period := reading.period):
            recorder.take(live.id, sample_of(reading, tick * step_ms, step_ms, polled.state))
        elif live._finished.take():
            start_ms, length_ms = round(period.start * 1000), round(period.seconds * 1000)
            recorder.take(
                live.id, sample_of(reading, start_ms, length_ms, polled.state | State.FINISHED.value)
            )


async def _poll(station: Station, live: Live, t: float) -> Polled | None:
    clock, polled, was_testing = station.clock, None, live.testing
    live.polls += 1
    try:
        with clock.busy():
            reading = await live.session.poll()
    except DriverError as error:
        live.failed_polls += 1
        if str(error) != live.error:
            log.warning("%s: %s", live.id, error)
        if live.failing_since is None:
            live.failing_since = clock.monotonic()
        live.error = str(error)
    else:
        if live.error or not live.reading:
            log.info("%s: reading from %s", live.id, live.config.url)
        if station.clock_trusted:
            reading = live._finished.judged(reading, clock.now())
        state = state_of(reading) | (State.CHECK.value if was_testing or live.testing else 0)
        channels = live.config.kind.channels if isinstance(live.config, AnalyserConfig) else ()
        given = reading.channels
        ppb = {channel: given.get(channel, math.nan) * ppb_per(reading.unit, channel) for channel in channels}
        polled = Polled.of(t, clock.monotonic(), ppb, state)
        live.take(reading, polled)
    for listener in tuple(station.on_poll):
        try:
            listener(live, polled)
        except Exception:  # whatever else is broken, the sample is still to be recorded
            log.exception("a listener to polls failed")
    return polled

"""The alarms that polling shows."""

from __future__ import annotations

import math
from collections.abc import Collection

from drivers.base import Mode, Reading
from station.config.alarms import SHELTER, Bounds
from station.daemon.context import Station
from station.daemon.live import Live, Polled
from station.daemon.watch.steady import Steady
from station.metrology.units import HOUR, MINUTE, format_duration
from station.text import nearest

MARGIN = 0.02  # of a bound's size: how far back inside a diagnostic must come
WARNING_AFTER_S = MINUTE
UNHEARD_S = HOUR  # some drivers ask for one diagnostic at a time, so each takes a while to come
_OF_A_READING = ("analyser_fault", "analyser_warning", "not_measuring")


class Instruments:
    def __init__(self, station: Station, steady: Steady) -> None:
        self._station, self._steady, self._config = station, steady, station.config.alarms
        self._lives = [*station.analysers.values(), *station.sensors.values()]
        self._bounds = {live.id: self._config.bounds_of(live.id) for live in self._lives}
        self._heard: dict[tuple[str, str], float] = {}  # when a diagnostic last had a figure
        self._unused = {name for name, bounds in self._config.bounds.items() if SHELTER.get(name) != bounds}

    def polled(self, live: Live, polled: Polled | None) -> None:
        """Nothing to do: each analyser keeps its own polls, and screening watches them."""

    def look(self, in_maintenance: Collection[str]) -> None:
        """A technician at work is not told of what they are doing, and a lost link hides all else."""
        self._unused_bounds()
        for live in self._lives:
            attended = live.id in in_maintenance
            self._link(live, attended)
            if attended or live.error or live.reading is None:
                for name in (*_OF_A_READING, *(f"bounds:{name}" for name in self._bounds[live.id])):
                    self._steady.hold(live.id, name)
                continue
            for name, bounds in self._bounds[live.id].items():
                self._diagnostic(live.id, name, live.reading.diagnostics.get(name, math.nan), bounds)
            self._health(live, live.reading)
            if live.id in self._station.analysers:
                self._measuring(live, live.reading)

    def _unused_bounds(self) -> None:
        """A misspelt name would otherwise guard nothing, and nobody would know."""
        readings = [(live.id, live.reading) for live in self._lives]
        for instrument, reading in readings:
            for name in reading.diagnostics if reading and self._unused else ():
                self._unused -= {name, f"{instrument}.{name}"}
        text = None
        if self._unused:
            known = {name for _, reading in readings if reading for name in reading.diagnostics}
            if not all(reading for _, reading in readings):
                self._steady.hold("", "bounds_unused")
                return
            first = min(self._unused)
            hint = nearest(first, known) if known else "They give no diagnostics at all."
            text = f"No instrument gives '{first}', which alarms.bounds names. {hint}"
        self._steady.set("", "bounds_unused", text, "warning", UNHEARD_S)

    def _link(self, live: Live, attended: bool) -> None:
        if live.failing_since is None:
            if live.reading:
                self._steady.set(live.id, "link_lost", None)
                return
        elif not attended:
            silent = self._station.clock.monotonic() - live.failing_since
            if silent >= self._config.link_lost_after:
                self._steady.set(
                    live.id, "link_lost", f"No reading for {format_duration(silent)}: {live.error}"
                )
                return
        self._steady.hold(live.id, "link_lost")

    def _health(self, live: Live, reading: Reading) -> None:
        if reading.mode == Mode.UNKNOWN and not reading.faults:  # no status, so no word of faults either
            self._steady.hold(live.id, "analyser_fault")
        else:
            fault = (
                f"Fault: {', '.join(reading.faults)}. Its readings are left out." if reading.faults else None
            )
            self._steady.set(live.id, "analyser_fault", fault)
        warning = f"It warns of: {', '.join(reading.warnings).rstrip('.')}." if reading.warnings else None
        self._steady.set(live.id, "analyser_warning", warning, "warning", WARNING_AFTER_S)

    def _measuring(self, live: Live, reading: Reading) -> None:
        if live.testing or reading.faults:
            self._steady.hold(live.id, "not_measuring")
            return
        why = None
        if reading.mode == Mode.UNKNOWN:
            why = "It does not say which gas it measures"
        elif reading.mode != Mode.SAMPLE:
            why = f"It has been left in {reading.mode.value} mode"
        elif reading.warming_up:
            why = "It is still warming up"
        elif not reading.others and math.isnan(reading.no + reading.nox):
            why = "It gives no NO or no NOx"
        elif all(map(math.isnan, reading.channels.values())):
            why = "It gives no figure"
        text = why and f"{why}, so its readings are left out. Look at its front panel."
        self._steady.set(live.id, "not_measuring", text, after=self._config.not_measuring_after)

    def _diagnostic(self, instrument: str, name: str, value: float, bounds: Bounds) -> None:
        alarm, text, now = f"bounds:{name}", None, self._station.clock.monotonic()
        if not math.isnan(value):
            self._heard[instrument, name] = now
        elif now - self._heard.setdefault((instrument, name), now) < UNHEARD_S:
            self._steady.hold(instrument, alarm)
            return
        sizes = [
            abs(edge) for edge in (bounds.max - bounds.min, bounds.min, bounds.max) if math.isfinite(edge)
        ]
        margin = MARGIN * sizes[0] if sizes and self._steady.stands(instrument, alarm) else 0
        if value > bounds.max - margin:
            text = f"{name} is {value:.4g}, and should stay under {bounds.max:g}."
        elif value < bounds.min + margin:
            text = f"{name} is {value:.4g}, and should stay over {bounds.min:g}."
        self._steady.set(instrument, alarm, text, "warning", self._config.out_of_bounds_after)

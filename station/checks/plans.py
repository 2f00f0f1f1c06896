"""From the configuration to a check that can run: its procedure and its gas supply."""

from __future__ import annotations

from typing import NamedTuple

from drivers.gas.registry import open_source
from station._steps import procedures
from station._steps.procedures import Procedure
from station.checks.supplies import Supply, Valves
from station.config import AnalyserConfig
from station.config.checks import MANUAL, VALVES
from station.daemon.context import Station
from station.errors import InputError
from station.metrology.events import Check, Cylinder, of_kind
from station.text import nearest


class Plan(NamedTuple):
    analyser: AnalyserConfig
    procedure: Procedure
    supply: Supply


class Planner:
    """Raises InputError for a configuration whose checks could never run."""

    def __init__(self, station: Station) -> None:
        self._station, config = station, station.config
        self.calibrators: dict[str, Supply] = {}
        for table in config.calibrators:
            if table.id in (VALVES, MANUAL):
                raise InputError(f"'{table.id}' names a kind of gas source. Give the calibrator another id.")
            source = open_source(table.driver, table.url, table.options, station.links)
            self.calibrators[table.id] = Supply(table.id, config.fed_by(table), source)
        for analyser in (one for one in config.analysers if one.polled):
            for check in analyser.kind.checks:
                self._vet(analyser, check)

    def plan(
        self,
        analyser: AnalyserConfig,
        check: Check,
        source: str | None = None,
        gas_ppb: float | None = None,
        adjust: bool = False,
    ) -> Plan:
        analyser._require(check)
        supply = self.supply(analyser.id, source or self._source(analyser, check))
        method = self._station.config.methods[analyser.id]
        if check == "zero-span":
            procedure = procedures.zero_span(analyser, supply.name)
        elif check == "calibration":
            gas_ppb = gas_ppb or analyser.calibration.gas_ppb or self._cylinder_ppb(analyser, supply)
            procedure = procedures.calibration(analyser, method, gas_ppb, adjust)
        elif check == "converter":
            procedure = procedures.converter(analyser, method)
        else:
            procedure = procedures.lack_of_fit(analyser, method)
        for step in procedure.steps:
            if supply.source and (why := supply.source.refusal(step.gas)):
                raise InputError(f"the {check} check of {analyser.id} cannot use '{supply.name}': {why}")
        return Plan(analyser, procedure, supply)

    def supply(self, analyser: str, name: str) -> Supply:
        if name == MANUAL:
            return Supply(name, (analyser,), None)
        if name == VALVES:
            return Supply(name, (analyser,), Valves(self._station.analysers[analyser].session))
        if name not in self.calibrators:
            hint = nearest(name, [VALVES, MANUAL, *self.calibrators])
            raise InputError(
                f"a check of {analyser} names the source '{name}', which is no calibrator. {hint}"
            )
        if analyser not in self.calibrators[name].reaches:
            raise InputError(f"calibrator '{name}' does not feed {analyser}. Add it to the `feeds`.")
        return self.calibrators[name]

    async def close(self) -> None:
        for supply in self.calibrators.values():
            if supply.source:
                await supply.source.close()

    def _source(self, analyser: AnalyserConfig, check: Check) -> str:
        if named := analyser.table(check).source:
            return named
        feeding = [name for name, supply in self.calibrators.items() if analyser.id in supply.reaches]
        if len(feeding) > 1:
            raise InputError(
                f"{' and '.join(feeding)} feed {analyser.id}. Name the `source` of its {check} check."
            )
        return feeding[0] if feeding else MANUAL

    def _cylinder_ppb(self, analyser: AnalyserConfig, supply: Supply) -> float:
        """The logbook's cylinder, where its gas reaches the analyser undiluted."""
        now, events = self._station.clock.now(), self._station.histories[analyser.id].events
        used = [e.fact for e in of_kind(events, Cylinder) if e.fact.use == "calibration" and e.at <= now]
        if supply.name in (VALVES, MANUAL) and used and 0 < used[-1].ppb <= 2 * analyser._gas_range:
            return used[-1].ppb
        raise InputError(
            f"the calibration of {analyser.id} needs the concentration of its gas. "
            "Enter its cylinder in the logbook, set gas_ppb in [analysers.calibration], "
            "or give --gas when you start one."
        )

    def _vet(self, analyser: AnalyserConfig, check: Check) -> None:
        table = analyser.table(check)
        if table.source:
            self.supply(analyser.id, table.source)
        # Zero and span on the valves is the default, so a driver without valves must not stop the station.
        if table.every == "off" or (check == "zero-span" and table.source == VALVES):
            return
        if self._source(analyser, check) == MANUAL:
            raise InputError(
                f"the {check} check of {analyser.id} is scheduled, but nobody would be there to connect its "
                'gas. Name a calibrator as its `source`, or set every = "off".'
            )
        self.plan(analyser, check)

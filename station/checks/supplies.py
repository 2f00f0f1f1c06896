"""Where a check's gas comes from: the analyser's own valves, a calibrator, or a technician's hands."""

from __future__ import annotations

from dataclasses import dataclass

from drivers.base import DriverError, Gas, GasKind, GasSource, Mode
from drivers.session import Session
from station.metrology._measures import measures_of

RECONNECT = "Turn the test gas off, and connect the sample line again."


@dataclass(frozen=True)
class Supply:
    name: str  # a calibrator's id, "valves" or "manual"
    reaches: tuple[str, ...]
    source: GasSource | None  # None where only a person can move the gas


class Valves(GasSource):
    def __init__(self, session: Session) -> None:
        self._session = session

    @staticmethod
    def mode_for(gas: Gas) -> Mode:
        return Mode.ZERO if gas.kind is GasKind.ZERO else Mode.SPAN

    def refusal(self, gas: Gas) -> str | None:
        if gas.name not in ("zero", "span", "calibration"):
            return f"an analyser's valves give only zero and span, not {gas.name}. Name another source."
        return self._session.cannot_switch()

    async def deliver(self, gas: Gas) -> None:
        await self._session.set_mode(self.mode_for(gas))

    async def standby(self) -> None:
        """An analyser that refuses all orders, as in local mode, may never have left the sample."""
        try:
            await self._session.set_mode(Mode.SAMPLE)
        except DriverError:
            if not await self.in_standby():
                raise

    async def in_standby(self) -> bool:
        return (await self._session.poll()).mode is Mode.SAMPLE

    async def close(self) -> None:
        """The session is acquisition's."""


def instruction(gas: Gas) -> str:
    """What a technician is told to connect."""
    if gas.kind is GasKind.ZERO:
        return "Connect zero gas."
    substance = measures_of(gas.species).gas
    level = substance.text(gas.ppb, "g")
    if gas.kind is GasKind.SPAN:
        return f"Connect span gas{f' of {level}' if gas.ppb else ''}."
    if gas.o3_ppb:
        return (
            f"Keep {gas.no_ppb:g} ppb of NO flowing, and add ozone to make about {gas.o3_ppb:g} ppb of NO2."
        )
    return f"Connect {level} of {substance.label}{', with the ozone off' * (gas.kind is GasKind.TITRATION)}."

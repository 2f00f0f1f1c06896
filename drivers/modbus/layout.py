"""Finding the word order and offset that make an instrument's registers make sense."""

from __future__ import annotations

import math
from dataclasses import dataclass

from drivers.base import Mode
from drivers.modbus import sanity
from drivers.modbus.client import ModbusRefusedError
from drivers.modbus.driver import MappedAnalyser
from drivers.modbus.mapfile import MAX_OFFSET, ORDERS, Order
from drivers.modbus.plan import read
from drivers.session import Session


@dataclass(frozen=True, slots=True)
class Layout:
    order: Order
    offset: int
    in_use: bool
    values: dict[str, float]  # the gases and temperatures, read that way

    def __str__(self) -> str:
        return f'order = "{self.order}" and offset = {self.offset}'


async def plausible_layout(session: Session) -> Layout | None:
    """The layout that gives working temperatures or, in a map without any, NO + NO2 = NOx. Only reads.

    None if there is none, or if the session is not a Modbus one. Raises DriverError if nothing answers.
    """
    driver = session.driver
    if not isinstance(driver, MappedAnalyser):
        return None
    spans = {
        name: span
        for name, span in driver.spans.items()
        if name in driver.channels or name.endswith("_temp_c")
    }
    ranked = []
    for offset in range(-MAX_OFFSET, MAX_OFFSET + 1):
        words = {}
        for name, span in spans.items():
            try:
                if 0 <= span.start + offset <= 65536 - span.size:
                    words[name] = list(map(int, await read(driver.modbus, span, offset)))
            except ModbusRefusedError as error:
                if not error.missing:
                    raise
        if any(name not in words and not driver.map.values[name].optional for name in spans):
            continue
        for order in ORDERS:
            values = {name: driver.number(name, raw, order) for name, raw in words.items()}
            fit, off = sanity.temperatures_fit(values, working=True), sanity.imbalance(values, driver.unit)
            balanced = bool(values.get("nox")) and off <= 0.1 * abs(values["nox"])
            if (balanced if fit is None else fit > 0.5) and not sanity.doubt(
                values, driver.unit, Mode.SAMPLE, driver.channels
            ):
                # The other word order, one register along, gets each float's upper half right and so
                # looks plausible too. Only the true layout makes the gases add up to the last digits.
                exact = not math.isnan(off) and off <= 1e-5 * abs(values["nox"])
                in_use = (order, offset) == (driver.order, driver.offset)
                rank = (-(fit or 0), not exact, not in_use, offset not in driver.map.offsets, abs(offset))
                ranked.append((rank, Layout(order, offset, in_use, values)))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None

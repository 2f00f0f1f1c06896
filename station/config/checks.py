"""How and when an analyser is checked."""

from __future__ import annotations

from typing import Literal

from station.metrology.model import Duration, Strict
from station.metrology.units import HOUR


class ZeroSpanConfig(Strict):
    every: Duration | Literal["off"] = 23 * HOUR
    span_gas: Literal["NO", "NO2"] = "NO"


class CheckKeys(Strict):
    """The keys of an [[analysers]] table that concern its checks."""

    zero_span: ZeroSpanConfig = ZeroSpanConfig()

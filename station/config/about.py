"""What a report must say about an analyser, and the station cannot measure. None of it affects a value."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from station.metrology.model import Duration, Strict
from station.metrology.units import Pollutant

Words = Annotated[str, Field(max_length=1000)]


class AnalyserAbout(Strict):
    model: Words = ""
    serial: Words = ""
    type_approval: Words = ""  # the certificate or test report
    sampling_system: Words = ""  # inlet, line, manifold and filter
    manifold: bool = False  # whether there is one, which must then be tested
    residence_time: Duration | None = Field(None, gt=0, le=600)  # in the sampling system and the analyser
    # by pollutant, the ids under which the EEA knows them
    sampling_points: dict[Pollutant, Annotated[str, Field(min_length=1, max_length=100)]] = {}
    data_check: Words = ""  # how and when the stored values were compared with the analyser's own

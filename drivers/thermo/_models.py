"""What each Thermo model is asked, and what its records and flags hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Model:
    diagnostics: Mapping[str, tuple[str, str]]  # each one's command, and its label in a record
    deciding: tuple[str, ...] = ("sample_flow_lpm",)  # read at every poll; the others take turns
    switches: Mapping[str, str] = field(default_factory=dict)  # commands, and the fault if one is off
    switch_bits: int = 0
    # Bits of the flags word that stand in for a diagnostic that the analyser does not give.
    alarms: Mapping[str, tuple[int, str]] = field(default_factory=dict)
    log_unit_known: bool = True

    @property
    def rotating(self) -> tuple[str, ...]:
        return tuple(name for name in self.diagnostics if name not in self.deciding)


# By what they measure: the 42i, 49i, 43i and 48i.
MODELS = {
    "nox": Model(
        {
            "sample_flow_lpm": ("flow", "smplf"),
            "converter_temp_c": ("conv temp", "convt"),
            "ozone_flow_lpm": ("ozonator flow", "ozonf"),
            "chamber_temp_c": ("react temp", "rctt"),
            "chamber_pressure_kpa": ("pres", "pres"),
            "internal_temp_c": ("internal temp", "intt"),
            "cooler_temp_c": ("cooler temp", "pmtt"),
            "pmt_voltage_v": ("pmt voltage", "pmtv"),
        },
        deciding=("sample_flow_lpm", "converter_temp_c", "ozone_flow_lpm"),
        switches={"ozonator": "ozonator off", "pmt status": "PMT off"},
        switch_bits=0xC000_0000,
        alarms={
            "sample_flow_lpm": (0x0C00, "sample flow alarm"),
            "converter_temp_c": (0x00C0, "converter alarm"),
        },
    ),
    "o3": Model(
        {
            "sample_flow_lpm": ("flow a", "flowa"),
            "sample_flow_b_lpm": ("flow b", "flowb"),
            "bench_temp_c": ("bench temp", "bncht"),
            "lamp_temp_c": ("lamp temp", "lmpt"),
            "sample_pressure_kpa": ("pres", "pres"),
            "cell_a_intensity": ("cell a int", "cellai"),
            "cell_b_intensity": ("cell b int", "cellbi"),
        },
        deciding=("sample_flow_lpm", "sample_flow_b_lpm"),
        alarms={
            "sample_flow_lpm": (0x0300, "sample flow alarm"),
            "sample_flow_b_lpm": (0x0C00, "sample flow B alarm"),
        },
    ),
    "so2": Model({"sample_flow_lpm": ("flow", "smplf")}),
    "co": Model(
        {
            "sample_flow_lpm": ("flow", "smplfl"),
            "sample_pressure_kpa": ("pres", "pres"),
            "chamber_temp_c": ("chamber temp", "cht"),
        },
        log_unit_known=False,  # ppb as in the others' records, or ppm
    ),
}

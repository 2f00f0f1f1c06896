"""What files call each pollutant: its names in Europe's languages, its codes and its units."""

from __future__ import annotations

from dataclasses import dataclass

from station.metrology._measures import SUBSTANCES
from station.metrology.units import UG_PER_PPB

_UG_NITROGEN_PER_PPB = UG_PER_PPB["no2"] * 14.007 / 46.005  # by the molar masses


@dataclass(frozen=True)
class Species:
    label: str
    ug_per_ppb: float | None  # at 20 C and 101.3 kPa; None for particles, which have only a mass
    codes: dict[str, int]  # by list: the EEA's vocabulary, the US EPA's AQS, and Spain's "magnitud"
    names: str  # a pattern over `_vocabulary.folded` text, besides the key itself
    unit: str = "ug/m3"  # that Europe's networks report in

    def factor(self, unit: str) -> float | None:
        """From `unit` to ppb, or for particles to ug/m3. None if the unit cannot be theirs."""
        if unit == "ugN/m3":
            return 1 / _UG_NITROGEN_PER_PPB if self.label.startswith("NO") else None
        scale = {"ppb": 1, "pphm": 10, "ppm": 1000, "ppt": 0.001, "ng/m3": 0.001, "ug/m3": 1, "mg/m3": 1000}[
            unit
        ]
        if "/" in unit:
            return scale / (self.ug_per_ppb or 1)
        return scale if self.ug_per_ppb else None


_N_BEFORE = r"(?:nitrogen|stick(?:stoff)?|stikstof|kvave|kvaelstof|typen|typpi|azoto?|dusikov|lammastik) ?"
_N_AFTER = r" (?:d[eio]? |of |na )?(?:azot[eoua]?|nitrogen[oi]?|dusiku|азота?|του αζωτου)"
_S_BEFORE = r"(?:sul(?:ph|f)ur|schwefel|zwavel|svavel|svovl|svovel|rikki|ken) ?"
_S_AFTER = r" (?:d[eio] )?(?:soufre|azufre|sofre|enxofre|zolfo|siarki|sulf|серы)"
_C_BEFORE = r"(?:carbon|kohlen(?:stoff)?|kool(?:stof)?|kol|kul|karbon|hiili|szen) ?"
_C_AFTER = r" (?:d[ei] )?(?:carbon[eoi]?|carbonio|wegla|углерода)"
_OXIDE = r"(?:ox[iy]d[eo]?|oksid[ia]?|ossido|tlenek|оксид|οξειδιο)"
_DIOXIDE = rf"(?:di|bi|dwu|ди|δι){_OXIDE}"
_MONOXIDE = rf"(?:mono?|моно?|μον){_OXIDE}"
_OXIDES = r"(?:ox[iy]d(?:es|os|en|er|s|y|i)|oksid(?:er|it|ai)|ossidi|tlenki|оксиды|οξειδια)"

# The first that fits wins, so NO2 and NOx stand before NO.
SPECIES = {
    "no2": Species(
        "NO2",
        UG_PER_PPB["no2"],
        {"eea": 8, "aqs": 42602, "spain": 8},
        rf"{_N_BEFORE}{_DIOXIDE}|{_DIOXIDE}{_N_AFTER}|oxid dusicity|азотен диоксид|no 2(?! \d)",
    ),
    "nox": Species(
        "NOx",
        UG_PER_PPB["nox"],
        {"eea": 9, "aqs": 42603, "spain": 12},
        rf"{_N_BEFORE}{_OXIDES}|{_OXIDES}{_N_AFTER}|stick(?:stoff)?oxide|азотни оксиди|no x",
    ),
    "no": Species(
        "NO",
        UG_PER_PPB["no"],
        {"eea": 38, "aqs": 42601, "spain": 7},
        rf"{_N_BEFORE}{_MONOXIDE}|(?:{_MONOXIDE}|{_OXIDE}){_N_AFTER}|(?:nitric|nitrogen) oxide"
        r"|oxido nitrico|oxid dusnaty|азотен оксид",
    ),
    "o3": Species(
        "O3",
        SUBSTANCES["o3"].ug_per_ppb,
        {"eea": 7, "aqs": 44201, "spain": 14},
        r"o[zs]on[eoi]?|otsoni|озон|οζον",
    ),
    "so2": Species(
        "SO2",
        SUBSTANCES["so2"].ug_per_ppb,
        {"eea": 1, "aqs": 42401, "spain": 1},
        rf"{_S_BEFORE}{_DIOXIDE}|{_DIOXIDE}{_S_AFTER}|oxid siricity|anidride solforosa",
    ),
    "co": Species(
        "CO",
        SUBSTANCES["co"].ug_per_ppb,
        {"eea": 10, "aqs": 42101, "spain": 6},
        rf"{_C_BEFORE}{_MONOXIDE}|(?:{_MONOXIDE}|{_OXIDE}){_C_AFTER}|oxid uhelnaty",
        "mg/m3",
    ),
    "pm10": Species("PM10", None, {"eea": 5, "aqs": 81102, "spain": 10}, r"pm 10"),
    "pm25": Species("PM2.5", None, {"eea": 6001, "aqs": 88101, "spain": 9}, r"pm ?2 5"),
}

"""Known values, written in random layouts and languages. They come back, or a question does; nothing else.

Each question is then answered with the options that it names, until the file is read.
"""

import csv
import datetime as dt
import io
import random
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from station.errors import InputError
from station.files import _answers
from station.files.series import read_series
from tests.station.files.reading import NOW

HOUR = dt.timedelta(hours=1)
PER_PPB = {"no": 1.247, "no2": 1.912, "nox": 1.912}
# date|time|start|end|site|species|value|unit|validity|yes|no|NO|NO2|NOx|O3|code page
LANGUAGES = [
    "Date|Time|Start|End|Site|Pollutant|Value|Unit|Valid|yes|no"
    "|Nitric oxide|Nitrogen dioxide|NOx|Ozone|cp1252",
    "Datum|Uhrzeit|Beginn|Ende|Messstelle|Komponente|Messwert|Einheit|Gültigkeit|gültig|ungültig"
    "|Stickstoffmonoxid|Stickstoffdioxid|Stickoxide|Ozon|cp1252",
    "Date|Heure|Date de début|Date de fin|nom du site|Polluant|valeur|unité|validité|1|-1"
    "|Monoxyde d'azote|Dioxyde d'azote|Oxydes d'azote|Ozone|cp1252",
    "Fecha|Hora|Inicio|Fin|Estación|Contaminante|Valor|Unidad|Validación|V|N"
    "|Monóxido de nitrógeno|Dióxido de nitrógeno|Óxidos de nitrógeno|Ozono|cp1252",
    "Data|Ora|Data inizio|Data fine|Stazione|Inquinante|Valore|Unità di misura|Stato|VA|XX"
    "|Monossido di azoto|Biossido di azoto|Ossidi di azoto|Ozono|cp1252",
    "Datum|Tijd|Begindatumtijd|Einddatumtijd|Meetpunt|Stof|Waarde|Eenheid|Geldig|ja|nee"
    "|Stikstofmonoxide|Stikstofdioxide|Stikstofoxiden|Ozon|cp1252",
    "Data|Godzina|Od|Do|Kod stacji|Wskaźnik|Wartość|Jednostka|Ważność|tak|nie"
    "|tlenek azotu|dwutlenek azotu|tlenki azotu|ozon|cp1250",
    "Päivämäärä|Aika|Alkuaika|Loppuaika|Mittausasema|Yhdiste|Arvo|Yksikkö|Kelvollinen|kyllä|ei"
    "|Typpimonoksidi|Typpidioksidi|Typen oksidit|Otsoni|cp1252",
    "Дата|Час|Начало|Край|Станция|Замърсител|Стойност|Единица|Валидност|да|не"
    "|Азотен оксид|Азотен диоксид|Азотни оксиди|Озон|cp1251",
    # Welsh is not in the vocabulary, so only the cells tell.
    "Dyddiad|Amser|Start|End|Safle|Llygrydd|Gwerth|Uned|Dilys|D|A|NO|NO2|NOx|Osôn|cp1252",
]
MISSING = ["", "No data", "NO DATA", "NoData", "NA", "n/a", "-999", "-", "n.d.", "k.A.", "Samp<", "brak"]
FOOTERS = [[], [["End"]], [["Minimum", "1", "2"], ["MaxDate", "13/03/2025 01:00"], ["Num", "4", "4"]] * 3]
EXTRAS = {
    "State Code": lambda n: "01",
    "Temp": lambda n: str(n % 7 + 10),
    "No": lambda n: str(n + 1),
    "Serial No": lambda n: "4711",
    "Wind": lambda n: "NSEW"[n % 4],
    "Last updated": lambda n: "2025-12-14 09:00:00",
    "Comment": lambda n: "" if n % 5 else "No rain",
}


@dataclass
class File:
    text: bytes = b""
    truth: dict = field(default_factory=dict)  # ppb, by pollutant and start
    answers: dict = field(default_factory=dict)  # by what a question must say for them to be given


def write(seed):
    r, file = random.Random(seed), File()
    date, time, begin, end, site, species, value, unit_name, valid, yes, no, *names, page = r.choice(
        LANGUAGES
    ).split("|")
    names = dict(zip((*PER_PPB, "o3"), r.choice([names, ["NO", "NO2", "NOx", "O3"]]), strict=True))
    shape = r.choice(["wide", "wide", "long", "days"])
    zone = r.choice(["UTC", "Etc/GMT-1"] + ["Europe/Berlin"] * 2 * (shape != "days"))
    first = dt.datetime(2024, *r.choice([(3, 30), (10, 26), (5, 3)]), tzinfo=ZoneInfo(zone)).astimezone(
        dt.UTC
    )
    gases = r.sample(list(names), r.randint(2, 4))
    unit, stated = r.choice(["ppb", "ug/m3"]), r.random() < 0.7
    delimiter, missing = r.choice(",;\t"), r.choice(MISSING)
    mark = r.choice(".,") if delimiter != "," else "."
    order, form = r.choice([("dmy", "%d.%m.%Y"), ("mdy", "%m/%d/%Y"), ("dmy", "%d/%m/%Y")])
    when = r.choice(["start", "end", "both", "split"])
    sites = r.choice([[], ["High Street"], ["High Street", "Park"]])
    flagged, extras = r.random() < 0.6, r.sample(list(EXTRAS), r.randint(0, 3))

    def cells(gas, start, place):
        number, sound = round(r.uniform(1, 90), 1), not flagged or r.random() < 0.85
        if start > first and r.random() < 0.15:
            return [missing, *[yes] * flagged]
        if sound and gas in PER_PPB and place in ("", "High Street"):
            file.truth[gas, start.timestamp()] = number / (PER_PPB[gas] if unit == "ug/m3" else 1)
        return [str(number).replace(".", mark), *[yes if sound else no] * flagged]

    def stamps(start):
        wall = start.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
        own, later = (f"{t:{form} %H:%M}" for t in (wall, wall + HOUR))
        return {"start": [own], "end": [later], "both": [own, later], "split": own.split()}[when]

    header = {"start": [date], "end": [end], "both": [begin, end], "split": [date, time]}[when]
    units, rows = [unit_name] * stated, []
    for turn, place in enumerate(sites or [""]):  # two sites follow one another, so no time comes twice
        starts = [first + (turn * 48 + n) * HOUR for n in range(48)]

        def at(place=place):
            return [place.replace(" ", r.choice(" \xa0"))] * bool(sites)

        if shape == "wide":
            rows += [[*stamps(t), *at(), *(c for gas in gases for c in cells(gas, t, place))] for t in starts]
            continue
        for gas in gases:
            about = [names[gas], *[unit] * stated]
            if shape == "long":
                rows += [[*stamps(t), *at(), *about, *cells(gas, t, place)] for t in starts]
            for day in (starts[:24], starts[24:]) if shape == "days" else ():
                hours = [c for t in day for c in cells(gas, t, place)]
                rows.append([f"{day[0].astimezone(ZoneInfo(zone)):{form}}", *at(), *about, *hours])
    header = [*([date] if shape == "days" else header), *[site] * bool(sites)]
    if shape == "wide":
        header += [c for gas in gases for c in (names[gas] + f" ({unit})" * stated, *[valid] * flagged)]
    elif shape == "long":
        header += [species, *units, value, *[valid] * flagged]
    else:
        header += [species, *units, *(c for h in range(1, 25) for c in (f"H{h:02}", *[f"V{h:02}"] * flagged))]
    rows = [[*row, *(EXTRAS[name](n) for name in extras)] for n, row in enumerate(rows)]
    text = io.StringIO()
    titles = r.choice([[], [["Air quality report"], []], [["No data is final"], ["Made", "2025-12-14"]]])
    csv.writer(text, delimiter=delimiter).writerows([*titles, header + extras, *rows, *r.choice(FOOTERS)])
    file.text = text.getvalue().encode(r.choice(["utf-8", "utf-8-sig", "utf-16", page]))
    file.answers = {
        "--unit": ("unit", unit),
        "--timezone": ("timezone", zone),
        "--date-order": ("date-order", order),
        "--site": ("site", "High Street"),
        "--good-status": ("good-status", [yes]),
        f"--column site={site}": ("column", [f"site={site}"]),
        f"--column status={valid}": ("column", [f"status={valid}"]),
        "--column value=": ("column", [f"value={value}"]),
    }
    return file


def read_with_answers(path, file):
    """What was read, and after how many refusals. None and the question, if answering did not help."""
    given = {}
    for refusals in range(4):
        try:
            return read_series(path, _answers.options(given), NOW), refusals
        except InputError as error:
            before, asked = given, str(error)
            for words, (name, answer) in file.answers.items():
                given = _answers.merged(given, {name: answer}) if words in asked else given
            if given == before:
                break
    return None, asked


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)], ids=str)
def test_the_values_or_a_question(tmp_path, seeds):
    at_once = 0
    for seed in seeds:
        file, path = write(seed), tmp_path / "any.csv"
        path.write_bytes(file.text)
        found, refusals = read_with_answers(path, file)
        assert found, (seed, refusals)
        at_once += refusals <= 1
        written = {gas for gas, _ in file.truth}
        got = {
            (gas, start): ppb
            for gas in written
            for start, ppb in zip(found.data.start.tolist(), found.data.ppb[gas].tolist(), strict=True)
            if not np.isnan(ppb)
        }
        assert got == pytest.approx(file.truth), seed
        assert set(found.data.ppb) - written <= ({"no2"} if written == {"no", "nox"} else set()), seed
    assert at_once >= len(seeds) * 0.9

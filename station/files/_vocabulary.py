"""The words of a header, in the languages of Europe's networks. All are as `folded` leaves them."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from station.files._species import SPECIES

Words = frozenset[str]


def _set(words: str) -> Words:
    return frozenset(words.split())


# --- Time
DATE = _set("date datum data dato datums fecha tarih paivamaara pvm kuupaev дата ημερομηνια")
YEAR = _set("year yyyy jahr ano anio any anno annee jaar rok ar aar vuosi ev leto godina yil год година")
MONTH = _set("month monat mes mese mois maand miesiac mesic mesiac manad maned kuukausi honap месец месяц")
DAY = _set("day tag dia giorno jour dag dzien den paiva nap dan ден день")
HOUR = _set("hour hr stunde hora ora heure uur godzina hodina timme tunti sat saat час ωρα")
MINUTE = _set("minute minuto minuut minuta minut")
SECOND = _set("second sekunde segundo secondo seconde")
TIME = (
    DATE
    | HOUR
    | _set("time stamp ts utc gmt epoch zeit uhrzeit zeitpunkt tijd tijdstip tid tidspunkt aika czas cas ido")
    | _set("temps orario horodatage vrijeme vreme время време")
)
START = _set(
    "start starting begin beginning from debut beginn anfang von inicio inici inizio desde dalle od poczatek "
    "zacatek zaciatok alku fran fra van vanaf kezdet inceput pocetak начало"
)
END = _set(
    "end ending to until stop fin final ende bis fine hasta fim alle do koniec konec loppu slut slutt til "
    "till tot eind einde vege sfarsit kraj конец краи"
)
# A time with one of these is not that of the measurement.
OTHER_TIME = _set(
    "result update updated modified change changed inserted created exported published received min max tmn "
    "tmx averaging resolution duration zone response last"
)

# --- What a long table's columns hold
SPECIES_COLUMN = _set(
    "species pollutant parameter component variable compound gas substance komponente schadstoff messgrosse "
    "polluant poll parametre inquinante parametro contaminante contaminant magnitud poluente stof stoff "
    "formula komponent amne suure yhdiste wskaznik zanieczyszczenie latka velicina poluant komponens "
    "onecisujuca tersalas замърсител вещество ρυποσ"
)
VALUE = _set(
    "value concentration conc result measurement reading mean wert konzentration valeur valore valor waarde "
    "concentratie concentracion concentrazione concentracao varde verdi vaerdi arvo pitoisuus wartosc "
    "stezenie hodnota koncentrace ertek valoare vrednost vrijednost стоиност значение τιμη"
)
UNIT = _set(
    "unit units uom einheit unite unites unita unidad unidades unidade unitat unitats eenheid enhet enhed "
    "yksikko jednostka jednotka egyseg mertekegyseg unitate enota jedinica uhik vienetai birim единица μοναδα"
)
SITE = _set(
    "site station location analyser analyzer samplingpoint monitor standort messstelle messort ort estacion "
    "estacio estacao stazione centralina sito meetpunt locatie stasjon matplats malested asema stacja stacji "
    "stanice stanica lokalita allomas statie statia postaja jaam stotis stacija istasyon lieu emplazamiento "
    "станция пункт σταθμοσ"
)
PLACE = SITE | _set("latitude longitude lat lon city town municipio commune comune county poc")
# These leave a name's meaning as it is: 'Station code', 'nom du site', 'Messwert'.
FILLER = _set(
    "name code id nr no num number key eoi nat nom naam nombre nome codi codigo codice kod kode koodi nazwa "
    "nazev namn navn nimi nev numero nummer de del della di du la le d of the is in air monitoring sample "
    "measure measurement measured mess meet mittaus mat male mesure medida misura data daten dato datos dati "
    "donnee donnees danych general instrument gerate gas value wert valeur valor valore код име"
)

# --- Whether a value counts. A status says what was going on; the others answer a question with yes or no.
STATUS_KINDS = {
    "alarm": _set(
        "alarm alarms fault faults error errors alarme alarma allarme storung fehler defaut storing"
    ),
    "validity": _set("valid validity validite"),
    "approval": _set(
        "validated validation validitat gultig gultigkeit valide validee valido valida validez validado "
        "validacion validat validacio validita validato validazione validade geldig geldigheid gevalideerd "
        "giltig giltighet gyldig gyldighet gyldighed kelvollinen kelpoisuus validiteetti wazny waznosc "
        "poprawnosc walidacja platny platna platnost ervenyes ervenyesseg valabil validitate veljaven "
        "veljavnost valjanost kehtiv kehtivus derigs galiojimas gecerli usable accepted ok валидност "
        "валиден достоверность εγκυροτητα"
    ),
    "invalid": _set("invalid invalide invalido ungultig ongeldig ogiltig ugyldig rejected exclude excluded"),
    "calibration": _set("cal calibration zero span kalibrierung calibrage etalonnage calibracion taratura"),
    "maintenance": _set("maintenance service wartung mantenimiento manutenzione onderhoud"),
    "status": _set(
        "status flag flags flagged state mode qc qa qaqc qualifier quality statut etat qualite estado estat "
        "calidad qualitat qualita qualidade stato zustand kennung kennzeichen gute kwaliteit vlag flagg "
        "flagga kvalitet kvalita tila laatu lippu flaga jakosc stan stav priznak allapot statusz minoseg "
        "stare calitate kakovost kvaliteta olek kokybe durum статус флаг качество κατασταση"
    ),
}
STATUS = frozenset().union(*STATUS_KINDS.values())

# Within any word, these may speak of validity or of a site. Such a column is never read, only asked about.
STEMS = re.compile(
    "valid|gultig|geldig|giltig|gyldig|gecerli|plausi|godk|tarkist|statu[st]|flag|[qk][uvw]alit|^qf$|kontrol"
    "|sta[tzsc][ij]on|stanow|stanic|allomas|asema|muestreo|sensor|instrument|^eoi|aqsid|^code$|point$"
)

# With one of these, a column is about a pollutant but is not its concentration in the row's own period.
NOT_CONCENTRATION = _set(
    "std stdev stddev sd dev min max tmn tmx count n capture coverage bkg background coef coefficient slope "
    "offset offs range stab stability u unc uncertainty aqi index flow of temp pressure mv ratio serial "
    "record row line sl sr id efficiency cnc2 nocnc2 noxcnc2 no2cnc2 minimum maximum limit floating rolling "
    "running moving gleitend glissante forecast modelled daily 24h 8h noy noz reactive nitrite nitrate "
    "volatile nonvolatile nv generator"
)
NUMBERED = _set("data sample run batch test item channel order day")  # 'Run no' is not NO
# These say how a concentration is given, and not where it was measured.
MANNER = _set(
    "ref raw avg average mean conc cnc cnc1 hourly hour one h hr min in ppb ppm ppt ppbv ppmv ug μg mg g m "
    "m3 ugm3 ugm nmol mol umol or gt microg mittel mittelwert moyenne media horaire horaria oraria en as "
    "cal corr"
)
# What is known to say nothing of validity or site, though its cells are codes.
UNRELATED = _set(
    "wind wd ws wdir direction windrichtung richtung vent viento vento weather temp temperature humidity rh "
    "dew setpoint pressure rain index aqi category method week weekday season day month verification "
    "ratified provisional "
    "remark remarks comment comments note notes bemerkung commentaire operator user observer serial version"
)

_KNOWN = frozenset().union(
    *(TIME, YEAR, MONTH, DAY, START, END, OTHER_TIME, SPECIES_COLUMN, VALUE, UNIT, PLACE, FILLER, STATUS),
    UNRELATED,
)
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d", "№": " number "})
_NAMES = [
    (re.compile(pattern), f" {short} ")
    for pattern, short in (
        (r"(?<=\w )(as|als|en|como|come) (no2|nitrogen dioxide)\b", ""),
        (r"\bsampling point\b", "samplingpoint"),
        (r"\bnx(?=cnc)", "nox"),
        (r"\bn2(?=cnc)", "no2"),
        *((rf"\b(?:{species.names})\b", key) for key, species in SPECIES.items()),
    )
]


def folded(text: str) -> str:
    """In lower case and without accents."""
    text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(letter for letter in text.casefold() if not unicodedata.combining(letter))


def words(text: str) -> list[str]:
    """A name's words. A pollutant's long name becomes its key, and 'Stationsname' is two words."""
    return list(_words(text[:300]))


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    text = re.sub(r"</?su[bp]>", "", re.sub("[Nn][º°]", " number ", text))
    text = re.sub(r"[\W_]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|NO)", " ", text)))
    for pattern, short in _NAMES:
        text = pattern.sub(short, text)
    text = re.sub(r" +(?=cnc2)", "", text)
    return tuple(part for word in text.split() for part in _compound(word) or (word,))


@lru_cache(maxsize=4096)
def _compound(word: str) -> tuple[str, ...]:
    """The known words that a word is made of; none if there is any other part."""
    if word in _KNOWN:
        return (word,)
    for cut in range(min(len(word) - 2, 20), 2, -1):
        if word[:cut] in _KNOWN:
            for rest in (word[cut:], word[cut:].removeprefix("s")):
                if (len(rest) > 2 or rest in ("id", "nr")) and (parts := _compound(rest)):
                    return (word[:cut], *parts)
    return ()


def is_called(name: str, role: Words, filler: Words = FILLER) -> bool:
    """Whether a name says `role` and no more, but for a remark in brackets or a number for a repeat."""
    bare = re.sub(r"(?<=\w)\s*(\(.*?\)|\[.*?\])|(?<=[^\W\d]{4})[._ ]?\d+$", "", name)
    own = set(words(bare))
    return bool(own & role) and own <= role | filler

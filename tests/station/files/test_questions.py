"""All that is open is asked at once, the advice works as it is printed, and the answers can be kept."""

import re
import shlex

import pytest

from tests.station.files.reading import table
from tests.support.importing import Hut

HOURS = [f"2025-03-13T{hour:02}:00Z" for hour in range(6)]
OPTION = r"""(?:Give|give|as in|number:) ((?:--[a-z-]+ (?:'[^']*'|[^\s,]+(?<!\.)) ?)+)"""


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def hours(header, *cells):
    return table(header, *map("{},{}".format, HOURS, cells))


def saved(hut, text, name="log.csv"):
    (hut.folder / name).write_text(text)
    return hut.folder / name


def advice(error):
    """The first options that each question offers."""
    questions = re.split(r"\n +\d+\. ", error)
    return [
        word for text in questions if (found := re.search(OPTION, text)) for word in shlex.split(found[1])
    ]


def no2(hut):
    return hut.values("hour").value_ppb.dropna().tolist()


MANY = table(
    "date;site;NO2 a;NO2 b;status",
    *(f"05/03/25 {h}:00;{site};{h};1;X" for site in ("Rue d'Ivry", "B") for h in (22, 23, 24)),
)


def test_all_questions_come_at_once(hut):
    refusal = hut("import", path := saved(hut, MANY))
    assert "7 things are open" in refusal.err
    assert hut("export", "--json").json == []
    answers = ["--site", "Rue d'Ivry", "--column", "no2=3", "--unit", "ppb", "--good-status", "X"]
    answers += ["--date-order", "dmy", "--stamp", "end", "--timezone", "UTC"]
    assert [option for option in answers[::2] if option not in refusal.err] == []
    assert hut("import", path, *answers).status == 0
    assert no2(hut) == [22, 23, 24]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (hours("time,NO (ug/m3),NO2", "1,5", "1,6"), [5, 6]),
        (hours("time,NO2 ppb,NO2 ppb", "5,1", "6,1"), [5, 6]),
        (hours("time,NO2 ppb,Estado", "5,V1", "6,Z", "7,V1"), [5, 7]),
        (hours("time,NO2 ppb,Estado", "6,Z", "5,V1", "7,V1"), [5, 7]),
        (hours("time,NO2 ppb,QC Code", "5,0", "6,9", "7,0"), [5, 7]),
        (hours("time,NO2 ppb,Flag", "5,0", "6,1", "7,0"), [5, 7]),
        (hours("time,NO2 ppb,k", "5,1", "6,0", "7,1", "8,1"), [5, 7, 8]),
        (hours("time,NO2 ppb,Messstelle", "5,Am Markt 1", "6,Am Markt 1", "7,B"), [5, 6]),
        (hours("time,NO2 ppb,Dilys", "5,D", "6,A", "7,D"), [5, 7]),
        (hours("time,NO2 ppb,Remark", "5,", "6,zero", "7,"), [5, 7]),
        (hours("Site Name,Kerb,Roof\ntime,NO2 ppb,NO ppb", "5,1", "6,1"), [5, 6]),
        (hours("time,Kerb NO2 ppb,Roof NO ppb", "5,1", "6,1"), [5, 6]),
        (hours("time,Pollutant,Value (ppb)", "8,5", "8,6"), [5, 6]),
        (hours("time,Pollutant,Gwerth ppb", "NO2,5", "NO2,6"), [5, 6]),
        (hours("time,NO2 ppb", '"5,250"', '"6,000"'), [5.25, 6]),
        (hours("time,NO2,Unit", "5,008", "6,008"), [5, 6]),
        (
            hours("time,State Code,County Code,Site Num,POC,NO2 ppb", *["1,1,1,1,5"] * 2, "1,1,1,2,9"),
            [5, 5],
        ),
    ],
    ids=lambda value: value.split("\n")[0] if isinstance(value, str) else "",
)
def test_advice_works_when_followed(hut, text, values):
    path, options = saved(hut, text), []
    result = hut("import", path)
    assert result.status == 2
    for _ in range(2):  # a column that is named as a status has its words asked about next
        if result.status:
            options += advice(result.err)
            result = hut("import", path, *options)
    assert result.status == 0, (options, result.err)
    assert no2(hut) == values


def test_the_offset_that_is_advised_is_the_zones_own(hut):
    path = saved(hut, table("time,no2 ppb", *(f"2024-03-10 0{h}:00,{h}" for h in (1, 2, 3))))
    assert advice(hut("import", path, "--timezone", "America/Denver").err) == ["--timezone", "-07:00"]
    assert hut("import", path, "--timezone", "-07:00").status == 0


def test_answers_are_kept_for_files_with_the_same_header(hut):
    def month(number, header="Datum;NO2"):
        return saved(hut, table(header, *(f"01.0{number}.2025 0{h}:00;{number}" for h in (4, 5))))

    answers = ("--unit", "ppb", "--timezone", "+01:00", "--date-order", "dmy")
    assert hut("import", month(1), *answers, "--save", "--dry-run").status == 0
    assert hut("import", month(1)).status == 2
    assert hut("import", month(1), *answers, "--save").status == 0
    assert "saved       --unit ppb --timezone +01:00 --date-order dmy" in hut("import", month(2)).out
    assert hut("import", month(3), "--unit", "ppm", "--json").json["start"] == "2025-03-01T03:00:00Z"
    assert no2(hut) == [1, 1, 2, 2, 3000, 3000]
    assert hut("import", month(4, "Zeit;NO2")).status == 2
    assert hut("import", month(4), *answers, "--forget").status == 0
    assert hut("import", month(5)).status == 2


def test_several_files_in_one_command(hut):
    paths = [hut.log(f"2024-01-20 0{2 * n}:00", 2, "1h", f"{n}.csv", no2=n) for n in (1, 2, 3)]
    assert [one["new"] for one in hut("import", *paths[:2], "--unit", "ppb", "--json").json] == [2, 2]
    result = hut("import", hut.folder / "none.csv", paths[2], "--unit", "ppb")
    assert (result.status, "1 of 2 files were not imported" in result.err) == (2, True)
    assert no2(hut) == [1, 1, 2, 2, 3, 3]


def test_files_of_two_sites_are_not_joined_unasked(hut):
    assert hut("import", saved(hut, hours("time,site,no2 ppb", "A,1", "A,2"))).status == 0
    path = saved(hut, hours("time,site,no2 ppb", "B,", "B,", "B,3"))
    assert advice(hut("import", path).err) == ["--site", "B"]
    assert (hut("import", path, "--site", "B").status, no2(hut)) == (0, [1, 2, 3])

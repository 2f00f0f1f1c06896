import pytest

from station.times import iso, parse_time
from tests.support.importing import ANALYSER, Hut


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2026-03-01", "2026-03-01T00:00:00Z"),
        ("2026-03-01Z", "2026-03-01T00:00:00Z"),
        ("2026-03-01+01:00", "2026-02-28T23:00:00Z"),
        ("20260301+0530", "2026-02-28T18:30:00Z"),
        ("2026-03-01-05:00", "2026-03-01T05:00:00Z"),
    ],
)
def test_a_date_is_midnight_at_its_offset(text, moment):
    assert iso(parse_time(text)) == moment


@pytest.mark.parametrize("offset", ["+01:00", "-05:00"])
def test_a_date_alone_is_the_same_moment_in_every_command(tmp_path, cli, offset):
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{ANALYSER.format("nox1")}')
    hut.take("2022-02-27", 120, "h", no2=range(120))
    span = ("--from", "2022-03-01", "--to", "2022-03-02")
    moments = {
        hut("export", *span, "--json").json[0]["start"],
        hut("report", *span, "--json").json["period"]["start"],
        hut("note", "visit", "--at", "2022-03-01", "--json").json["at"],
        hut("invalidate", *span, "--reason", "leak", "--json").json["start"],
    }
    assert moments == {"2022-03-01T00:00:00Z"}
    days = {day["start"] for day in hut("export", *span, "--period", "day", "--json").json}
    assert days == {iso(parse_time(f"2022-03-01{offset}"))}

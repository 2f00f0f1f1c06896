"""The command's options and files, and the pages in a browser."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.support.servers import need

TEXT = "<script>document.title='x'</script><img src=y>"


@pytest.mark.parametrize(
    ("args", "said"),
    [
        ("", "no hourly values yet"),
        ("--year 22", "from 1900 to 2200"),
        ("--year 2199", "has ended yet"),
        ("--month 3", "like 2026-03"),
        ("--month 2022-13", "like 2026-03"),
        ("--month 2022-03 --year 2021", "Leave --year out"),
        ("--from 2022-01-01T10:10 --to 2022-01-01T10:50", "no hour"),
        ("--from 2000 --to 2022", "at most 3,660 days"),
        ("--from soon", "--from"),
        ("--year 2022 --suitability", "different reports"),
        ("--event 99", "no event 99"),
        ("--event 1", "not the result of"),
        ("--analyser nox2", "Did you mean 'nox1'"),
        ("--suitability -o data/station.db", "own store"),
        ("--suitability -o data", "is a folder"),
        ("--suitability -o nowhere/x.html", "folder exists"),
    ],
)
def test_bad_input(office, args, said):
    hut = office()
    hut("note", "a note")
    result = hut("report", *args.split())
    assert (result.status, result.out) == (2, "") and said in result.err


def test_where_it_goes(office, tmp_path):
    hut = office()
    hut.means("2022", [30.0] * 72)
    figures = hut.report("--from", "2022-01-02")
    assert (figures["pollutants"]["no2"]["hours"], list(tmp_path.glob("*.html"))) == (48, [])
    result = hut("report", "--month", "2022-01")
    assert result.out.startswith("Wrote hut-nox1-2022-01.html") and "no mean for NO2" in result.err
    assert (tmp_path / "hut-nox1-2022-01.html").read_text().startswith("<!doctype html>")
    hut("report", "--from", "2022-01-02", "-o", "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["days"] == figures["days"]
    assert hut.report("-o", "b.html")["title"] in (tmp_path / "b.html").read_text()


def test_pages_stand_alone_keep_text_as_text_and_fit_a4(office, tmp_path):
    chromium, long = need("chromium"), "w" * 300
    hut = office(
        f'name = "{TEXT}"\nlocation = "{long}"', f'about = {{ model = "{TEXT}", data_check = "{long}" }}'
    )
    no2 = np.full(100 * 24, 40.0)
    no2[24 * 50 + 12], no2[24 * 20 : 24 * 22] = 200, np.nan
    hut.means("2022", no2, no=no2 / 2)
    number = hut.calibrate("2022-01-05", 0, 400, "--reason", TEXT + long, "--by", TEXT)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab, asked = browser.new_page(viewport={"width": 680, "height": 1000}), []  # A4 less its margins
        tab.on("request", lambda request: asked.append(request.url))
        tab.emulate_media(media="print")
        for args in (["--suitability"], ["--event", number], []):
            hut("report", *args, "-o", "page.html")
            tab.goto((tmp_path / "page.html").as_uri())
            assert TEXT in tab.inner_text("h1 >> xpath=..") and not tab.locator("script, img").count()
            assert tab.evaluate("document.documentElement.scrollWidth") <= 680
            size = re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", tab.pdf(prefer_css_page_size=True))
            assert [float(points) / 72 * 25.4 for points in size.groups()] == pytest.approx([210, 297], abs=1)

        # The peak is drawn on its limit at noon of day 51 of 100, and the gap is not bridged.
        curve, rule = (tab.locator(f"path.{tone}").first.get_attribute("d") for tone in ("faint", "rule"))
        points = np.array(re.findall(r"[\d.]+", curve), float).reshape(-1, 2)
        x, y = points[points[:, 1].argmin()]
        left, level, right = map(float, re.findall(r"[\d.]+", rule))
        assert (y, (x - left) / (right - left)) == (level, pytest.approx(0.505, abs=0.001))
        assert curve.count("M") == 2
        # 20 February 2022 was a Sunday, with a mean of (23 x 40 + 200) / 24.
        sunday = tab.locator("table.month:has-text('February') tbody tr:nth-child(3) td:nth-child(7)")
        assert sunday.inner_text().split() == ["20", "47"]
        browser.close()
    assert set(asked) == {(tmp_path / "page.html").as_uri()}

import time

import pytest
from pytest import approx

from tests.support.importing import seconds

ABOUT = """
[analysers.about]
model = "Model A"
serial = "17"
type_approval = "certificate 5"
sampling_system = "2 m of PTFE"
data_check = "against the display"
residence_time = "{}"
"""


@pytest.fixture
def installed(office, worked_example, monkeypatch):
    """An analyser with everything on record, a month after its installation."""
    monkeypatch.setattr(time, "time", lambda: seconds("2022-02-01"))

    def make(performance=worked_example, residence="4s"):
        hut = office('location = "by the road"', performance + ABOUT.format(residence))
        hut.calibrate("2022-01-01", 0, 400, "--repeatability-zero", 0.3)
        for test in ("converter --efficiency 99", "lack-of-fit --worst 1.5", "line-test --loss 1"):
            hut.enter(f"{test} --at 2022-01-01")
        hut.enter("filter-test --response 99 --at 2022-01-01")
        return hut

    return make


def outcome(hut):
    report = hut.report("--suitability")
    rows = [row for section in report["requirements"].values() for row in section]
    return report["verdict"], {row["requirement"]: row["state"] for row in rows if row["state"] != "met"}


def test_the_standards_example_is_suitable(installed):
    hut = installed()
    hut.calibrate("2022-01-02")  # a day without drift must not flatter the budget
    assert outcome(hut) == ("suitable", {})
    budgets = hut.report("--suitability")["uncertainty"]
    assert [budgets[one]["expanded_percent"] for one in ("hourly", "annual")] == approx(
        [10.79, 12.70], abs=0.005
    )
    assert "detection limit 0.99 nmol/mol" in hut.page("--suitability")


def test_nothing_on_record_is_incomplete(office):
    hut = office()
    verdict, states = outcome(hut)
    assert (verdict, set(states.values()), len(states)) == ("incomplete", {"open"}, 23)
    assert hut.report("--suitability")["uncertainty"] is None
    assert "Cannot be assessed" in hut.page("--suitability")


@pytest.mark.parametrize(
    ("entry", "verdict", "states"),
    [
        ("converter --efficiency 94", "not_suitable", {"Converter efficiency": "not_met"}),
        ("manifold-test --loss 2", "not_suitable", {"Manifold": "not_met"}),
        ("repair", "incomplete", {"Calibration": "open", "Lack of fit": "open"}),
        (
            "swap --model B",
            "incomplete",
            dict.fromkeys(
                (
                    "Serial number",
                    "Type approval",
                    "Calibration",
                    "Lack of fit",
                    "Converter efficiency",
                    "Repeatability at zero",
                ),
                "open",
            ),
        ),
    ],
)
def test_what_happens_later_counts(installed, entry, verdict, states):
    hut = installed()
    hut.enter(f"{entry} --at 2022-01-20")
    assert outcome(hut) == (verdict, states)


def test_six_seconds_are_too_long(installed):
    assert outcome(installed(residence="6s")) == ("not_suitable", {"Residence time": "not_met"})


@pytest.mark.parametrize(("hottest", "verdict"), [(35, "suitable"), (300, "not_suitable")])
def test_a_hut_hotter_than_the_test(installed, shared, tmp_path, hottest, verdict):
    text = (shared / "performance-example.toml").read_text()
    (tmp_path / "hot.toml").write_text(text.replace("30, calibration = 23", f"{hottest}, calibration = 23"))
    hut = installed('performance = "hot.toml"')
    found, states = outcome(hut)
    assert (found, states["Surrounding temperature"]) == (verdict, "extrapolated")
    assert "extrapolated (9.2.2 c): surrounding temperature" in hut.report("--suitability")["cautions"][-1]

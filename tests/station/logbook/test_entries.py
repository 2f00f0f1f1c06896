"""Entering and reading the logbook as a technician does."""

import json

import pytest

from station.cli import record
from station.metrology import events as ev
from tests.support.importing import ANALYSER, Hut, seconds
from tests.support.keeping import calibration

SPAN = "--from 2025-03-01T10:00Z --to 2025-03-01T12:00Z"
READINGS = "--no-zero 0.2 --no-span 401 --nox-zero 0.4 --nox-span 402"
FORMS = {
    f"calibration --gas 400 {READINGS}": "Calibration with 400 ppb passed",
    f"calibration --gas 400 {READINGS} --repeatability-zero 1": "repeatability at zero is 1.00 ppb",
    "converter --efficiency 94.9": "Converter test failed",
    f"zero-span {READINGS}": "Zero and span check passed",
    "lack-of-fit --worst 4.1": "Lack of fit failed",
    "lack-of-fit --point 0:0:0 --point 200:200:200 --point 600:600:600 --point 950:950:950": "0.00 %",
    "filter": "Sample filter changed",
    "line": "Sample line changed",
    "repair --converter-replaced": "with a new converter",
    "swap --model T200 --serial 7": "swapped for T200 serial 7",
    "cylinder --certificate C-1 --gas 450 --uncertainty 2 --expires 2040-01-01": "2 %, certificate C-1",
    "check-gases-test --zero 0.1 --span-change -5": "Test of the check gases failed",
    "filter-test --response 97": "Test of the filter failed",
    "filter-test --response 97.1": "Test of the filter passed",
    "line-test --loss 2": "Test of the line failed",
    "manifold-test --pressure-effect 0.9 --loss 1.9": "Test of the manifold passed",
    f"clock-doubt {SPAN}": "Clock in doubt",
    "maintenance start": "Maintenance started",
    "note scaffolding": "Note: scaffolding",
    f"invalidation {SPAN}": "Invalidated from",
    f"correction {SPAN} --factor 1.1 --uncertainty 2": "(x 1.1 +- 2 %, +0 ppb)",
    f"verification {SPAN}": "Marked as verified",
}


def test_every_form_is_kept_with_who_and_why(empty):
    commands = {one.name for one in (*record.app.registered_commands, *record.app.registered_groups)}
    assert {form.split()[0] for form in FORMS} == commands
    for form, expected in FORMS.items():
        entry = empty.do(f"record {form} --by Technician --reason 'site visit'")
        assert expected in entry["text"]
        assert "site visit" in entry["text"]
    log = empty.do("log")
    assert [entry["by"] for entry in log] == ["Technician"] * len(FORMS)
    assert len(empty.run("log").out.splitlines()) == len(FORMS) + 1


BAD = {
    "record converter --efficiency 0.98": "such as 98.5",
    "record converter --efficiency 98,5": "with a point",
    "record converter --efficiency nan": "not a number",
    "record converter --efficiency 98 --at Tuesday": "Write it like",
    "record converter --efficiency 98 --at 2199-01-01": "in the future",
    "record converter --efficiency 98 --analyser nox2": "Did you mean 'nox1'",
    calibration("2025-03-01", zero=400, span=0): "not swapped",
    calibration("2025-03-01", span=0.4): "nmol/mol",
    calibration("2025-03-01", span="1e300"): "100000",
    f"record calibration --gas 0 {READINGS}": "greater than 0",
    f"record calibration --gas 400 {READINGS} --left-no-zero 0": "give all of",
    "record zero-span --no-zero 0 --no-span 0 --nox-zero 0 --nox-span 0": "check the gas",
    "record lack-of-fit --point 0:0:0 --point 1:1:1": "three more levels",
    "record lack-of-fit --point 0:0:0 --point 1:1:1 --point 2:2:2 --point x:3:3": "not a number",
    "record lack-of-fit --point 0:5:5 --point 100:5:5 --point 200:5:5 --point 300:5:5": "gas arrived",
    "record lack-of-fit": "--worst",
    "record line-test": "at least one result",
    "record cylinder --certificate ' ' --gas 400": "is empty",
    "record cylinder --certificate C --gas 400 --expires 31.12.2030": "Write it like",
    "invalidate --from 2025-03-02 --to 2025-03-01 --reason x": "must be later",
    "invalidate --from 2025-03-01 --to 2199-03-01 --reason x": "in the future",
    f"invalidate {SPAN} --reason ' '": "reason is empty",
    f"correct {SPAN} --reason x": "change nothing",
    f"correct {SPAN} --reason x --factor 103": "factor",
    "retract 99999999999999999999999": "there is no event",
    "retract 2": "station's own record",
    "accept 1": "not a calibration",
    "maintenance stop": "not in maintenance",
    "maintenance start --at 2025-03-02 --until 2025-03-01": "must end after",
    "note ' '": "note is empty",
    f"note {'x' * 4001}": "Shorten it",
    "note x --by ''": "--by",
    "log --kind calibraton": "Did you mean 'calibration'",
    "reprocess --from soon": "Write it like",
}


def test_bad_input_is_refused_with_its_cure_and_nothing_is_kept(hut):
    before = hut.do("log --all")
    for line, cure in BAD.items():
        result = hut.run(line)
        assert (result.status, result.out) == (2, ""), line
        assert cure in " ".join(result.err.replace("│", " ").split()), line
    assert hut.do("log --all") == before


def left_out(hut, flag):
    quarters = hut.values("quarter")
    return [start.strftime("%d %H:%M") for start in quarters.index[quarters["flags"].str.contains(flag)]]


def test_a_new_filter_is_conditioned_for_half_an_hour(hut):
    hut.do("record filter --at 2025-03-01T11:00+01:00")
    assert left_out(hut, "conditioning") == ["01 10:00", "01 10:15"]


def test_a_past_visit_revises_only_its_own_time(hut):
    hut.do("maintenance start --at 2025-03-01T10:00Z --until 2025-03-01T10:30Z")
    assert left_out(hut, "maintenance") == ["01 10:00", "01 10:15"]
    assert (hut.values("quarter").revision > 1).sum() == 2


def test_maintenance_that_swallows_more_than_was_meant_is_pointed_out(hut):
    hut.do("maintenance start --at 2025-03-02T10:00Z --until 2025-03-02T10:30Z")
    (warning,) = hut.do("maintenance start --at 2025-03-01T10:00Z")["warnings"]
    assert "until now" in warning
    assert "already in maintenance" in hut.run("maintenance start --at 2025-03-01T11:00Z").err
    stop = hut.do("maintenance stop --at 2025-03-01T10:15Z")
    assert left_out(hut, "maintenance") == ["01 10:00", "02 10:00", "02 10:15"]
    assert "left out as maintenance" in hut.do(f"retract {stop['id']}")["warnings"][0]


def test_a_failed_calibration_of_the_stations_waits_for_a_persons_word(hut):
    found = ev.Response(zero=ev.Pair(no=0, nox=0), span=ev.Pair(no=500, nox=500))
    number = hut.record(
        ev.Calibration(verdict="fail", gas=400, found=found, started=1), seconds("2025-03-01")
    )
    assert hut.hours().value_ppb.iloc[0] == 20
    word = hut.do(f"accept {number}")
    assert hut.hours().value_ppb.iloc[0] == 16
    assert "already applied" in hut.run(f"accept {number}").err
    hut.do(f"retract {word['id']}")
    assert hut.hours().value_ppb.iloc[0] == 20


def test_a_poor_or_expired_calibration_gas_is_pointed_out(hut):
    gas = "record cylinder --at 2024-01-01 --certificate C-1 --gas 400 --expires 2025-02-01"
    assert hut.do(f"{gas} --uncertainty 5")["warnings"] == []
    assert "5 % at most" in hut.do(f"{gas} --uncertainty 6")["warnings"][0]
    assert "had expired" in hut.do(calibration("2025-03-01"))["warnings"][0]


def test_a_notes_text_is_kept_whole_and_cannot_steer_a_terminal(empty):
    text = "Köln \x1b[2J\nsecond line"
    assert json.loads(empty("note", text, "--json").out)["reason"] == text
    assert empty.run("log").out.splitlines()[1].endswith("Note: Köln  [2J second line")
    assert empty("note", "caf\udce9", "--json").json["reason"] == "caf\ufffd"


def test_the_log_finds_a_decision_by_the_time_that_it_is_about(hut):
    hut.do(f"invalidate {SPAN} --reason x")
    hut.do("note elsewhere --at 2025-03-01T12:00Z")
    kinds = [entry["kind"] for entry in hut.do("log --from 2025-03-01T11:00Z --to 2025-03-01T12:00Z")]
    assert kinds == ["import", "invalidation"]
    assert [entry["kind"] for entry in hut.do("log --last 1")] == ["invalidation"]


@pytest.mark.parametrize("line", ["record filter", "maintenance start", f"invalidate {SPAN} --reason x"])
def test_with_two_analysers_one_must_be_named_except_for_a_note(tmp_path, cli, line):
    hut = Hut(tmp_path, cli, ANALYSER.format("a") + ANALYSER.format("b"))
    assert "--analyser" in hut(*line.split()).err
    assert hut(*line.split(), "--analyser", "b").status == 0
    assert hut("note", "power", "cut").status == 0
    assert [entry["kind"] for entry in hut("log", "--analyser", "a", "--json").json] == ["note"]


def test_a_check_on_another_gas_cannot_clear_a_failed_one(empty):
    def check(day, span, source):
        readings = ("--no-zero", 0, "--no-span", span, "--nox-zero", 0, "--nox-span", span)
        return empty("record", "zero-span", "--at", f"2025-03-0{day}", "--source", source, *readings)

    assert "passed" in check(1, 400, "old").out
    assert "NO drift +0.0 ppb and +0.0 %" in check(1, 399.99, "old").out
    assert "failed" in check(2, 370, "old").out
    refused = check(3, 370, "new")
    assert (refused.status, "the last check failed" in refused.err) == (2, True)

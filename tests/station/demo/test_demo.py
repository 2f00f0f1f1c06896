"""The demo as a newcomer runs it."""

import json
import re
import signal
import subprocess
import sys
import urllib.request


def test_it_shows_readings_a_check_and_hours_and_has_a_week_behind_it(tmp_path, cli):
    command = [sys.executable, "-m", "station", "demo", "--speed", "3600", "--keep", tmp_path]
    command += ["--mqtt-port", "0", "--listen", "127.0.0.1:0"]
    wanted = {
        r"mosquitto_sub -h 127.0.0.1 -p \d+ -t 'aq/demo/#'",
        r"nox1/live .* sample",
        r"ozone/live +O3 .* sample",
        r"dust/hour/pm25 +[\d.]+ \+- [\d.]+ ug/m3",
        r"nox1/check +zero-span: PASS",
        r"nox1/hour/no2 +[\d.]+ \+- [\d.]+ ug/m3",
        r"ozone/hour/o3 +[\d.]+ \+- [\d.]+ ug/m3",
    }
    said = ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as demo:
        try:
            for line in demo.stdout:
                said += line
                if not (wanted := {pattern for pattern in wanted if not re.search(pattern, line)}):
                    break
            assert not wanted, said
            page = re.search(r"http://\S+", said)[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(page, timeout=60) as reply:
                assert reply.headers.get_content_type() == "text/html"
        finally:
            demo.send_signal(signal.SIGINT)
            said += demo.communicate()[0]
    assert demo.returncode == 0
    assert "Traceback" not in said

    config = ("-c", tmp_path / "station.toml", "--analyser", "nox1")
    hours = json.loads(cli("export", *config, "--period", "hour", "--format", "json").out)
    assert len(hours) >= 3 * 7 * 24
    assert {"check", "analyser_fault", "maintenance"} <= {flag for hour in hours for flag in hour["flags"]}
    assert "calibration" in {entry["kind"] for entry in cli("log", *config, "--json").json}


def test_it_never_writes_into_a_folder_that_is_in_use(tmp_path, cli):
    (tmp_path / "station.toml").write_text("a real station's")
    result = cli("demo", "--keep", tmp_path)
    assert (result.status, (tmp_path / "station.toml").read_text()) == (2, "a real station's")
    assert "Name a new folder" in result.err

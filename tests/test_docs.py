"""The manual's links lead somewhere, and its commands and options exist."""

import re
from pathlib import Path

import pytest
import typer.main

from station.cli import COMMANDS, build

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = sorted(ROOT.glob("docs/reference/*.md"))
each_page = pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_lead_somewhere(page):
    broken = [(to.name, at) for to, at in links(page) if not to.exists() or (at and at not in anchors(to))]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}


@each_page
def test_commands_and_their_options_exist(page):
    text = page.read_text().replace("\\\n", " ")
    blocks = "".join(re.findall(r"```(?:sh|console)\n(.*?)```", text, re.DOTALL))
    lines = re.findall(r"^(?:\$ |sudo (?:-u \S+ )?)?station ([a-z][^#|>&\n]*)", blocks, re.MULTILINE)
    station, unknown = typer.main.get_command(build(list(COMMANDS))), []
    for line in lines + re.findall(r"`station ([a-z][^`]*)`", prose(page)):
        command, words = station, line.split()
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        if command is station:
            unknown.append(line)
        elif not hasattr(command, "commands"):
            known = {name for one in command.params for name in (*one.opts, *one.secondary_opts, "--help")}
            unknown += [(line, name) for name in re.findall(r"--[a-z][a-z\d-]*", line) if name not in known]
    assert not unknown


def test_every_command_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES).replace("make demo", "station demo")
    assert not [name for name in COMMANDS if f"station {name}" not in manual]

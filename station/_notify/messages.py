"""What a message says."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from station._notify.sending import Message
from station.alarms import Standing
from station.config import Config
from station.due import due
from station.metrology.events import Alarm, Result, of_kind
from station.metrology.units import DAY
from station.operations import Operations
from station.text import printable
from station.times import iso

MOST_LINES = 40


class Turn(NamedTuple):
    """An alarm's raising or clearing."""

    analyser: str
    at: float
    fact: Alarm

    @property
    def key(self) -> tuple[str, str]:
        return self.analyser, self.fact.name


def _station(config: Config) -> str:
    about = config.station
    return printable(f"{about.name} ({about.id})" if about.name else about.id)


def _subject(analyser: str, name: str) -> str:
    return f"{name} on {analyser}" if analyser else name


def _body(config: Config, lines: Sequence[str], closing: str = "") -> str:
    """Some services show no title, so the body names the station too."""
    more = [f"... and {len(lines) - MOST_LINES} more lines."] * (len(lines) > MOST_LINES)
    return "\n".join(
        [f"Station {_station(config)}", *map(printable, lines[:MOST_LINES]), *more, closing]
    ).strip()


def of_alarms(config: Config, turns: Iterable[Turn]) -> Message:
    """One line for each alarm, however often it came and went. The gravest come first."""
    stories: dict[tuple[str, str], list[Turn]] = defaultdict(list)
    for turn in turns:
        stories[turn.key].append(turn)
    lines: dict[str, list[tuple[str, str]]] = {"alarm": [], "warning": [], "cleared": []}
    for key, story in stories.items():
        last, raised, subject = story[-1], [turn for turn in story if turn.fact.raised], _subject(*key)
        state = last.fact.severity if last.fact.raised else "cleared"
        line = f"{state.upper()} {subject}, since {iso(last.at)}"
        if raised[1:] or (raised and not last.fact.raised):
            line += f" (raised {f'{len(raised)} times from' if raised[1:] else 'at'} {iso(raised[0].at)})"
        lines[state].append((subject, f"{line}: {raised[-1].fact.reason}" if raised else line))
    worst = next(state for state, own in lines.items() if own)
    others = f", and {len(stories) - 1} more" * (len(stories) > 1)
    return Message(
        f"{_station(config)}: {worst} {lines[worst][0][0]}{others}",
        _body(
            config,
            [line for own in lines.values() for _, line in own],
            "Look at the station's page, or run station status there, and follow the manual's page on alarms."
            * (worst != "cleared"),
        ),
        {"alarm": "failure", "warning": "warning", "cleared": "success"}[worst],
    )


def digest(ops: Operations, standing: Sequence[Standing], day: float) -> Message:
    """Of the station's day that begins at `day`."""
    date = iso(day + ops.config.station.utc_offset_s)[:10]
    lines = [f"{a.severity.upper()} {_subject(a.analyser, a.name)}, since {iso(a.since)}" for a in standing]
    lines = (lines or ["No alarm stands."]) + [
        line for one in ops.config.analysers for line in _of_analyser(ops, one.id, day)
    ]
    return Message(f"{_station(ops.config)}: digest of {date}", _body(ops.config, lines))


def _of_analyser(ops: Operations, analyser: str, day: float) -> Iterator[str]:
    history, values = ops.history(analyser), ops.store.values.latest(analyser, "day", day, day + 1)
    capture = ", ".join(f"{value.pollutant} {value.capture:.0%}" for value in values)
    yield f"{analyser} capture: {capture or 'no values'}"
    results = [event.fact for event in of_kind(history.events, Result) if day <= event.at < day + DAY]
    verdicts = Counter(
        f"{fact.check} {fact.verdict.replace('none', 'without a verdict')}" for fact in results
    )
    checks = ", ".join(f"{text}{f' ({count} times)' * (count > 1)}" for text, count in verdicts.items())
    yield f"{analyser} checks: {checks or 'none'}"
    pressing = [
        f"{row['title']} ({row['state'].replace('never', 'never done')}, due {(row['due'] or 'now')[:10]})"
        for row in due(ops.config, {analyser: history}, ops.now(), analyser)
        if row["state"] != "ok"
    ]
    yield f"{analyser} due: {'; '.join(pressing) or 'nothing soon'}"


def trial(config: Config) -> Message:
    body = _body(config, ["This is a test by station doctor. Alarms will reach you in this way."])
    return Message(f"{_station(config)}: test message", body)

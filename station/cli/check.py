"""`station check`: start a check in the running daemon, watch it, answer it or stop it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from station import control
from station.cli.common import AnalyserOption, ByOption, ConfigOption, JsonOption, print_json, warn
from station.errors import StationError

app = typer.Typer(help="Start a check now, or stop it.", no_args_is_help=True)

WaitOption = Annotated[
    bool, typer.Option("--wait", help="Show progress until it ends. Exit 0 on a pass, else 1.")
]
SourceOption = Annotated[
    str | None,
    typer.Option("--source", help="A calibrator's id, valves or manual. Default: as configured."),
]
Record = dict[str, Any]


def _starter(check: str) -> Callable[..., None]:
    def start(
        config: ConfigOption = None,
        analyser: AnalyserOption = None,
        source: SourceOption = None,
        wait: WaitOption = False,
        by: ByOption = None,
        as_json: JsonOption = False,
    ) -> None:
        _Client(config, by, as_json).start(wait, analyser=analyser, check=check, source=source)

    return start


app.command("zero-span", help="Check the drift at zero and at span.")(_starter("zero-span"))


@app.command()
def calibration(
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    source: SourceOption = None,
    gas: Annotated[float | None, typer.Option(help="In ppb, or ppm for CO. Default: as configured.")] = None,
    adjust: Annotated[
        bool, typer.Option("--adjust", help="Read as found, pause for you to adjust, and read as left.")
    ] = False,
    wait: WaitOption = False,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Calibrate at zero and span, with repeatability and the detection limit."""
    _Client(config, by, as_json).start(
        wait, analyser=analyser, check="calibration", source=source, gas=gas, adjust=adjust
    )


app.command("converter", help="Test the converter by titration at two levels.")(_starter("converter"))
app.command("lack-of-fit", help="Test the linearity.")(_starter("lack-of-fit"))


@app.command()
def abort(
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait until the gas is confirmed off.")] = False,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stop the check that is running. It gets no verdict."""
    client = _Client(config, by, as_json)
    answer = client.ask("abort", analyser=analyser)
    said = f"Stopping the {answer['check']} check of {answer['analyser']}."
    if answer["source"] == "manual":
        said += " No value is valid until you connect the sample line again and run `station check confirm`."
    if wait and (ending := client.follow(answer["analyser"])):
        if not ending["gas_off"]:
            raise StationError(ending["trouble"] or "the daemon stopped before the gas was confirmed off.")
        answer["gas_off"], said = True, f"Stopped the {answer['check']} check. The gas is off."
    client.say(answer, said)


@app.command()
def confirm(
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    wait: WaitOption = False,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say that you have done what the check asks for, such as connecting a gas."""
    client = _Client(config, by, as_json)
    answer = client.ask("confirm", analyser=analyser)
    client.say(answer, f"Confirmed: {answer['confirmed']}", aside=wait)
    if wait:
        client.conclude(answer["analyser"])


class _Client:
    def __init__(self, config: Path | None, by: str | None, as_json: bool) -> None:
        from station.cli.opening import person
        from station.config import load_config

        self._folder = load_config(config).station.data_dir
        self._by, self._as_json = person(by), as_json

    def ask(self, action: str, **request: object) -> Record:
        answer: Record = control.ask(self._folder, action, by=self._by, **request)
        return answer

    def say(self, answer: Record, text: str, aside: bool = False) -> None:
        if aside:
            print(text, file=sys.stderr)
        elif self._as_json:
            print_json(answer)
        else:
            print(text)

    def start(self, wait: bool, **request: object) -> None:
        from station.metrology.units import format_duration

        answer = self.ask("check", **request)
        text = f"Started the {answer['check']} check of {answer['analyser']}"
        text += f": about {format_duration(answer['seconds'])} of gas from '{answer['source']}'."
        if (answer["source"] == "manual" or request.get("adjust")) and not wait:
            text += " `station status` says what to do; answer with `station check confirm`."
        self.say(answer, text, aside=wait)
        if wait:
            self.conclude(answer["analyser"])

    def conclude(self, analyser: str) -> None:
        from station.cli.check_text import result_lines

        ending = self.follow(analyser)
        if not (result := ending["result"]):
            raise StationError("the check ended without a result. See the daemon's log.")
        self.say(result | {"gas_off": ending["gas_off"]}, "\n".join(result_lines(result)))
        if not ending["gas_off"]:
            raise StationError(ending["trouble"] or "the daemon stopped before the gas was confirmed off.")
        if result["verdict"] != "pass":
            raise typer.Exit(1)

    def follow(self, analyser: str) -> Record:
        from station.cli.check_text import ProgressLine

        line, asked, message = ProgressLine(sys.stderr), 0, Record()
        try:
            for message in control.follow(self._folder, "follow-check", analyser=analyser):
                progress = message.get("progress")
                if progress and not progress["prompt"]:
                    line.show(message)
                elif progress and progress["prompt_number"] > asked:
                    asked = progress["prompt_number"]
                    line.end()
                    self._prompt(progress)
        except KeyboardInterrupt:
            line.end()
            raise StationError(
                "no longer watching, but the check goes on. `station check abort` stops it."
            ) from None
        line.end()
        return message

    def _prompt(self, progress: Record) -> None:
        if sys.stdin and sys.stdin.isatty():
            print(f"{progress['prompt']} Then press Enter. ", end="", file=sys.stderr, flush=True)
            if sys.stdin.readline():
                try:
                    self.ask("confirm", analyser=progress["owner"], prompt_number=progress["prompt_number"])
                except StationError as error:  # answered elsewhere, or too late
                    warn(str(error))
                return
        print(f"{progress['prompt']} Then run `station check confirm`.", file=sys.stderr)

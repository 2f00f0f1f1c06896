"""A check's progress and result, for a terminal."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from typing import Any, TextIO

from station.metrology._measures import SUBSTANCES, Substance
from station.metrology.events import Calibration
from station.metrology.units import format_duration
from station.metrology.verdicts import calibration_figures
from station.text import printable

Record = dict[str, Any]
_VERDICTS = {"pass": "pass", "fail": "FAIL", "none": "no verdict"}


class ProgressLine:
    """One line for each phase. On a terminal it is redrawn with each reading."""

    def __init__(self, out: TextIO) -> None:
        self._out, self._live = out, out.isatty()
        self._phase: tuple[int, str] | None = None

    def show(self, message: Record) -> None:
        progress = message["progress"]
        phase = (progress["step_number"], progress["phase"])
        if phase == self._phase and not self._live:
            return
        if phase != self._phase:
            self.end()
        self._phase, text = phase, "turning the gas off"
        if progress["phase"] != "returning":
            step = f"{progress['step_number']}/{len(progress['steps'])} {progress['step'] or ''}"
            text = f"{step}: {progress['phase']}, {format_duration(progress['remaining_s'])} left"
        read = {gas: message[f"{name}_ppb"] for name, gas in SUBSTANCES.items() if f"{name}_ppb" in message}
        if None not in read.values():
            figures = ", ".join(f"{gas.label} {gas.figure(ppb)}" for gas, ppb in read.items())
            text += f"; {figures} {next(iter(read)).gas_unit}"
        width = shutil.get_terminal_size().columns - 1
        self._out.write(f"\r{text:{width}.{width}}" if self._live else f"{text}\n")
        self._out.flush()

    def end(self) -> None:
        if self._live and self._phase:
            self._out.write("\n")
        self._phase = None


def result_lines(result: Record) -> Iterator[str]:
    number = f"event {result['id']}" if result["id"] else "not yet stored"
    yield f"{result['kind']}: {_VERDICTS[result['verdict']]} ({number})"
    timed = [f"response time {seconds:.0f} s"] if (seconds := result.get("response_s")) else []
    for line in (*_FIGURES[result["kind"]](result), *timed, *result["findings"]):
        yield f"  {printable(line)}"
    if result["kind"] == "calibration" and result["verdict"] == "fail":
        yield f"  It is not applied. To apply it all the same: station accept {result['id'] or 'EVENT'}"


def _gases(channels: Record) -> dict[str, Substance]:
    return {name: gas for name, gas in SUBSTANCES.items() if name in channels}


def _response(response: Record, channel: str, gas: Substance) -> str:
    zero, span = (response[end][channel] for end in ("zero", "span"))
    return f"{gas.label:3} zero {gas.figure(zero, 'z.2f')}, span {gas.text(span, 'z.2f')}"


def _zero_span(result: Record) -> Iterator[str]:
    for channel, gas in _gases(result["response"]["zero"]).items() if result["response"] else ():
        text = _response(result["response"], channel, gas)
        if drift := result["drift"].get(channel):
            text += f"; moved by {gas.text(drift['zero'], '+z.2f')} and {drift['span_percent']:+z.2f} %"
        yield text
    if result["verdict"] == "pass" and not result["baseline"]:
        yield "This is the baseline: later checks are compared with it."


def _calibration(result: Record) -> Iterator[str]:
    for state in (one for one in ("found", "left") if result[one]):
        for channel, gas in _gases(result[state]["zero"]).items():
            yield f"as {state:5} {_response(result[state], channel, gas)} on {gas.text(result['gas'])}"
    if result["verdict"] != "none" and result["repeatability_span"] is not None:
        figures = calibration_figures(
            Calibration(**{key: result[key] for key in Calibration.model_fields if key in result})
        )
        at_zero, at_span = figures.repeatability_zero_ppb or 0, figures.repeatability_span_percent
        yield f"repeatability {gas.text(at_zero, 'z.2f')} at zero and {at_span:z.2f} % at span"
        yield f"detection limit {gas.text(figures.detection_limit_ppb or 0, 'z.2f')}"


def _converter(result: Record) -> Iterator[str]:
    if result["efficiency_percent"] is not None:
        levels = " and ".join(f"{percent:z.1f}" for percent in result["levels_percent"])
        yield f"efficiency {result['efficiency_percent']:z.1f} %, the lower of {levels}"


def _lack_of_fit(result: Record) -> Iterator[str]:
    for channel, gas in _gases(result["residuals"]).items():
        for one in result["residuals"][channel]:
            level, reading = gas.text(one["level"], "6.1f"), gas.figure(one["reading"], "7.2f")
            yield f"{gas.label:3} at {level} read {reading}, residual {gas.figure(one['residual'], '+z.2f')}"
    if result["worst_percent"] is not None:
        yield f"largest residual {result['worst_percent']:z.2f} %"


_FIGURES = {
    "zero-span": _zero_span,
    "calibration": _calibration,
    "converter": _converter,
    "lack-of-fit": _lack_of_fit,
}

"""The calibrator behind lines of text. The words are our own, and no maker's.

Orders are STOP, RUN name, MAKE no_ppb o3_ppb, and GAS species ppb.
Questions are STATE?, FLOW?, CONC? and ALARM?.
"""

from __future__ import annotations

from contextlib import suppress

from simulators.calibrator.model import Action, Blend, CalibratorModel
from simulators.server import FrontEnd, take_line


class TextFrontEnd(FrontEnd):
    def __init__(self, model: CalibratorModel) -> None:
        super().__init__()
        self.model = model

    def take(self, received: bytearray) -> bytes | None:
        return take_line(received, b"\n")

    def answer(self, request: bytes) -> bytes:
        return f"{self._answer(request.decode('latin-1').split())}\r\n".encode()

    def _answer(self, words: list[str]) -> str:
        model = self.model
        match words:
            case ["STOP"]:
                model.standby()
                return "OK"
            case ["RUN", name] if model.play(name):
                return "OK"
            case ["MAKE", no, o3]:
                with suppress(ValueError):
                    if model.make(
                        Blend(Action.TITRATE if float(o3) else Action.DILUTE, float(no), float(o3))
                    ):
                        return "OK"
            case ["GAS", "o3" | "so2" | "co" as species, ppb]:
                with suppress(ValueError):
                    if model.make(Blend(Action.DILUTE, float(ppb), species=species)):
                        return "OK"
            case ["STATE?"]:
                if model.shown is None:
                    return "STATE STANDBY"
                if model.sequence is not None:
                    return f"STATE RUN {model.sequence}"
                if model.shown.species != "no":
                    return f"STATE GAS {model.shown.species} {model.shown.no_ppb:g}"
                return f"STATE MAKE {model.shown.no_ppb:g} {model.shown.o3_ppb:g}"
            case ["FLOW?"]:
                return f"FLOW {sum(model.flows_lpm):.3f} LPM"
            case ["CONC?"]:
                return f"CONC {model.indicated_no_ppb:.2f} PPB"
            case ["ALARM?"]:
                return "ALARM PRESSURE" if model.pressure_warning else "ALARM NONE"
        return "ERROR"

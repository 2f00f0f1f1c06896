"""Any calibrator or relay box that takes lines of text, all of them given in the configuration."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.base import Gas, GasKind, ProtocolError, RefusedError
from drivers.gas.patterns import NO, O3, PPB, Command, Pattern, example, fill, fits, levels, lines, match
from drivers.gas.source import try_all
from drivers.gas.stored import MAX_GASES, GasName, StoredOptions, StoredSource
from drivers.options import Table

MAX_COMMANDS = 32

Questions = Annotated[dict[Command, Pattern], Field(max_length=MAX_COMMANDS)]


class Step(Table):
    send: Annotated[list[Command], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)] = (
        Field(min_length=1, max_length=MAX_COMMANDS)
    )
    expect: Pattern | None = None  # the acknowledgement of each command, if there is one
    read_back: Questions = Field({}, validate_default=True)

    @model_validator(mode="after")
    def _can_be_confirmed(self) -> Self:
        if not self.read_back:
            raise ValueError(
                "without `read_back` the station cannot know whether gas flows. "
                'Give a question and its answer, as in read_back = { "STATE?" = "STANDBY" }.'
            )
        for question, answer in self.read_back.items():
            echoes = [question] if self.expect else [question, *self.send]
            if any(fits(answer, example(echo)) for echo in echoes):
                raise ValueError(
                    f"a mere echo would pass for the answer {answer!r}. "
                    "Write more of the answer out, or give the acknowledgement as `expect`."
                )
        return self

    def takes(self, placeholder: str) -> bool:
        return any(placeholder in command for command in self.send)


def _implies(answers: Mapping[str, str], others: Mapping[str, str]) -> bool:
    """Whether a calibrator that gives `answers` has thereby given `others`."""
    return all(q in answers and fits(other, example(answers[q])) for q, other in others.items())


class CommandsOptions(StoredOptions):
    standby: Step
    gases: dict[GasName, Step] = Field(min_length=1, max_length=MAX_GASES)
    healthy: Questions = Field({})  # any other answer spoils the gas
    actual: Questions = Field({})  # one question, whose answer holds {no_ppb}
    ignore: list[Pattern] = Field([], max_length=MAX_COMMANDS)  # lines that come unasked
    line_end: str = Field("\r\n", pattern=r"^[\x00-\x7f]{0,4}$")

    def gas_names(self) -> Collection[str]:
        return self.gases

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        idle = self.standby.read_back
        if any(
            NO in text or O3 in text or PPB in text for text in (*self.standby.send, *idle, *idle.values())
        ):
            raise ValueError(f"standby has no concentration. Take {NO}, {O3} and {PPB} out of it.")
        for name, step in self.gases.items():
            if _implies(step.read_back, idle) or _implies(idle, step.read_back):
                raise ValueError(f"{name} would read back as standby. Give answers that tell the two apart.")
        for kind, needed in ((GasKind.NO, [NO]), (GasKind.TITRATION, [NO, O3])):
            if kind in self.gases and not all(map(self.gases[kind].takes, needed)):
                raise ValueError(
                    f"the step '{kind}' serves every level, so it must send {' and '.join(needed)}."
                )
        if len(self.actual) > 1 or any(NO not in answer for answer in self.actual.values()):
            raise ValueError(f'`actual` takes one question, as in actual = {{ "CONC?" = "NO {NO} PPB" }}.')
        return self


class Commands(StoredSource[CommandsOptions]):
    options_model = CommandsOptions
    serving_kinds = tuple(GasKind)

    def _lacks(self, gas: Gas) -> str | None:
        step = self.options.gases.get(self._name(gas))
        if step is None:
            return super()._lacks(gas)
        for place in (NO, PPB, *[O3] * gas.is_ozone):
            if step.takes(place) and not levels(gas)[place] and gas.kind is not GasKind.ZERO:
                return f"{gas.name} has no concentration to put in for {place}. Write a figure in its place."
        if self._name(gas) == gas.species != "no" and not (
            step.takes(PPB) or (gas.is_ozone and step.takes(O3))
        ):
            return f"the step '{gas.species}' serves every level, so it must send {PPB}."
        return None

    async def _start(self, gas: Gas) -> None:
        step = self.options.gases[self._name(gas)]
        for command in step.send:
            await self._order(fill(command, gas), step.expect and fill(step.expect, gas))

    async def _stop(self) -> None:
        step = self.options.standby
        await try_all(partial(self._order, command, step.expect) for command in step.send)

    async def _not_flowing(self, gas: Gas) -> str | None:
        return await self._differs(self.options.gases[self._name(gas)].read_back, levels(gas))

    async def _not_idle(self) -> str | None:
        return await self._differs(self.options.standby.read_back, {})

    async def _warnings(self, gas: Gas) -> list[str]:
        answers = [(await self._ask(question), sound) for question, sound in self.options.healthy.items()]
        return [repr(line) for line, sound in answers if not fits(sound, line)]

    async def _actual_no_ppb(self, gas: Gas) -> float | None:
        for question, answer in self.options.actual.items() if gas.species == "no" else ():
            line = await self._ask(question)
            if numbers := match(answer, line):
                return numbers[NO]
            raise ProtocolError(f"{question!r} is answered by {line!r}, not {answer!r}. Correct `actual`.")
        return None

    async def _differs(self, read_back: Mapping[str, str], wanted: Mapping[str, float]) -> str | None:
        for question, answer in read_back.items():
            line = await self._ask(question)
            numbers = match(answer, line)
            if numbers is None or not all(self._agrees(numbers[key], wanted[key]) for key in numbers):
                return f"it answers {question!r} with {line!r}"
        return None

    async def _order(self, command: str, expect: str | None) -> None:
        if expect is None:
            await self.link.send(self._bytes(command))
        elif not fits(expect, line := await self._ask(command, mirrored=fits(expect, command))):
            raise RefusedError(
                f"the calibrator answers {command!r} with {line!r}, not {expect!r}. "
                "Check the command and `expect` against its manual."
            )

    async def _ask(self, command: str, mirrored: bool = False) -> str:
        def reply(data: bytes) -> str | None:
            for line in lines(data):
                echo = not mirrored and line == command.strip()
                if not echo and not any(fits(unasked, line) for unasked in self.options.ignore):
                    return line
            return None

        return await self.link.exchange(self._bytes(command), reply, self.options.timeout, mirrored=mirrored)

    def _bytes(self, command: str) -> bytes:
        return (command + self.options.line_end).encode("latin-1")

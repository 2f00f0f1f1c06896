"""Each kind of event in one line."""

from __future__ import annotations

from station.metrology import events as ev
from station.metrology._measures import NOX, SUBSTANCES, Substance
from station.metrology.events import Event, Fact, Verdict
from station.text import printable
from station.times import iso

NAMES: dict[str, str] = {name: substance.label for name, substance in SUBSTANCES.items()}
_VERDICTS = {Verdict.PASS: "passed", Verdict.FAIL: "failed", Verdict.NONE: "has no verdict"}


def describe(event: Event[Fact]) -> str:
    """What happened and why, as plain text: escape it for a page."""
    fact = event.fact
    if isinstance(fact, ev.Note):
        return printable(f"Note: {fact.reason}")
    text = _result(fact) if isinstance(fact, ev.Result | ev.EnteredTest) else _other(fact)
    if (said := getattr(event.said, "verdict", None)) and said != getattr(fact, "verdict", None):
        text += f". Judged again: when it was recorded, it {_VERDICTS[said].replace('has', 'had')}"
    if fact.reason:
        text += f": {fact.reason}" if isinstance(fact, ev.Alarm) else f" ({fact.reason})"
    return printable(text)


def _result(fact: ev.Result | ev.EnteredTest) -> str:
    figures = []
    match fact:
        case ev.ZeroSpan():
            title = "Zero and span check"
            figures = [_response(fact.response)] if fact.response else []
            figures += [
                f"{NAMES[channel]} drift {SUBSTANCES[channel].text(drift.zero, '+z.1f')} "
                f"and {drift.span_percent:+z.1f} %"
                for channel, drift in fact.drift.items()
            ]
        case ev.Calibration():
            title = f"Calibration with {_gas(fact.found).text(fact.gas, 'g')}"
            figures = [f"found {_response(fact.found)}"] if fact.found else []
            figures += [f"left {_response(fact.left)}"] if fact.left else []
        case ev.Converter():
            title = "Converter test"
            figures = (
                [] if fact.efficiency_percent is None else [f"efficiency {fact.efficiency_percent:z.1f} %"]
            )
        case ev.LackOfFit():
            title = "Lack of fit"
            figures = [] if fact.worst_percent is None else [f"largest residual {fact.worst_percent:z.2f} %"]
            if fact.at_zero is not None:
                figures.append(f"{SUBSTANCES[fact.species].text(fact.at_zero, '+z.2f')} at zero")
        case ev.EnteredTest():
            title = f"Test of the {fact.test.replace('-', ' ')}"
            for name, figure in fact.results.items():
                what, _, unit = name.rpartition("_")
                shown = SUBSTANCES[fact.species].text(figure, "g") if unit == "ppb" else f"{figure:g} %"
                figures.append(f"{what.replace('_', ' ')} {shown}")
    details = "; ".join([*figures, *fact.findings])
    return f"{title} {_VERDICTS[fact.verdict]}{': ' if details else ''}{details}"


def _gas(response: ev.Response | None) -> Substance:
    return SUBSTANCES[response.channels[0]] if response else NOX.gas


def _response(response: ev.Response) -> str:
    gas, ends = _gas(response), (response.zero, response.span)
    each = (
        f"{NAMES[channel]} {' and '.join(gas.figure(getattr(end, channel)) for end in ends)}"
        for channel in response.channels
    )
    return f"{', '.join(each)} {gas.gas_unit}"


def _other(fact: Fact) -> str:
    match fact:
        case ev.CheckStarted():
            how = "Scheduled" if fact.scheduled else "Requested"
            source = fact.calibrator or "its valves"
            return f"{how} {fact.check} check of {fact.owner} began, with gas from {source}"
        case ev.CheckEnded():
            return f"Test gas of event {fact.started} is off"
        case ev.Adjustment():
            gas = _gas(fact.found).text(fact.gas, "g")
            found = f"; found {_response(fact.found)} on {gas}" if fact.found else ""
            return f"Adjusted at the front panel{found}"
        case ev.Change():
            return f"Sample {fact.part} changed"
        case ev.Repair():
            return "Repaired, with a new converter" if fact.converter_replaced else "Repaired"
        case ev.Swap():
            new = " ".join(filter(None, (fact.model, fact.serial and f"serial {fact.serial}")))
            return f"Analyser swapped{' for ' if new else ''}{new}"
        case ev.Cylinder():
            spread = f" +- {fact.uncertainty_percent:g} %" if fact.uncertainty_percent else ""
            expiry = "" if fact.expires is None else f", expires {iso(fact.expires)[:10]}"
            level = SUBSTANCES[fact.species].text(fact.ppb, "g")
            return f"New {fact.use} gas: {level}{spread}, certificate {fact.certificate}{expiry}"
        case ev.Span():
            return f"{_decision(fact)} from {iso(fact.start)} to {iso(fact.end)}"
        case ev.Acceptance():
            return f"Calibration {fact.event} accepted"
        case ev.Retraction():
            return f"Event {fact.event} retracted"
        case ev.Rejudged():
            return f"Judged again: event{'s' * (len(fact.events) > 1)} {', '.join(map(str, fact.events))}"
        case ev.Settings():
            since = "" if fact.start is None else f" from {iso(fact.start)}"
            until = "" if fact.end is None else f" until {iso(fact.end)}"
            return f"Settings put in force{since + until or ' for all time'}"
        case ev.Alarm():
            return f"{fact.severity.capitalize()} {fact.name} {'raised' if fact.raised else 'cleared'}"
        case ev.Renamed():
            return f"Renamed from {fact.old}"
        case ev.Retired():
            return f"Analyser {fact.old} retired"
        case ev.Command():
            return f"Remote command {fact.action}, id {fact.command_id}"
    return fact.kind.replace("-", " ").capitalize()


def _decision(fact: ev.Span) -> str:
    match fact:
        case ev.Correction():
            of_factor = f" +- {fact.uncertainty_percent:g} %" if fact.uncertainty_percent else ""
            gas = NOX.gas if fact.channel == "both" else SUBSTANCES[fact.channel]
            of_offset = f" +- {gas.figure(fact.uncertainty_ppb, 'g')}" if fact.uncertainty_ppb else ""
            offset = f"{gas.figure(fact.offset, '+g')}{of_offset} {gas.gas_unit}"
            return (
                f"{NAMES.get(fact.channel, 'NO and NOx')} corrected (x {fact.factor:g}{of_factor}, {offset})"
            )
        case ev.Overruling():
            return f"Screening overruled ({', '.join(fact.rules) or 'every rule'})"
        case ev.Verified():
            return f"Marked as {fact.level}"
        case ev.Reviewed():
            return "Reviewed, and accepted as it is"
        case ev.Imported():
            return f"Imported {fact.rows} rows of {fact.file}"
        case ev.ClockDoubt():
            return "Clock in doubt"
    return "Invalidated"

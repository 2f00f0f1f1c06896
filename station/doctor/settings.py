"""What can be judged from the configuration alone."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from drivers.url import SerialUrl, parse_url
from station.config import AnalyserConfig
from station.doctor.findings import Finding
from station.metrology.rules import Method
from station.metrology.units import MINUTE, QUARTER

HALF_HOUR = 2 * QUARTER


def port(url: str) -> Iterator[Finding]:
    with suppress(ValueError):  # a calibrator's may be http
        if isinstance(place := parse_url(url), SerialUrl) and place.name_can_change:
            yield Finding(
                "port",
                "warning",
                f"{place.path} can be another adapter after a restart or a replug. "
                "Use its name in /dev/serial/by-id, or in /dev/serial/by-path if two adapters are alike.",
            )


def polling(analyser: AnalyserConfig, method: Method) -> Finding:
    """EN 14211 9.8: at least two readings in each response time."""
    text = f"every {analyser.poll_interval:g} s, for a response time of {method.response_s:g} s"
    if method.response_time is None and method.performance is None:
        text += " (the standard's limit, since neither `response_time` nor `performance` is set)"
    if analyser.poll_interval <= method.response_s / 2:
        return Finding("polling", "ok", text)
    return Finding(
        "polling", "fail", f'{text}, is too slow. Set poll_interval = "{method.response_s / 2:g}s" or less.'
    )


def check_fits(analyser: AnalyserConfig, method: Method) -> Iterator[Finding]:
    """From minute 45, a check may take the last quarter of one hour and the first of the next."""
    if analyser.zero_span.every == "off":
        return
    gas_s = analyser.zero_span.gas_s
    lost_s = gas_s + method.purge_s
    spare_s = 0 if method.strict_capture else QUARTER * (1 - method.quarter_capture_percent / 100)
    text = f"{gas_s / MINUTE:.3g} min of gas and {method.purge_s / MINUTE:.3g} min of purge"
    cure = "Set `response_time` to the analyser's own, or shorten zero_span.zero_time and span_time."
    if lost_s <= HALF_HOUR:
        yield Finding("check", "ok", f"{text} fit in half an hour")
    elif lost_s <= HALF_HOUR + spare_s:
        yield Finding(
            "check", "warning", f"{text} overrun half an hour; the next hour is only just valid. {cure}"
        )
    else:
        yield Finding(
            "check", "fail", f"{text} overrun half an hour, so each check costs a valid hour. {cure}"
        )

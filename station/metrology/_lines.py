"""The calibration line of each channel."""

from __future__ import annotations

from station.metrology import events as ev


def _found(calibration: ev.Calibration, channel: str) -> tuple[float, float]:
    assert calibration.found
    return calibration.found.line(channel, calibration.gas)


def _left(calibration: ev.Calibration, channel: str) -> tuple[float, float]:
    return (
        calibration.left.line(channel, calibration.gas) if calibration.left else _found(calibration, channel)
    )


def calibration_drift(earlier: ev.Calibration, later: ev.Calibration) -> dict[str, float]:
    """From one calibration as left to the next as found, on the worse channel."""
    moves = [(*_left(earlier, channel), *_found(later, channel)) for channel in ("no", "nox")]
    return {
        "zero_drift": max(abs(z1 - z0) / k0 for z0, k0, z1, _ in moves),
        "span_drift_percent": max(abs(k1 / k0 - 1) * 100 for _, k0, _, k1 in moves),
    }

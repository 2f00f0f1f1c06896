"""One physical calibrator, with a front end for each of the station's gas sources."""

from simulators.calibrator.model import (
    Action,
    Blend,
    CalibratorModel,
    CalibratorSettings,
    Fault,
    stored_blends,
)
from simulators.calibrator.options import PROTOCOLS, calibrator_options
from simulators.calibrator.serve import CalibratorServer, serve_calibrator

__all__ = [
    "PROTOCOLS",
    "Action",
    "Blend",
    "CalibratorModel",
    "CalibratorServer",
    "CalibratorSettings",
    "Fault",
    "calibrator_options",
    "serve_calibrator",
    "stored_blends",
]

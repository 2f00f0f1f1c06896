"""What the simulators raise."""


class SimulatorError(ValueError):
    """Bad input. The text names the cause and the cure."""

"""Errors that a user can act on. Their text names the cause and the cure, and is shown as it is."""


class StationError(Exception):
    """The request was sound, but could not be carried out. Exit status 1."""


class InputError(StationError):
    """Bad usage or input. Exit status 2."""

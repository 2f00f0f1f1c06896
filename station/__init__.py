"""Controller for air-quality monitoring stations."""

from station import _aliases

_aliases.install()

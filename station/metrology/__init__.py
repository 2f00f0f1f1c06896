"""From readings to values with their uncertainty. Pure functions: no I/O, no clock."""

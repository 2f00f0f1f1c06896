"""Trying a configuration on the hardware and the servers, without moving a valve."""

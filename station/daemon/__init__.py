"""The daemon: the station's parts, wired together."""

from station.daemon.context import Station


def attach(station: Station) -> None:
    pass

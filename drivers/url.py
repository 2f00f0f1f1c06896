"""Where an instrument is: `tcp://host:port` or `serial:///dev/...?baud=9600&format=8N1`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

MAX_URL_CHARACTERS = 1000
_FORMS = "Write tcp://host:port or serial:///dev/serial/by-id/...?baud=9600&format=8N1."


@dataclass(frozen=True, slots=True)
class TcpUrl:
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if ":" in self.host else f"tcp://{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class SerialUrl:
    path: str
    baud: int = 9600
    format: str = "8N1"

    def __str__(self) -> str:
        return f"serial://{self.path}"

    @property
    def character_seconds(self) -> float:
        data, parity, stop = tuple(self.format)
        return (1 + int(data) + (parity != "N") + int(stop)) / self.baud

    @property
    def name_can_change(self) -> bool:
        """Linux numbers USB adapters in the order in which it finds them."""
        return bool(re.fullmatch(r"/dev/tty(USB|ACM)\d+", self.path))


def parse_url(url: str) -> TcpUrl | SerialUrl:
    """Raises ValueError with cause and cure. The text never repeats the url, which might hold a password."""
    if len(url) > MAX_URL_CHARACTERS or not url.isprintable():
        raise ValueError(f"the url has control characters or over {MAX_URL_CHARACTERS} characters. {_FORMS}")
    try:
        parts = urlsplit(url.strip())
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise ValueError(f"the url's host or port (1 to 65535) is not valid. {_FORMS}") from None
    if parts.scheme == "tcp":
        if not parts.hostname or not port:
            raise ValueError("the url needs a host and a port, as in tcp://192.168.1.20:9880.")
        if "@" in parts.netloc or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("a tcp url takes only a host and a port, as in tcp://192.168.1.20:9880.")
        return TcpUrl(parts.hostname, port)
    if parts.scheme != "serial":
        raise ValueError(f"the url must start with tcp:// or serial://. {_FORMS}")
    path = unquote(parts.path)
    if parts.netloc or not path.startswith("/") or not path.isprintable():
        raise ValueError("a serial url has three slashes before the device, as in serial:///dev/ttyS0.")
    settings = {"baud": "9600", "format": "8N1"}
    for key, value in parse_qsl(parts.query, keep_blank_values=True):
        if key not in settings:
            raise ValueError(f"a serial url takes baud and format, not {key[:20]!r}. {_FORMS}")
        settings[key] = value.upper()
    if not re.fullmatch(r"[0-9]{2,7}", settings["baud"]) or not 50 <= int(settings["baud"]) <= 4_000_000:
        raise ValueError("baud must be a whole number from 50 to 4000000, as set on the instrument.")
    if not re.fullmatch(r"[78][NEO][12]", settings["format"]):
        raise ValueError("format must be data bits (7, 8), parity (N, E, O) and stop bits (1, 2), as in 8N1.")
    return SerialUrl(path, int(settings["baud"]), settings["format"])

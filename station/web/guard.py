"""Requests that come under a foreign name, or from another site, get no further."""

from __future__ import annotations

import ipaddress
from collections.abc import Collection

from aiohttp.web import BaseRequest

from station.config.web import WebConfig, host_and_port
from station.web.http import Refusal


def admit(request: BaseRequest, config: WebConfig) -> None:
    host = host_and_port(request.headers.get("Host", ""))
    if host is None or not (
        host[0] in (*config.allowed_hosts, config.address[0]) or _is_ours(host[0], request)
    ):
        # Another site can point its own name at this machine, and would then count as the same origin.
        raise Refusal(403, "the station does not answer to this host name. Add it to web.allowed_hosts.")
    if _is_foreign(request, host, config.allowed_hosts):
        raise Refusal(403, "a request from another site is refused. Use the station's own page.")


def _is_foreign(request: BaseRequest, host: tuple[str, int | None], allowed: Collection[str]) -> bool:
    followed_a_link = (
        request.method in ("GET", "HEAD") and request.headers.get("Sec-Fetch-Mode") == "navigate"
    )
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not followed_a_link:
        return True
    if (origin := request.headers.get("Origin")) is None:
        return False
    source = host_and_port(origin.partition("://")[2])
    # A proxy may put our own address in Host, and leave its name in Origin.
    return source is None or not (source == host or source[0] in allowed)


def _is_ours(host: str, request: BaseRequest) -> bool:
    """Loopback, or the address on which the request came in."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    here = request.get_extra_info("sockname", [""])[0]
    return address.is_loopback or address.is_unspecified or str(address) == here

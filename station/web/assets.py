"""The page's own files. They are read once, so no request names a path on the disk."""

from __future__ import annotations

import hashlib
from pathlib import Path

from aiohttp.web import BaseRequest, StreamResponse

from station.web.http import Handler, Routes, answer

_FOLDER = Path(__file__).with_name("static")
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def routes() -> Routes:
    found = {
        ("GET", f"/static/{path.relative_to(_FOLDER).as_posix()}"): _serving(path)
        for path in _FOLDER.rglob("*")
        if path.suffix in _KINDS
    }
    found["GET", "/"] = found.pop(("GET", "/static/index.html"))
    found["GET", "/favicon.ico"] = found["GET", "/static/icon.svg"]
    return found


def _serving(path: Path) -> Handler:
    body = path.read_bytes()
    tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'

    async def serve(request: BaseRequest) -> StreamResponse:
        known = request.headers.get("If-None-Match") == tag
        response = answer(b"" if known else body, _KINDS[path.suffix], 304 if known else 200)
        response.headers.update({"ETag": tag, "Cache-Control": "no-cache"})
        return response

    return serve

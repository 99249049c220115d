"""Routes that serve the console's files. They hold no data, so they need no sign-in."""

import gzip
import hashlib
from functools import cache, lru_cache
from pathlib import Path

from fastapi import APIRouter, Request, Response

from fairamp_backend import reports
from fairamp_backend.foundation.errors import NotFoundError

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
# Not left to `mimetypes`, whose answer depends on the machine: a browser refuses a module of another type.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@router.get("/")
def console_page(request: Request) -> Response:
    return console_file("index.html", request)


@router.get("/console/{name:path}")
def console_file(name: str, request: Request) -> Response:
    """Browsers keep a file and ask each time whether it still holds, so an upgrade shows at once."""
    if (path := _files().get(name)) is None:
        raise NotFoundError("the console has no such file")
    tag, packed = _packed(path, path.stat().st_mtime_ns)
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("If-None-Match") == tag:
        return Response(None, 304, headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return Response(packed, 200, headers | {"Content-Encoding": "gzip"}, _MEDIA_TYPES[path.suffix])
    return Response(path.read_bytes(), 200, headers, _MEDIA_TYPES[path.suffix])


@cache
def _files() -> dict[str, Path]:
    """A request only ever picks from this list; its text never becomes a path."""
    found = (path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_STATIC).as_posix(): path for path in found} | reports.assets()


@lru_cache(maxsize=256)
def _packed(path: Path, _modified_ns: int) -> tuple[str, bytes]:
    content = path.read_bytes()
    return f'W/"{hashlib.sha256(content).hexdigest()[:32]}"', gzip.compress(content, compresslevel=3)

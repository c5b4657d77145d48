"""Serving the page's files."""

from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from ... import web

# Stated here because Python's own table follows the Windows registry, where .js can be plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = "default-src 'self'; connect-src 'self' ws: wss:; media-src 'self' blob:"
_HEADERS = {"Cache-Control": "no-cache", "Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff"}


def page_routes() -> tuple[APIRouter, set[str]]:
    """The routes, and their paths."""
    router, paths = APIRouter(include_in_schema=False), set()
    for file in files(web).iterdir():
        if media_type := _TYPES.get(PurePath(file.name).suffix):
            paths.add(path := "/" if file.name == "index.html" else f"/{file.name}")
            router.add_api_route(path, _static(file.read_bytes(), media_type), methods=["GET", "HEAD"])
    return router, paths


def _static(content: bytes, media_type: str) -> Callable[[Request], Awaitable[Response]]:
    async def send(request: Request) -> Response:
        # Another site could frame the controls and steer clicks onto them. A kiosk has none, and may be embedded.
        policy = _POLICY if "kiosk" in request.query_params else f"{_POLICY}; frame-ancestors 'self'"
        return Response(content, headers=_HEADERS | {"Content-Security-Policy": policy}, media_type=media_type)

    return send

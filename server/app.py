"""The HTTP application: WHEP, the control API and the page, on one port."""

from collections.abc import Callable, Coroutine
from importlib.metadata import version
from importlib.resources import files
from pathlib import PurePath

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from .. import web
from ..player.errors import NeverloopError
from .api import api_routes
from .channel import Channel
from .errors import RequestError
from .inputs import Inputs
from .sessions import Sessions
from .sound_api import sound_routes
from .whep import CORS, whep_routes

# Stated here because Python's own table follows the Windows registry, where .js can be plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGE_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws: wss:",
    "X-Content-Type-Options": "nosniff",
}


def make_app(channel: Channel, sessions: Sessions, inputs: Inputs) -> FastAPI:
    # FastAPI's documentation pages load their scripts from a CDN; /openapi.json stays.
    app = FastAPI(title="neverloop", version=version("neverloop"), docs_url=None, redoc_url=None)
    app.include_router(whep_routes(sessions))
    app.include_router(api_routes(channel, inputs))
    app.include_router(sound_routes(channel, inputs))
    app.add_exception_handler(NeverloopError, _refuse)
    for file in files(web).iterdir():
        if media_type := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/{file.name}"
            app.add_api_route(
                path, _static(file.read_bytes(), media_type), methods=["GET", "HEAD"], include_in_schema=False
            )
    return app


def _static(content: bytes, media_type: str) -> Callable[[], Coroutine[None, None, Response]]:
    async def send() -> Response:
        return Response(content, headers=_PAGE_HEADERS, media_type=media_type)

    return send


async def _refuse(request: Request, error: Exception) -> Response:
    status = error.status if isinstance(error, RequestError) else 422
    headers = dict(CORS) if request.url.path.startswith("/whep") else {}
    if status == 503:
        headers["Retry-After"] = "5"
    # The message may quote the request, in which JSON allows half a surrogate pair.
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, status, headers)

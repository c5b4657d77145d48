"""The HTTP application: the stream, the controls and the page, on one port."""

from collections.abc import Sequence
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp

from ...player.errors import NeverloopError
from ..access.connection_limit import ConnectionLimit
from ..access.rules import Access
from ..audio.inputs import Inputs
from ..channel.channel import Channel
from ..control.controller import Controller
from ..errors import RequestError
from ..jobs.upload_builds import Builds
from ..publishing.ndi import NdiOutput
from ..publishing.publisher import Publisher
from ..stream.renditions import EncodedStreams
from ..webrtc.sessions import Sessions
from .access_middleware import AccessMiddleware
from .audio_routes import sound_routes
from .build_routes import builds_routes
from .control_routes import control_routes
from .error_responses import refusal
from .metrics_routes import metrics_routes
from .midi_routes import midi_routes
from .page_routes import page_routes
from .state import state_of
from .state_routes import api_routes
from .texture_routes import texture_routes
from .websocket_stream import stream_routes
from .whep_routes import whep_routes

# Remote controls follow the state without watching.
_MORE_FOLLOWERS = 20


def make_app(
    channel: Channel,
    streams: EncodedStreams,
    builds: Builds,
    controller: Controller,
    sessions: Sessions,
    inputs: Inputs,
    publishers: Sequence[Publisher | NdiOutput],
    access: Access,
) -> ASGIApp:
    # FastAPI's documentation pages load their scripts from a CDN; /openapi.json stays.
    app = FastAPI(title="neverloop", version=version("neverloop"), docs_url=None, redoc_url=None)
    state, (page, files) = partial(state_of, channel, streams, inputs, builds), page_routes()
    for routes in (
        whep_routes(sessions),
        stream_routes(streams, sessions.connection_limit),
        api_routes(
            channel, state, access, sessions.ice, ConnectionLimit(sessions.connection_limit.count + _MORE_FOLLOWERS)
        ),
        control_routes(controller, state),
        midi_routes(channel, controller),
        texture_routes(channel),
        sound_routes(channel, inputs, state),
        builds_routes(builds),
        metrics_routes(channel, streams, publishers),
        page,
    ):
        app.include_router(routes)
    app.add_exception_handler(NeverloopError, _refuse)
    app.add_exception_handler(RequestValidationError, _refuse)
    return AccessMiddleware(app, access, files | {"/healthz", "/openapi.json"})


async def _refuse(request: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        error = RequestError(422, f"`{fault['loc'][-1]}`: {fault['msg']}. See /openapi.json.")
    return refusal(request, error)

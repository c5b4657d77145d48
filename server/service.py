"""Running the server until it is told to stop."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import uvicorn
from starlette.types import ASGIApp

from ..player.audio.analysis.models import Weights
from ..player.format.sound_index import Recogniser
from ..player.priority import short_switch_interval
from .access.connection_limit import ConnectionLimit
from .access.request_timeout import MAX_IDLE, limited_protocol
from .access.rules import Access
from .access.tls import Certificate
from .assembly import streamed_channel
from .audio.inputs import Inputs
from .channel.playlist import Playlist
from .channel.settings import LiveSettings
from .control.ableton_link import follow_link
from .control.controller import Controller
from .control.osc import Osc
from .control.osc_output import Destination, send_osc
from .http.app import make_app
from .http.listener import Listener
from .http.request_bodies import MAX_BODY_BYTES
from .jobs.background_pieces import PieceMaker, PieceSupply
from .jobs.background_stages import Finisher, finish_textures
from .jobs.upload_builds import Builder, Builds
from .jobs.upload_folders import remove_abandoned
from .publishing.ndi import NdiOutput
from .publishing.publisher import Publisher
from .publishing.targets import Target
from .webrtc.ice import Ice
from .webrtc.sessions import Sessions

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NetworkConfig:
    """The network configuration: listeners, access rules and publishers."""

    listener: Listener
    access: Access
    ice: Ice
    max_viewers: int
    certificate: Certificate | None
    osc: socket.socket | None
    osc_out: Sequence[Destination]
    targets: Sequence[Target]


@dataclass(frozen=True)
class ChannelConfig:
    """What is played, and how."""

    playlist: Playlist
    settings: LiveSettings
    height: int | None
    bitrate: int
    adapt: bool
    weights: Weights | None
    audio: Path | None
    """To be played from the start."""
    device: str | None
    """To be recorded from; "" for the default one."""
    link: bool
    """Whether to follow Ableton Link."""
    midi: dict[str, str]
    keep: Callable[[dict[str, Any]], None] | None
    """Saves settings that have changed."""
    builder: Builder
    finisher: Finisher | None
    piece_maker: PieceMaker | None
    """None to play live always."""
    uploads: Path | None


async def serve(config: ChannelConfig, network: NetworkConfig, on_ready: Callable[[], None]) -> None:
    """Serve until SIGINT or SIGTERM, then close every connection. Call it on the main thread."""
    _prepare_process(network.max_viewers)
    for folder in {None, config.uploads}:
        remove_abandoned(folder)
    indexes = tuple(entry.vggish for entry in config.playlist.entries if entry.vggish)
    recogniser = Recogniser(config.weights, indexes) if config.weights and indexes else None
    ndi = {each.name: NdiOutput(each) for each in network.targets if each.kind == "ndi"}
    channel, streams = streamed_channel(
        config.playlist,
        config.settings,
        height=config.height,
        bitrate=config.bitrate,
        adapt=config.adapt,
        recogniser=recogniser,
        more_outputs=list(ndi.values()),
    )
    builds = Builds(config.playlist, config.builder, config.uploads)
    controller, inputs = Controller(channel, config.midi), Inputs(channel, recogniser)
    sessions = Sessions(streams, network.ice, ConnectionLimit(network.max_viewers))
    publishers = [ndi.get(target.name) or Publisher(streams, target) for target in network.targets]
    server = _http_server(
        make_app(channel, streams, builds, controller, sessions, inputs, publishers, network.access), network
    )

    async with AsyncExitStack() as owned:

        def start(work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
            owned.push_async_callback(_end, task := asyncio.create_task(work))
            return task

        owned.push_async_callback(builds.close)
        if config.piece_maker:
            supply = PieceSupply(channel, config.bitrate, config.piece_maker)
            await supply.look_in_cache()
            start(supply.run())
        playing = start(channel.run())
        playing.add_done_callback(lambda _: setattr(server, "should_exit", True))
        owned.push_async_callback(inputs.close)
        owned.push_async_callback(sessions.close_all)
        if config.device is not None:
            inputs.listen_to(config.device)
        if config.audio:
            await inputs.play(config.audio, config.audio.name, AsyncExitStack())
        await asyncio.wait([playing, start(channel.ready.wait())], return_when=asyncio.FIRST_COMPLETED)
        if server.should_exit or playing.done():
            return
        if config.keep:
            start(controller.keep(config.keep))
        if network.certificate:
            start(network.certificate.follow())
        if network.osc:
            osc, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: Osc(controller), sock=network.osc
            )
            owned.callback(osc.close)
            channel.attend(float("inf"))  # On stage, the first OSC message must be as prompt as the rest.
        if config.finisher:
            start(finish_textures(config.playlist, config.finisher))
        for publisher in publishers:
            start(publisher.run(channel.overload.canvas) if isinstance(publisher, NdiOutput) else publisher.run())
        if config.link:
            start(follow_link(channel))
        if network.osc_out:
            start(send_osc(channel, lambda: inputs.reading().level, network.osc_out, "/neverloop/"))
        # Start-up's objects last for good; a full collection through them would cost a frame or two.
        gc.freeze()
        network.listener.listen()
        _log.debug("Listening on %s, port %d.", ", ".join(network.listener.hosts), network.listener.port)
        on_ready()
        await server.serve([network.listener.socket])


async def _end(task: asyncio.Task[Any]) -> None:
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


def _http_server(app: ASGIApp, network: NetworkConfig) -> uvicorn.Server:
    certificate = network.certificate
    config = uvicorn.Config(
        app,
        log_level="error",
        lifespan="off",
        http=limited_protocol(3 * network.max_viewers + 2 * MAX_IDLE),
        ws="websockets-sansio",
        ws_max_size=MAX_BODY_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
        ssl_context_factory=(lambda *_: certificate.context) if certificate else None,
    )
    server = uvicorn.Server(config)
    # uvicorn passes a signal on to the handler that it replaced. With its own there, the exit stays graceful.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)
    return server


def _prepare_process(max_viewers: int) -> None:
    # Drawing, decoding and encoding already run side by side; OpenCV's own threads would only spin.
    cv2.setNumThreads(1)
    # A frame that is due retakes the GIL hundreds of times, and must not wait 5 ms for any of them.
    sys.setswitchinterval(short_switch_interval())
    if sys.platform != "win32":
        import resource

        # A viewer holds several sockets, and the usual soft limit is 1,024 or less.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8 * max_viewers + 4 * MAX_IDLE
        wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

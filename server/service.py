"""Running the server until it is told to stop."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import cv2
import uvicorn

from ..player.contents import Contents
from ..player.hearing.models import Weights
from ..player.settings import Settings
from ..player.steering.index import VggishIndex
from .app import make_app
from .bodies import MAX_BODY_BYTES
from .channel import Channel
from .inputs import Inputs
from .listener import Listener
from .sessions import MAX_SESSIONS, Sessions


class SoundOptions(NamedTuple):
    weights: Weights | None
    vggish: VggishIndex | None
    file: Path | None
    """To be played from the start."""
    device: str | None
    """To be recorded from; "" for the default one."""


async def serve(
    texture: Contents,
    listener: Listener,
    settings: Settings,
    *,
    height: int | None,
    bitrate: int,
    sound: SoundOptions,
    on_ready: Callable[[], None],
) -> None:
    """Serve until SIGINT or SIGTERM, then close every connection. Call it on the main thread."""
    _prepare_process()
    channel = Channel(texture, settings, height=height, bitrate=bitrate, vggish=sound.vggish)
    inputs = Inputs(channel, sound.vggish.recogniser(sound.weights) if sound.vggish and sound.weights else None)
    sessions = Sessions(channel, listener.media_addresses)
    config = uvicorn.Config(
        make_app(channel, sessions, inputs),
        log_level="error",
        lifespan="off",
        ws="websockets-sansio",
        ws_max_size=MAX_BODY_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    # uvicorn hands a signal on to the handler that it found. With its own there, that ends nothing rudely.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, server.handle_exit)
    playing, ready = asyncio.create_task(channel.run()), asyncio.create_task(channel.ready.wait())
    playing.add_done_callback(lambda _: setattr(server, "should_exit", True))
    try:
        if sound.device is not None:
            inputs.listen_to(sound.device)
        if sound.file:
            await inputs.play(sound.file, sound.file.name, AsyncExitStack())
        await asyncio.wait([playing, ready], return_when=asyncio.FIRST_COMPLETED)
        if not server.should_exit and not playing.done():
            # Start-up's objects last for good; a full collection through them would cost a frame or two.
            gc.freeze()
            listener.listen()
            on_ready()
            await server.serve([listener.socket])
    finally:
        ready.cancel()
        await sessions.close_all()
        await inputs.close()
        playing.cancel()
        with suppress(asyncio.CancelledError):
            await playing


def _prepare_process() -> None:
    # Drawing, decoding and encoding already run side by side; OpenCV's own threads would only spin.
    cv2.setNumThreads(1)
    # A frame that is due takes the lock back hundreds of times, and must not wait 5 ms for any of them.
    sys.setswitchinterval(0.0005)
    if sys.platform != "win32":
        import resource

        # A viewer holds several sockets, and the usual soft limit is 1,024 or less.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8 * MAX_SESSIONS if hard == resource.RLIM_INFINITY else min(8 * MAX_SESSIONS, hard)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

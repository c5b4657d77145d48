"""RTMP, RTSP and HLS: units are gathered here, and written by a child."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from typing import NoReturn
from urllib.parse import urlsplit

from ..errors import PublishError
from ..jobs.worker import Job, Worker, worker
from ..stream.encoders import AAC, CLOCK_RATES, H264
from ..stream.muxing import Timeline
from ..stream.renditions import EncodedStreams
from ..stream.subscriber import Subscriber
from ..stream.units import AccessUnit
from .targets import Target, through_tunnel
from .tls import tunnel
from .writer import write

# About ten seconds. An output that falls further behind starts again from the present.
_MAX_UNITS = 800
_START_SECONDS, _WRITE_SECONDS, _RETRY_SECONDS = 60.0, 8.0, 1.0
# RTMP counts milliseconds in 31 bits, which last 24.8 days. It connects anew before that.
_RTMP_SECONDS = 24 * 86_400
_RTMPS_PORT = 443
_JOB = Job("publishes", PublishError)


class _UnitQueue(Subscriber):
    is_viewer = False
    regular_keyframes = True

    def __init__(self) -> None:
        self.units: list[AccessUnit] = []
        self.filled = asyncio.Event()
        self.timeline = Timeline()

    def take(self, unit: AccessUnit) -> None:
        if len(self.units) < _MAX_UNITS and (placed := self.timeline.placed(unit)):
            self.units.append(placed)
            self.filled.set()

    def restart(self) -> None:
        """From the next keyframe. None is asked for, so that a failing output does not trouble viewers."""
        self.units, self.timeline = [], Timeline()
        self.filled.clear()


async def send_container(
    streams: EncodedStreams, target: Target, began: Callable[[], None], failed: Callable[[str], None]
) -> NoReturn:
    """Send until cancelled, or until the child is of no more use."""
    if target.kind != "rtmp" or (parts := urlsplit(target.address)).scheme != "rtmps":
        await _send(streams, target, began, failed)
    async with tunnel(parts.hostname or "", parts.port or _RTMPS_PORT, target.ca) as tls:
        await _send(streams, through_tunnel(target, tls.port), began, lambda why: failed(tls.failure or why))


async def _send(
    streams: EncodedStreams, target: Target, began: Callable[[], None], failed: Callable[[str], None]
) -> NoReturn:
    """The child is kept through failures that it reports itself, as it takes a second to start."""
    async with worker(_JOB, background=False) as child:
        await _write(child, target, [], _START_SECONDS, afresh=True)
        gatherer, afresh = _UnitQueue(), True
        with ExitStack() as joined:
            for codec in (H264, AAC):
                [stream] = streams.renditions(codec, is_viewer=False)
                stream.join(gatherer)
                joined.callback(stream.leave, gatherer)
            while True:
                await gatherer.filled.wait()
                units, gatherer.units = gatherer.units, []
                gatherer.filled.clear()
                try:
                    if len(units) >= _MAX_UNITS:
                        raise PublishError("the link is too slow for this --bitrate")
                    await _write(child, target, units, _WRITE_SECONDS, afresh=afresh)
                except PublishError as error:
                    if child.ended:
                        raise
                    failed(str(error))
                    await asyncio.sleep(_RETRY_SECONDS)
                    afresh = True
                else:
                    began()
                    afresh = target.kind == "rtmp" and units[-1].timestamp > _RTMP_SECONDS * CLOCK_RATES[H264]
                if afresh:
                    gatherer.restart()


async def _write(child: Worker, target: Target, units: list[AccessUnit], seconds: float, *, afresh: bool) -> None:
    """Raises `TimeoutError`, after which the child is of no use."""
    async with asyncio.timeout(seconds):
        async for _ in child.run(write, target, units, afresh):
            pass

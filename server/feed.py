"""One encoded stream, and the viewers that share it."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from ..player.frame import Frame
from .encoders import Encoded, Encoder

# About 6 s at 3 Mbit/s. Older packets cannot be sent again.
_HISTORY_PACKETS = 2048
# A keyframe goes out in bursts of this many packets with a pause between, or it would overflow queues.
_BURST_PACKETS, _BURST_PAUSE_SECONDS = 32, 0.002
# The least time between keyframes: short for a newcomer, who sees nothing until one comes.
JOIN_KEYFRAME_SECONDS, LOSS_KEYFRAME_SECONDS = 0.25, 1.0


class Packet(NamedTuple):
    number: int
    """Counts the feed's packets; a viewer's sequence numbers are a constant away."""
    timestamp: int
    last: bool
    """Whether it ends its picture."""
    payload: bytes


class Viewer(Protocol):
    def send(self, burst: list[Packet]) -> None:
        """Send without waiting or raising. All payloads are of one size, but the last may be shorter."""


class Feed:
    """Has an encoder only while it has viewers."""

    def __init__(self, make_encoder: Callable[[], Encoder], on_change: Callable[[], None]) -> None:
        self._make_encoder, self._on_change = make_encoder, on_change
        self._encoder: Encoder | None = None
        self._waiting: set[Viewer] = set()
        self._watching: set[Viewer] = set()
        self._history: deque[Packet] = deque(maxlen=_HISTORY_PACKETS)
        self._count = 0
        self._last_keyframe = -math.inf
        self._loss = False
        self.keyframes = 0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._watching)

    def join(self, viewer: Viewer) -> None:
        """`viewer` gets every packet from the next keyframe on."""
        self._waiting.add(viewer)
        self._on_change()

    def leave(self, viewer: Viewer) -> None:
        self._waiting.discard(viewer)
        self._watching.discard(viewer)
        if not self:
            self._encoder, self._last_keyframe = None, -math.inf
        self._on_change()

    def report_loss(self) -> None:
        """Ask for a keyframe. Requests are merged, and none is forgotten."""
        self._loss = True

    def recall(self, number: int) -> Packet | None:
        """A packet that was sent not long ago."""
        age = self._count - number
        return self._history[-age] if 0 < age <= len(self._history) else None

    async def encode(self, frame: Frame, tick: int, now: float) -> list[Encoded]:
        """Encode `frame` on a worker thread. Await one call before making the next."""
        since = now - self._last_keyframe
        keyframe = (bool(self._waiting) and since >= JOIN_KEYFRAME_SECONDS) or (
            self._loss and since >= LOSS_KEYFRAME_SECONDS
        )
        if keyframe:
            self._last_keyframe, self._loss = now, False
            self.keyframes += 1
        encoder = self._encoder = self._encoder or self._make_encoder()
        return await asyncio.to_thread(encoder.encode, frame, tick, keyframe=keyframe)

    async def send(self, unit: Encoded) -> None:
        if unit.keyframe:
            self._watching |= self._waiting
            self._waiting.clear()
        final = len(unit.payloads) - 1
        packets = [
            Packet(self._count + index, unit.timestamp, index == final, payload)
            for index, payload in enumerate(unit.payloads)
        ]
        self._history.extend(packets)
        self._count += len(packets)
        unpaused = 0
        for burst in _bursts(packets):
            if unpaused >= _BURST_PACKETS:
                await asyncio.sleep(_BURST_PAUSE_SECONDS)
                unpaused = 0
            unpaused += len(burst)
            for viewer in self._watching:
                viewer.send(burst)


def _bursts(packets: list[Packet]) -> Iterator[list[Packet]]:
    """Runs of packets that one system call can send."""
    burst: list[Packet] = []
    for packet in packets:
        size = len(burst[0].payload) if burst else 0
        if burst and (len(burst) == _BURST_PACKETS or len(burst[-1].payload) < size or len(packet.payload) > size):
            yield burst
            burst = []
        burst.append(packet)
    if burst:
        yield burst

"""One encoded stream, and the subscribers that share it."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..channel.interfaces import RawFrame
from .encoders import CLOCK_RATES, H264, Encoder
from .units import AccessUnit, VideoUnit

# About 6 s at 3 Mbit/s. Older packets cannot be sent again.
_HISTORY_PACKETS = 2048
# A keyframe goes out in bursts of this many packets with a pause between, or it would overflow queues.
_BURST_PACKETS, _BURST_PAUSE_SECONDS = 32, 0.002
# The least time between keyframes: short for a newcomer, who sees nothing until one comes.
JOIN_KEYFRAME_SECONDS, LOSS_KEYFRAME_SECONDS = 0.25, 1.0
# Another server starts its own viewers, and cuts its segments, at keyframes.
ENGINE_KEYFRAME_SECONDS = 2.0
# An encoder that fails again within this time is not reported again.
_QUIET_SECONDS = 60.0
_log = logging.getLogger(__name__)


class Packet(NamedTuple):
    number: int
    """Counts the stream's packets; a subscriber's sequence numbers are a constant away."""
    timestamp: int
    last: bool
    """Whether it ends its picture."""
    payload: bytes


class Subscriber:
    """Receives a stream as units or as packets. No method may wait or raise."""

    is_viewer = True
    """Whether it counts as a viewer. A publisher does not."""
    keyframe_seconds = math.inf
    """The longest time that it can go without a keyframe."""
    regular_keyframes = False
    """Whether it needs one every `ENGINE_KEYFRAME_SECONDS`, whatever other keyframes come between."""

    def begin(self, stream: "EncodedStream") -> None:
        """`stream` is about to send it a keyframe, and all that follows."""

    def take(self, unit: AccessUnit) -> None:
        """One whole picture or piece of sound."""

    def send(self, burst: list[Packet]) -> None:
        """All payloads are of one size, but the last may be shorter."""


class EncodedStream:
    """Has an encoder only while it has subscribers."""

    def __init__(self, make_encoder: Callable[[], Encoder], on_change: Callable[[], None]) -> None:
        self._make_encoder, self._on_change = make_encoder, on_change
        self._encoder: Encoder | None = None
        self._waiting: set[Subscriber] = set()
        self._watching: set[Subscriber] = set()
        self._history: deque[Packet] = deque(maxlen=_HISTORY_PACKETS)
        self._count = 0
        self._last_keyframe = self._failed_at = -math.inf
        self._longest = math.inf
        self._loss = self._regular = False
        self._until_regular = 0.0
        """How much more is played before the next regular keyframe, in seconds. A gap in the clock does not count."""
        self.keyframes = self.failures = 0
        self.subscribers: set[Subscriber] = set()

    def __len__(self) -> int:
        return len(self.subscribers)

    def join(self, subscriber: Subscriber) -> None:
        """`subscriber` gets every packet from the next keyframe on."""
        self._watching.discard(subscriber)
        self._waiting.add(subscriber)
        self._changed()

    def leave(self, subscriber: Subscriber) -> None:
        self._waiting.discard(subscriber)
        self._watching.discard(subscriber)
        self._changed()

    def _changed(self) -> None:
        self.subscribers = self._waiting | self._watching
        self._longest = min((subscriber.keyframe_seconds for subscriber in self.subscribers), default=math.inf)
        self._regular = any(subscriber.regular_keyframes for subscriber in self.subscribers)
        if not self._regular:
            self._until_regular = 0.0
        if not self:
            self._encoder, self._last_keyframe = None, -math.inf
        self._on_change()

    def report_loss(self) -> None:
        """Ask for a keyframe. Requests are merged, and none is forgotten."""
        self._loss = True

    def sent_packet(self, number: int) -> Packet | None:
        """A packet that was sent not long ago."""
        age = self._count - number
        return self._history[-age] if 0 < age <= len(self._history) else None

    async def encode(self, frame: RawFrame) -> list[AccessUnit]:
        """Encode on a worker thread. Await one call before making the next. An encoder that fails is replaced."""
        now = float(frame.time)
        wait = JOIN_KEYFRAME_SECONDS if self._waiting else LOSS_KEYFRAME_SECONDS if self._loss else self._longest
        regular = self._regular and self._until_regular <= 0
        keyframe = regular or now - self._last_keyframe >= wait - 1e-3
        try:
            encoder = self._encoder = self._encoder or self._make_encoder()
            units = await asyncio.to_thread(encoder.encode, frame, keyframe=keyframe)
        except Exception as error:
            if now - self._failed_at > _QUIET_SECONDS:
                _log.warning("An encoder failed (%s), and is started again.", error)
                _log.debug("The encoder failed here.", exc_info=True)
            self._encoder, self._failed_at, self.failures = None, now, self.failures + 1
            return []
        if any(unit.keyframe for unit in units):
            self._last_keyframe, self._loss = now, False
            self.keyframes += 1
        return [self._counted(unit, regular) for unit in units] if self._regular else units

    def _counted(self, unit: AccessUnit, regular: bool) -> AccessUnit:
        if not isinstance(unit, VideoUnit):
            return unit
        seconds = unit.duration / CLOCK_RATES[H264]
        if regular and unit.keyframe:
            # Half a frame less, so that the interval is rounded to the nearest frame.
            unit, self._until_regular = unit._replace(regular=True), ENGINE_KEYFRAME_SECONDS - seconds / 2
        self._until_regular -= seconds
        return unit

    async def send(self, unit: AccessUnit) -> None:
        if unit.keyframe and self._waiting:
            starting, self._waiting = self._waiting, set()
            self._watching |= starting
            for subscriber in starting:
                subscriber.begin(self)
        for subscriber in list(self._watching):
            subscriber.take(unit)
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
            for subscriber in self._watching:
                subscriber.send(burst)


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

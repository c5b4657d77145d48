"""Numbering a stream's packets, pacing them, and keeping them to be sent again."""

import asyncio
from collections import deque
from collections.abc import Iterator

from .subscriber import Packet, Subscriber
from .units import AccessUnit

# About 6 s at 3 Mbit/s. Older packets cannot be sent again.
_HISTORY_PACKETS = 2048
# A keyframe goes out in bursts of this many packets with a pause between, or it would overflow queues.
_BURST_PACKETS, _BURST_PAUSE_SECONDS = 32, 0.002


class PacketSender:
    def __init__(self) -> None:
        self.subscribers: set[Subscriber] = set()
        self._history: deque[Packet] = deque(maxlen=_HISTORY_PACKETS)
        self._count = 0

    def sent_packet(self, number: int) -> Packet | None:
        """A packet that was sent not long ago."""
        age = self._count - number
        return self._history[-age] if 0 < age <= len(self._history) else None

    async def send(self, unit: AccessUnit) -> None:
        for subscriber in list(self.subscribers):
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
            for subscriber in self.subscribers:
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

"""Viewers' sessions, from the offer to the end of the connection."""

import asyncio
import secrets
from contextlib import suppress

from .channel import Channel
from .errors import RequestError
from .peer import Peer
from .sender import Agreement, Sender
from .wire import Wire

MAX_SESSIONS = 1000
# aiortc would wait for ever for a viewer that never connects.
_CONNECT_SECONDS = 15.0
_REPORT_SECONDS = 1.0


class _Session:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._senders: list[Sender] = []
        self.peer = Peer(self._start_stream, self._count_dropped)

    def _start_stream(self, wire: Wire, agreement: Agreement) -> Sender:
        sender = Sender(self._channel.feeds[agreement.codec], wire, agreement)
        self._senders.append(sender)
        sender.feed.join(sender)
        return sender

    def _count_dropped(self, packets: int) -> None:
        self._channel.counts.dropped_packets += packets

    async def run(self) -> None:
        """Send reports until the connection ends, then free all that it held."""
        deadline = self._channel.seconds() + _CONNECT_SECONDS
        try:
            while not self.peer.ended.is_set() and (self._senders or self._channel.seconds() < deadline):
                now = self._channel.seconds()
                for sender in self._senders:
                    sender.report(now, self._channel.wall_time(now))
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.peer.ended.wait(), _REPORT_SECONDS)
        finally:
            self.peer.ended.set()
            for sender in self._senders:
                sender.feed.leave(sender)
            await self.peer.close()


class Sessions:
    """Owns every session. Viewers are offered the UDP `addresses`."""

    def __init__(self, channel: Channel, addresses: list[str]) -> None:
        self._channel, self._addresses = channel, addresses
        self._open: dict[str, tuple[_Session, asyncio.Task[None]]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._open

    async def open(self, offer: str) -> tuple[str, str]:
        """The new session's key, which cannot be guessed, and the SDP answer. Raises `RequestError`."""
        if len(self._open) >= MAX_SESSIONS:
            raise RequestError(503, f"The server is full, with {MAX_SESSIONS} viewers. Try again later.")
        session = _Session(self._channel)
        try:
            answer = await session.peer.answer(offer, addresses=self._addresses)
        except BaseException:
            await session.peer.close()
            raise
        key, task = secrets.token_urlsafe(16), asyncio.create_task(session.run())
        self._open[key] = session, task
        task.add_done_callback(lambda _: self._open.pop(key))
        return key, answer

    async def close(self, *keys: str) -> None:
        """End these sessions, and wait until they have."""
        ending = [self._open[key] for key in keys if key in self._open]
        for session, _ in ending:
            session.peer.ended.set()
        if ending:
            await asyncio.wait([task for _, task in ending])

    async def close_all(self) -> None:
        await self.close(*self._open)

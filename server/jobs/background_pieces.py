"""Having pieces made for the texture that plays."""

import asyncio
import logging
import math
from collections.abc import Callable
from pathlib import Path

from ...player.errors import NeverloopError, TextureError
from ...player.format.contents import Contents
from ...player.pieces.store import Encoding, Pieces
from ..channel.channel import Channel
from ..channel.playlist import Entry
from .worker import Job, worker

PieceMaker = Callable[[Path, Encoding], None]
"""Puts the pieces of the texture in a folder into the cache. It is pickled, and run in a child."""

# The first picture comes first; and a texture or a mode that is only passed through needs no pieces.
_PATIENCE_SECONDS, _POLL_SECONDS = 3.0, 0.5
_RETRY_SECONDS, _TOUCH_SECONDS = 120.0, 86_400.0
_JOB = Job("makes the pieces", TextureError)
_log = logging.getLogger(__name__)


class PieceSupply:
    """Gives the channel's current entry its pieces: from the cache, or else made in the background."""

    def __init__(self, channel: Channel, bitrate: int, maker: PieceMaker, turn: asyncio.Lock) -> None:
        self._channel, self._bitrate, self._maker, self._turn = channel, bitrate, maker, turn
        self._retry_at: dict[Entry, float] = {}

    def _lacking(self) -> tuple[Entry, Contents, Encoding] | None:
        entry, wish = self._channel.playlist.current, self._channel.settings.mode
        texture = entry.texture
        if pieces := entry.pieces_for(wish):
            # While more stages are coming, only seams are worth new pieces.
            patient = entry.unfinished and bool(texture.graph.seams) == bool(pieces.texture.graph.seams)
            if patient or pieces.texture is texture:
                return None
        video = self._channel.overload.canvas.model_copy(update={"rate": texture.video.rate})
        return entry, texture, Encoding(video=video, mode=entry.mode(wish), bitrate=self._bitrate)

    async def look_in_cache(self) -> None:
        if lacking := self._lacking():
            await _take_up(*lacking)

    async def run(self) -> None:
        """Until cancelled."""
        clock, waiting, since, touched = self._channel.clock, None, 0.0, 0.0
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            now = clock.seconds()
            if (lacking := self._lacking()) != waiting:
                waiting, since = lacking, now
                await self.look_in_cache()
            elif lacking and now >= max(since + _PATIENCE_SECONDS, self._retry_at.get(lacking[0], -math.inf)):
                async with self._turn:
                    if not await _take_up(*lacking):  # Another channel may have had the same made.
                        await self._make(*lacking)
            if now - touched > _TOUCH_SECONDS:
                touched = now
                for pieces in filter(None, (entry.pieces for entry in self._channel.playlist.entries)):
                    pieces.touch()

    async def _make(self, entry: Entry, texture: Contents, encoding: Encoding) -> None:
        try:
            # Not only when idle: on the machine that needs pieces most, live play leaves no idle time.
            async with worker(_JOB, background=True) as child:
                async for _ in child.run(self._maker, texture.folder, encoding):
                    pass
        except NeverloopError as error:
            if entry not in self._retry_at:
                _log.warning("%s Until then %s is played live, which takes more of the CPU.", error, entry.name)
        else:
            if await _take_up(entry, texture, encoding) or entry.unfinished or entry.texture is not texture:
                self._retry_at.pop(entry, None)
                return
        self._retry_at[entry] = self._channel.clock.seconds() + _RETRY_SECONDS


async def _take_up(entry: Entry, texture: Contents, encoding: Encoding) -> bool:
    def complete() -> Pieces | None:
        return pieces if (pieces := Pieces.find(texture, encoding)) and pieces.complete else None

    if pieces := await asyncio.to_thread(complete):
        _log.debug("%s has its pieces, in %s.", entry.name, pieces.folder)
        entry.pieces = pieces
    return pieces is not None

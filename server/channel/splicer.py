"""The producer that sends stored pieces whenever it can, and plays live otherwise.

The live player stays open and follows the same steps, without drawing. So it can take over at any frame, while the
pieces take over at their next boundary.
"""

import logging
from concurrent.futures import ThreadPoolExecutor

from ...player.pieces.piece_walk import can_meet
from ...player.pieces.plan import NO_JUMP
from ...player.pieces.store import Pieces
from ...player.video.picture import NO_PICTURE
from ...player.walk.step import Step
from .clip_player import ClipPlayer
from .interfaces import ChannelFrame, RenderParameters
from .piece_reader import PieceReader
from .playlist_player import PlaylistPlayer

_log = logging.getLogger(__name__)


class Splicer:
    """A `Producer`."""

    def __init__(self, live: PlaylistPlayer) -> None:
        self._live, self._thread = live, ThreadPoolExecutor(1, "neverloop-pieces")
        self._reader: PieceReader | None = None
        self._last: ChannelFrame | None = None

    @property
    def failures(self) -> int:
        return self._live.failures

    @property
    def stuck(self) -> bool:
        return self._live.stuck

    def jump(self, to: int | None = None) -> None:
        self._live.jump(to)

    async def start(self, parameters: RenderParameters) -> None:
        await self._live.start(parameters)

    async def draw(self, parameters: RenderParameters) -> ChannelFrame:
        player = self._live.steady
        pieces = player and self._usable(player, parameters)
        if self._reader and self._reader.pieces is not pieces:
            self._leave()
        if not self._reader and pieces and (boundary := self._boundary(pieces)) is not None:
            self._reader = PieceReader(pieces, boundary, parameters.settings, self._thread)
        frame = await self._stored(self._reader, player, parameters) if self._reader and player else None
        self._last = frame = frame or await self._live.draw(parameters)
        return frame

    def _usable(self, player: ClipPlayer, parameters: RenderParameters) -> Pieces | None:
        pieces = player.entry.pieces_for(parameters.settings.mode)
        # A jump that is asked for is taken live, as no piece may be able to begin one for seconds.
        free = not (parameters.audio_input or parameters.tempo or parameters.raw or player.playback.hurried)
        free = free and parameters.settings.light == 1 and can_meet(parameters.settings)
        same = pieces and pieces.texture is player.texture and pieces.encoding.mode == player.playback.mode
        return pieces if free and same else None

    def _boundary(self, pieces: Pieces) -> int | None:
        """The one that the next frame is at, if it is at one."""
        if self._last is None:
            return pieces.plan.boundaries[0]
        shown = self._last.shown
        # After a sound has stopped, the speed takes a moment to settle.
        if shown is None or shown.step.elapsed >= 0 or shown.reading.speed != 1 or shown.frame.source % 1:
            return None
        return position if (position := shown.step.position + 1) in pieces.plan.boundaries else None

    async def _stored(
        self, reader: PieceReader, player: ClipPlayer, parameters: RenderParameters
    ) -> ChannelFrame | None:
        try:
            step, picture = await reader.next(parameters.settings)
            shown = player.playback.pass_over(step)
        except Exception:
            _log.debug("A piece of %s cannot be played, and is made again.", player.entry.name, exc_info=True)
            player.entry.pieces = None
            self._leave()
            return None
        video = reader.pieces.encoding.video
        self._live.pass_time(float(1 / video.fps), parameters)
        return ChannelFrame(NO_PICTURE, shown.frame.sound, video, player.entry, shown, picture)

    def _leave(self) -> None:
        self._reader = None
        if self._last and self._last.stored and self._last.shown:
            step = self._last.shown.step
            onward = Step(step.other + 1, NO_JUMP) if step.lands else Step(step.position + 1, step.jump, step.seam)
            self._live.resume(onward)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._live.close()

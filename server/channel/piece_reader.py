"""The stored pictures of one walk over a texture's pieces."""

import asyncio
from collections import deque
from concurrent.futures import Executor

import numpy as np

from ...player.pieces.piece_walk import PieceWalk
from ...player.pieces.store import Pieces
from ...player.settings import Settings
from ...player.walk.step import Step
from .interfaces import StoredPicture

_Read = tuple[int, list[tuple[Step, StoredPicture]]]


class PieceReader:
    """From `boundary` on. It reads one piece ahead, on `thread`."""

    def __init__(self, pieces: Pieces, boundary: int, settings: Settings, thread: Executor) -> None:
        self.pieces, self._thread = pieces, thread
        self._walk: PieceWalk | None = None
        self._frames: deque[tuple[Step, StoredPicture]] = deque()
        self._coming = thread.submit(self._read, boundary, settings)

    def _read(self, boundary: int, settings: Settings) -> _Read:
        pieces, texture = self.pieces, self.pieces.texture
        graph, fps = texture.graphs[pieces.encoding.mode], float(texture.video.fps)
        self._walk = self._walk or PieceWalk(pieces.plan, graph, fps=fps, rng=np.random.default_rng())
        piece, steps = self._walk.next(boundary, settings)
        frames = pieces.read(piece)
        keyframes = [number for number, frame in enumerate(frames) if frame.keyframe]
        groups = dict(zip(keyframes, np.diff([*keyframes, len(frames)]).tolist(), strict=True))
        pictures = (StoredPicture(frame.data, groups.get(number, 0)) for number, frame in enumerate(frames))
        return piece.stop, list(zip(steps, pictures, strict=True))

    async def next(self, settings: Settings) -> tuple[Step, StoredPicture]:
        """Raises `DamagedPieceError`, only where a piece would begin."""
        if not self._frames:
            stop, frames = await asyncio.wrap_future(self._coming)
            self._frames.extend(frames)
            self._coming = self._thread.submit(self._read, stop, settings)
        return self._frames.popleft()

"""The part of a long clip that one plan looks at, so that planning takes as long for an hour as for a minute."""

import numpy as np

from ..arrays import Floats, Ints
from ..format.graph import Graph

_BLOCK, _MOST_BLOCKS = 64, 32


class SearchWindow:
    """Runs of frames laid end to end: those ahead of `position`, where its jumps lead, and the most promising."""

    def __init__(self, graph: Graph, position: int, promise: Floats, rng: np.random.Generator) -> None:
        count = len(promise)
        self.frames: Ints = np.arange(count)
        if count > _BLOCK * _MOST_BLOCKS:
            blocks = np.add.reduceat(promise, np.arange(0, count, _BLOCK)) / _BLOCK
            rank = blocks + 0.05 * rng.random(len(blocks))
            first = np.searchsorted(graph.source, position)
            led_to = np.unique(graph.target[first : first + 200] // _BLOCK)
            rank[led_to[np.argsort(-rank[led_to])[: _MOST_BLOCKS // 6]]] += 10
            rank[1:] = np.maximum(rank[1:], rank[:-1] - 1e-3)  # Each with the block that follows it.
            rank[position // _BLOCK : position // _BLOCK + 5] = np.inf
            chosen = np.zeros(len(blocks), bool)
            chosen[np.argsort(-rank)[:_MOST_BLOCKS]] = True
            self.frames = np.flatnonzero(chosen.repeat(_BLOCK)[:count])
        self.ends = np.flatnonzero((np.diff(self.frames) > 1) | (np.diff(graph.clips(self.frames)) > 0))
        """The last place of each run but the last. Playing cannot go on from there."""

    def place(self, frames: Ints) -> Ints:
        return np.asarray(np.searchsorted(self.frames, frames), np.int64)

    def holds(self, starts: Ints, lengths: Ints | int) -> np.typing.NDArray[np.bool_]:
        """Whether each stretch of frames lies within the search window."""
        return np.asarray(self.place(starts + lengths) - self.place(starts) == lengths)

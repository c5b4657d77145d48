"""Taking a walk to a frame that someone has asked for, by the graph's own jumps."""

import numpy as np

from ..format.graph import locate
from .random_walk import Walk

_NEAR_SECONDS, _MOST_JUMPS = 0.4, 4


class Destination:
    def __init__(self, frame: int, fps: float) -> None:
        self._frame, self._near = frame, round(_NEAR_SECONDS * fps)
        self._first: int | None = None
        self._aimed_after = -1

    def lead(self, walk: Walk) -> bool:
        """Call it before each step. False once the walk is there, or as near as it will get."""
        self._first = walk.jumps if self._first is None else self._first
        if walk.position >= walk.next_jump.source:
            return True
        if abs(walk.position - self._frame) <= self._near or walk.jumps - self._first >= _MOST_JUMPS:
            return False
        if walk.jumps == self._aimed_after:
            return True
        self._aimed_after, graph = walk.jumps, walk.graph
        ahead, _ = walk.taste()
        usable = np.flatnonzero(walk.good_enough[ahead]) + ahead.start
        if not len(usable):
            return False
        source, landing, clip = graph.source[usable], graph.landing[usable], locate(graph.starts, self._frame)[0]
        # Frames until it is there. From beyond it, that takes another jump.
        onward = self._frame - landing
        leads = (onward >= -self._near) & (graph.clips(landing) == clip)
        frames = (
            source + graph.length[usable] - walk.position + np.where(leads, onward, len(graph.activity) + abs(onward))
        )
        passes = (walk.position < self._frame) & (self._frame <= source)
        walk.aim(graph[int(usable[np.argmin(np.where(passes, self._frame - walk.position, frames))])])
        return True

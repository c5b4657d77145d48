"""Giving the variants their share of the frames."""

import math

import numpy as np
from numpy.typing import NDArray

from ..format.graph import Graph

# The walk may be about this many seconds ahead on variants or behind, and keeps count within these bounds.
_SLACK_SECONDS, _LEAD_SECONDS = 1.5, (-6.0, 12.0)
# Each visit takes two jumps, so with fewer than this many a minute the share gives way.
_LEAST_VARIETY = 10.0


class VariantShare:
    """The walk's account of the frames that it has shown from variants, against the share `wanted`."""

    def __init__(self, graph: Graph, fps: float, wanted: float) -> None:
        self._graph, self._fps, self.wanted = graph, fps, wanted
        self._first, self._share, self._lead = graph.stops[0], wanted, 0.0
        self._enters = graph.target >= self._first
        self._last_exit = graph.last_exits[graph.clips(graph.target)]
        entrances = np.append(graph.source[self._enters & (graph.source < self._first)], len(graph.activity))
        wait = entrances[np.searchsorted(entrances, graph.landing, side="right")] - graph.landing
        # With no way in ahead, it takes another jump to find one.
        self._wait = np.where(graph.landing + wait < self._first, wait, math.inf)
        seconds = (len(graph.activity) - self._first) / fps
        self.rests = np.where(self._enters & (wanted > 0), seconds / max(wanted, 1e-9), math.inf)
        """For each jump, the most seconds that it can go untaken if the share is to be met."""

    @property
    def wish(self) -> float:
        """From -1 if variants have had too much to 1 if too little."""
        return math.tanh(-self._lead / (2 * _SLACK_SECONDS))

    @property
    def due(self) -> float:
        """`wanted`, or less at a low variety or with no variants."""
        return self._share if len(self._graph.starts) > 1 else 0.0

    def take_over(self, other: "VariantShare") -> None:
        self._share, self._lead = other._share, other._lead

    def note(self, frame: int, variety: float) -> None:
        """Call for each frame that is shown."""
        self._share = self.wanted * min(1.0, variety / _LEAST_VARIETY)
        lead = self._lead + ((frame >= self._first) - self._share) / self._fps
        self._lead = min(max(lead, _LEAD_SECONDS[0]), _LEAD_SECONDS[1])

    def allowed(self, ahead: slice) -> NDArray[np.bool_]:
        return ~self._enters[ahead] | (self.wanted > 0)

    def score(self, ahead: slice, position: int, run: float) -> NDArray[np.float64] | float:
        """Favour jumps that leave the account level, on the way to them and for `run` frames after."""
        if not self._enters.any():
            return 0.0
        graph, enters = self._graph, self._enters[ahead]
        on_the_way = (graph.source[ahead] - position) * ((position >= self._first) - self._share)
        inside = np.minimum(self._last_exit[ahead] - graph.target[ahead], run) * (1 - self._share)
        # The next way in may have to rest. Counting on it, a walk that wants a large share would hop about for ever.
        least = run * max(0.0, 2 * self._share - 0.5)
        outside = (np.clip(self._wait[ahead], least, 3 * run) if self._lead < 0 else run) * -self._share
        lead = self._lead + (on_the_way + np.where(enters, inside, outside)) / self._fps
        return np.asarray(-((lead / _SLACK_SECONDS) ** 2) / 2)

"""How long jumps may be and how close together, whatever finds them."""

from dataclasses import dataclass

import numpy as np

from ...player.arrays import Floats, Ints
from ...player.format.graph import Graph
from .pruning import prune

_SHORTEST_MORPH_SECONDS, _LONGEST_MORPH_SECONDS = 0.24, 1.4
# Jumping back by less than this looks like a stutter.
_MIN_SPAN_SECONDS = 1.0
# The default variety, a jump every 4 s, needs jumps that go back further than that and come oftener.
_LONG_SPAN_SECONDS = 5.0
_RUN_SECONDS = 3.0
# A jump this near to one that costs this share or less is the same jump, off the beat.
_OFF_BEAT_SECONDS, _FAR_BETTER = 0.15, 0.7


def morph_lengths(frames: int, fps: float) -> tuple[int, int]:
    """The shortest and the longest morph in a clip of `frames` frames."""
    longest = 2 * max(1, min(round(_LONGEST_MORPH_SECONDS * fps / 2), frames // 8))
    return min(2 * max(2, round(_SHORTEST_MORPH_SECONDS * fps / 2)), longest), longest


@dataclass(frozen=True)
class Spacing:
    """For a clip of `frames` frames."""

    frames: int
    fps: float

    @property
    def morphs(self) -> tuple[int, int]:
        return morph_lengths(self.frames, self.fps)

    @property
    def margin(self) -> int:
        """The middle of a morph is at least this far from either end of the clip."""
        return self.morphs[0] // 2 + 1

    @property
    def min_span(self) -> int:
        return max(self.morphs[0] + 2, min(round(_MIN_SPAN_SECONDS * self.fps), self.frames // 3))

    @property
    def tile(self) -> int:
        """About 40 tiles across a short clip; a long one gets a few jumps for every half second."""
        return max(3, min(self.frames // 40, round(self.fps / 2)))

    def graph(
        self, early: Ints, late: Ints, lengths: Ints, costs: Floats, activity: Floats, power: float = 1.0
    ) -> Graph:
        """The good ones of the jumps that have these pairs of frames in their middles, in both directions."""
        reach = max(3, round(_OFF_BEAT_SECONDS * self.fps))
        best = _local_minima(early, late, costs, radius=max(2, self.tile // 2), reach=reach)
        early, late = (middle[best] - lengths[best] // 2 for middle in (early, late))
        source, target, cost = np.concatenate([late, early]), np.concatenate([early, late]), np.tile(costs[best], 2)
        graph = Graph(source, target, np.tile(lengths[best], 2), cost, np.zeros_like(cost), activity)
        long_span = min(round(_LONG_SPAN_SECONDS * self.fps), round(0.6 * self.frames))
        in_order = graph.only(np.lexsort((graph.target, graph.source)))
        return prune(in_order, self.frames, long_span=long_span, run=round(_RUN_SECONDS * self.fps), power=power)


def _local_minima(early: Ints, late: Ints, costs: Floats, *, radius: int, reach: int) -> Ints:
    """The pairs with no better one within `radius` frames on both sides, nor a far better one within `reach`."""
    kept: list[int] = []
    by_early: dict[int, list[tuple[int, float]]] = {}
    reach = max(reach, radius)
    for index in np.argsort(costs, kind="stable").tolist():
        first, second, cost = int(early[index]), int(late[index]), float(costs[index])
        rivals = (
            (
                max(abs(frame - first), abs(other - second)),
                other - frame != second - first and price < _FAR_BETTER * cost,
            )
            for frame in range(first - reach, first + reach + 1)
            for other, price in by_early.get(frame, ())
        )
        if not any(distance <= (reach if far_better else radius) for distance, far_better in rivals):
            kept.append(index)
            by_early.setdefault(first, []).append((second, cost))
    return np.array(kept, np.int64)

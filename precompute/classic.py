"""The classic graph (Schödl et al., 2000): jumps between frames that look and move alike."""

import numpy as np

from ..player.graph import Floats, Graph, Ints
from ..player.progress import Progress
from .distances import find_candidates
from .pricing import Pricing
from .pruning import prune
from .thumbnails import Thumbnails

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


def classic_graph(thumbnails: Thumbnails, fps: float, seed: int, progress: Progress) -> tuple[Graph, Floats]:
    """The graph, and the distance matrix reduced to at most 512 x 512."""
    frames = len(thumbnails)
    shortest, longest = morph_lengths(frames, fps)
    min_span = max(shortest + 2, min(round(_MIN_SPAN_SECONDS * fps), frames // 3))
    # About 40 tiles across a short clip; a long one gets a few jumps for every half second.
    tile = max(3, min(frames // 40, round(fps / 2)))

    pricing = Pricing(thumbnails, shortest=shortest, longest=longest)
    found = find_candidates(
        thumbnails,
        pricing.weights,
        tile=tile,
        margin=shortest // 2 + 1,
        min_span=min_span,
        rng=np.random.default_rng(seed),
        progress=progress,
    )
    costs, lengths = np.zeros(len(found.early), np.float32), np.zeros(len(found.early), np.int64)
    for index, pair in enumerate(zip(found.early.tolist(), found.late.tolist(), strict=True)):
        costs[index], lengths[index] = pricing.price(*pair)
        progress("Judging jumps", (index + 1) / len(costs))

    best = _local_minima(
        found.early, found.late, costs, radius=max(2, tile // 2), reach=max(3, round(_OFF_BEAT_SECONDS * fps))
    )
    early, late = (centre[best] - lengths[best] // 2 for centre in (found.early, found.late))
    cost = np.tile(costs[best], 2)
    both_ways = Graph(
        source=np.concatenate([late, early]),
        target=np.concatenate([early, late]),
        length=np.tile(lengths[best], 2),
        cost=cost,
        future=np.zeros_like(cost),
        activity=pricing.activity,
    )
    graph = both_ways.only(np.lexsort((both_ways.target, both_ways.source)))
    long_span = min(round(_LONG_SPAN_SECONDS * fps), round(0.6 * frames))
    return prune(graph, frames, long_span=long_span, run=round(_RUN_SECONDS * fps)), found.overview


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

"""The classic graph (Schödl et al., 2000): jumps between frames that look and move alike."""

import numpy as np

from ...player.arrays import Floats
from ...player.format.graph import Graph
from ...player.progress import Progress
from ..ingest.thumbnails import Thumbnails
from .distances import find_candidates
from .pruning import with_wrap
from .spacing import Spacing
from .transition_cost import TransitionCost


def classic_graph(
    thumbnails: Thumbnails, fps: float, seed: int, progress: Progress, *, wraps: bool = False
) -> tuple[Graph, Floats]:
    """The graph, and the distance matrix reduced to at most 512 x 512. One that `wraps` ends on its first frame."""
    spacing = Spacing(len(thumbnails), fps)
    shortest, longest = spacing.morphs
    transition_cost = TransitionCost(thumbnails, shortest=shortest, longest=longest)
    found = find_candidates(
        thumbnails,
        transition_cost.weights,
        tile=spacing.tile,
        margin=spacing.margin,
        min_span=spacing.min_span,
        rng=np.random.default_rng(seed),
        progress=progress,
    )
    costs, lengths = transition_cost.prices(found.early, found.late, lambda done: progress("Judging jumps", done))
    graph = spacing.graph(found.early, found.late, lengths, costs, transition_cost.activity)
    return with_wrap(graph, graph.cost) if wraps else graph, found.overview

"""From priced jumps to a graph that can be walked for ever."""

import dataclasses

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..player.graph import Floats, Graph

# Jumps up to this cost cannot be told from ordinary motion, and are always kept.
INVISIBLE = 1.5
# Jumps may cost this much more than the dearest one that the graph cannot do without.
_TOLERANCE = 1.25
# Whatever the graph lacks, no jump costs more than this times the best long one.
_CEILING = 1.8
# Enough long jumps for half a minute without a repeat.
_WANTED_LONG_JUMPS = 12
# The discount of the future for each jump.
_ALPHA = 0.8


def strongly_connected(graph: Graph, frames: int) -> Graph:
    """The jumps within the longest stretch of frames that can all be reached from each other."""
    # A jump leaves from the frame before its morph, so morphs never overlap.
    leaves, lands = graph.source - 1, graph.landing
    inside = (leaves >= 0) & (lands < frames)
    starts = np.concatenate([np.arange(frames - 1), leaves[inside]])
    ends = np.concatenate([np.arange(1, frames), lands[inside]])
    edges = coo_array((np.ones(len(starts)), (starts, ends)), shape=(frames, frames))
    labels = connected_components(edges, connection="strong")[1]
    largest = labels == np.bincount(labels).argmax()
    return graph.only(inside & largest[leaves] & largest[np.minimum(lands, frames - 1)])


def future_costs(graph: Graph) -> Floats:
    """For each jump, the discounted mean cost of the best jumps that can follow it, less the least such.

    This is Schödl's future cost, taken over jumps and not frames: playing on is free, but only as
    far as the last jump, so a landing near the end must pay for whatever exits are left.
    """
    first_exit = np.searchsorted(graph.source, graph.landing, side="right")
    future = np.zeros(len(graph))
    for _ in range(40):
        onward = (1 - _ALPHA) * graph.cost + _ALPHA * future
        future = np.minimum.accumulate(onward[::-1])[::-1][first_exit]
    return (future - future.min()).astype(np.float32)


def prune(graph: Graph, frames: int, *, long_span: int) -> Graph:
    """Keep the good jumps that lead to no dead end.

    The threshold is the least that leaves half the clip playable and a choice of backward jumps
    of `long_span` frames, plus a tolerance. So it follows the clip and needs no tuning.
    """

    def below(threshold: float) -> Graph:
        return strongly_connected(graph.only(graph.cost <= threshold), frames)

    def long_jumps(part: Graph) -> int:
        return int((part.source - part.target >= long_span).sum())

    def least(long_needed: int, frames_needed: float) -> float:
        costs = np.unique(graph.cost)
        low, high = 0, len(costs) - 1
        while low < high:
            part = below(costs[(middle := (low + high) // 2)])
            if long_jumps(part) >= long_needed and len(part.usable) >= frames_needed:
                high = middle
            else:
                low = middle + 1
        return float(costs[low])

    threshold = min(_TOLERANCE * least(_WANTED_LONG_JUMPS, frames / 2), _CEILING * least(1, 0))
    kept = below(max(threshold, INVISIBLE))
    return dataclasses.replace(kept, future=future_costs(kept))

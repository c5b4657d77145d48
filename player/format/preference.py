"""Which jumps are good enough for the default settings, and in what order a higher variety may use the others."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..settings import DEFAULT_VARIETY, MAX_VARIETY
from .checked_jumps import CLEAN, CheckedJumps
from .graph import Graph

Chosen = NDArray[np.bool_]

# The share of the clip that must play, and with how many jumps back, however flawed they are.
_NEEDED = 0.45, 2
# And what is wanted, if it takes jumps with at most this many times the flaw, and this much more.
_WANTED_SHARE, _WANTED_JUMPS = 0.7, 6
_TOLERANCE, _SLACK = 2.0, 0.4
# A jump that goes further back is needed less often, so its flaw is divided by this power of its span.
_SPAN_POWER = 0.5
# A morph that was not checked, in a clip whose best morphs show ghosts, counts this many times the worst that was.
_UNCHECKED = 1.5


def with_checks(graph: Graph, checked: CheckedJumps) -> Graph:
    """`graph` with the seams among its jumps, and with each jump's flaw and the variety that it needs."""
    graph = _with_seams(graph, checked)
    known = np.array([checked.findings.get(graph[index], [np.nan])[0] for index in range(len(graph))])
    unknown = _UNCHECKED * np.nanmax([1, *known]) if checked.searched else 0
    flaws = np.where(np.isnan(known), unknown * (graph.cost > 0), known).astype(np.float32)
    preferred = _preferred(graph, flaws)
    if preferred.all() or not preferred.any():
        return replace(graph, flaws=flaws)
    # As many more as a higher variety has use for, and near its top all the rest.
    rank = np.lexsort((graph.cost, np.where(preferred, np.inf, flaws))).argsort()
    least = DEFAULT_VARIETY + (MAX_VARIETY - DEFAULT_VARIETY - 1) * rank / (rank + 100)
    return replace(graph, flaws=flaws, least_variety=np.where(preferred, 0, least).astype(np.float32))


def badness(flaw: Floats | float, span: Ints | int, frames: int) -> Floats:
    """What jumps back are ranked by: the flaw, for how far they go back in a clip of `frames` frames."""
    return np.asarray(flaw * (frames / np.maximum(span, 1)) ** _SPAN_POWER)


def _with_seams(graph: Graph, checked: CheckedJumps) -> Graph:
    if not checked.seams:
        return graph
    source, target, length = np.array(list(checked.seams), np.int64).T
    morphs = np.ones(len(graph) + 1, bool)
    morphs[graph.find(source, target, length)] = False
    # A seam's worth is in its flaw. To all that goes by cost, it is as one of the better morphs.
    cost = np.full(len(source), np.quantile(graph.cost, 0.1), np.float32)
    added = Graph(source, target, length, cost, np.zeros_like(cost), graph.activity)
    both = replace(graph.only(morphs[:-1]).with_jumps(added), seams=checked.seams)
    both = both.only(np.lexsort((both.target, both.source)))
    return both.only(_without_dead_ends(both, np.ones(len(both), bool))).checked()


def _preferred(graph: Graph, flaws: Floats) -> Chosen:
    """The clean jumps; and if those leave too little to play, the least flawed that go far back."""
    frames = graph.stops[0]
    own = np.maximum(graph.source, graph.target) < frames
    back = own & (graph.landing < graph.source)
    clean = flaws <= CLEAN
    prices = np.where(back, badness(flaws, graph.source - graph.target, frames), np.inf)
    prices[clean] = 0
    levels = np.unique(np.append(prices[np.isfinite(prices)], 0))

    def within(level: float) -> Chosen:
        return _connected(graph, own & (prices <= level))

    def least(enough: Callable[[Chosen], bool]) -> float:
        return float(levels[bisect_left(levels, True, hi=len(levels) - 1, key=lambda level: enough(within(level)))])

    def plays(share: float, jumps: int) -> Callable[[Chosen], bool]:
        return lambda some: (some & back).sum() >= jumps and len(graph.only(some).usable) >= share * frames

    if clean.all():
        return clean
    level = 0.0
    if not graph.wraps:
        needed = least(plays(*_NEEDED))
        wanted = least(plays(_WANTED_SHARE, 1)), least(plays(0, _WANTED_JUMPS))
        level = max(needed, min(max(wanted), _TOLERANCE * needed + _SLACK))
    return _without_dead_ends(graph, within(level) | (clean & ~own))


def _connected(graph: Graph, chosen: Chosen) -> Chosen:
    """Those of the source's `chosen` jumps that lie in the longest stretch within which they lead everywhere."""
    back = chosen & (graph.landing < graph.source)
    if not back.any():
        return back
    # Playing on leads forward, and a jump back leads over the frames from its landing to its start.
    order = np.argsort(graph.landing[back])
    starts, stops = graph.landing[back][order], np.maximum.accumulate(graph.source[back][order])
    firsts = np.flatnonzero(np.append(True, starts[1:] >= stops[:-1]))
    starts, stops = starts[firsts], stops[np.append(firsts[1:], len(stops)) - 1]
    start, stop = max(zip(starts, stops, strict=True), key=lambda stretch: stretch[1] - stretch[0])
    return np.asarray(
        chosen & (start < graph.source) & (graph.source <= stop) & (start <= graph.landing) & (graph.landing < stop)
    )


def _without_dead_ends(graph: Graph, chosen: Chosen) -> Chosen:
    leaves, joins = graph.clips(graph.source), graph.clips(graph.target)
    while True:
        last_exits = np.full(len(graph.starts), -1)
        np.maximum.at(last_exits, leaves[chosen], graph.source[chosen])
        if (kept := chosen & (graph.landing < last_exits[joins])).sum() == chosen.sum():
            return chosen
        chosen = kept

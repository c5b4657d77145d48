"""Genetic orders: long paths through the graph that were bred beforehand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Ints
from .graph import Graph


@dataclass(frozen=True, eq=False)
class Orders:
    """Paths laid end to end. docs/texture-format.md specifies their file."""

    jumps: Ints
    """Indices into the graph."""
    order: Ints
    """The path that each belongs to, from 0."""
    clips: int
    """How many the texture had when they were bred."""

    @classmethod
    def of(cls, paths: list[Ints], clips: int) -> "Orders":
        return cls(np.concatenate(paths), np.repeat(np.arange(len(paths)), [len(path) for path in paths]), clips)

    @property
    def paths(self) -> list[Ints]:
        return np.split(self.jumps, np.flatnonzero(np.diff(self.order)) + 1)

    def save(self, path: Path, graph: Graph) -> None:
        jumps = {name: getattr(graph, name)[self.jumps] for name in ("source", "target", "length")}
        with path.open("wb") as file:
            np.savez_compressed(file, order=self.order, clips=self.clips, **jumps)

    @classmethod
    def load(cls, path: Path, graph: Graph, places: Ints | None = None, *, lenient: bool = False) -> "Orders":
        """Raises `ValueError` or `KeyError` unless the file holds paths through `graph`.

        `places` is where each stored frame is in `graph`. A path is split where it passes frames whose place is -1,
        and if `lenient`, at any jump that `graph` lacks.
        """
        with np.load(path, allow_pickle=False) as arrays:
            source, target, order, clips = (arrays[name] for name in ("source", "target", "order", "clips"))
            length = arrays.get("length")
        if places is not None:
            source, target = places[source], places[target]
        jumps = graph.find(source, target, length)
        lost = (jumps < 0) if lenient else (source < 0) | (target < 0)
        # Every path may visit a damaged variant, so the parts on either side are kept, if they have two jumps.
        part = np.cumsum(lost | (np.diff(order, prepend=order[:1]) != 0))
        lone = np.isin(order, order[lost]) & (np.bincount(part, ~lost)[part] < 2)
        kept = ~(lost | lone)
        orders = cls(jumps[kept], part[kept], int(clips))
        if (orders.jumps < 0).any() or not all(len(each) > 1 and is_path(graph, each) for each in orders.paths):
            raise ValueError("its orders do not fit its graph")
        return orders


def is_path(graph: Graph, jumps: Ints) -> bool:
    """Whether each jump can be reached by playing on from the one before."""
    lands, leaves = graph.landing[jumps[:-1]], graph.source[jumps[1:]]
    return bool(((lands < leaves) & (graph.clips(lands) == graph.clips(leaves))).all())


def pace_of(graph: Graph, jumps: Ints) -> tuple[float, float]:
    """The mean number of frames from one jump of a path to the next, and the share of them that variants give."""
    middle = graph.length[jumps] // 2
    joins, leaves = (graph.target[jumps] + middle)[:-1], (graph.source[jumps] + middle)[1:]
    runs = leaves - joins
    return float(runs.mean()), float(runs[joins >= graph.stops[0]].sum() / runs.sum())

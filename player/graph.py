"""A graph: the jumps that the walk may take, besides going on to the next frame."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float32]

_OF_JUMPS = ("source", "target", "length", "cost", "future")


class Jump(NamedTuple):
    """For `length` frames, `source + t` is morphed into `target + t`; then `target + length` follows."""

    source: int
    target: int
    length: int


@dataclass(frozen=True, eq=False)
class Graph:
    """Jumps in order of `source`; each array but `activity` has shape (jumps,).

    There is no dead end: every jump lands before the start of another.
    """

    source: Ints
    target: Ints
    length: Ints
    cost: Floats
    """How unlike the two sides are, where 1 is the change from one frame to the next."""
    future: Floats
    """How much dearer than the best the jumps are that must follow this one, in the same unit."""
    activity: Floats
    """For each frame of the clip, how much the picture changes there, in grey levels."""

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, index: int) -> Jump:
        return Jump(int(self.source[index]), int(self.target[index]), int(self.length[index]))

    @property
    def landing(self) -> Ints:
        """The first frame after each jump."""
        return self.target + self.length

    @property
    def usable(self) -> range:
        """The frames that can be shown, counting in a jump the side that weighs more."""
        half = self.length // 2
        return range(int((self.target + half).min()), int((self.source + half).max()))

    def only(self, keep: NDArray[np.bool_] | Ints) -> "Graph":
        return replace(self, **{name: getattr(self, name)[keep] for name in _OF_JUMPS})

    def variety_range(self, fps: float) -> tuple[float, float]:
        """The fewest and the most jumps a minute that this graph allows.

        Frames played forward must be won back by jumps, so the longest backward jump sets the least.
        """
        return 60 * fps / float((self.source - self.target).max()), 60 * fps / float(self.length.min() + 1)

    def save(self, path: Path, *, distances: Floats) -> None:
        """Write the graph, with a reduced distance matrix for `inspect --plot`."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        with path.open("wb") as file:
            np.savez_compressed(file, distances=distances.astype(np.float16), **arrays)

    @classmethod
    def load(cls, path: Path, *, frames: int) -> "Graph":
        """Raises `ValueError` unless the file holds a playable graph for a clip of `frames` frames."""
        with np.load(path, allow_pickle=False) as arrays:
            graph = cls(*(arrays[field.name] for field in fields(cls)))
        playable = (
            len(graph) > 0
            and {getattr(graph, name).shape for name in _OF_JUMPS} == {(len(graph),)}
            and graph.activity.shape == (frames,)
            and (np.diff(graph.source) >= 0).all()
            and min(graph.source.min(), graph.target.min(), graph.length.min() - 1) >= 0
            and (graph.source + graph.length).max() <= frames
            and graph.landing.max() < graph.source.max()
            and np.isfinite(graph.cost + graph.future).all()
        )
        if not playable:
            raise ValueError("its jumps do not fit the clip")
        return graph

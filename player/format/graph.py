"""A graph: the jumps that the walk may take, besides going on to the next frame."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .seam import Seam

CUT = 1
"""The length of a jump between two frames that are the same. It shows its target, with no morph."""

OF_JUMPS = ("source", "target", "length", "cost", "future")


class Jump(NamedTuple):
    """For `length` frames, `source + t` gives way to `target + t`; then `target + length` follows."""

    source: int
    target: int
    length: int


@dataclass(frozen=True, eq=False)
class Graph:
    """Jumps in order of `source`; each array but `activity` has shape (jumps,).

    Frames are counted through the clips laid end to end: the source, then any variants. There is
    no dead end: every jump lands before the start of another in the same clip.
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
    starts: tuple[int, ...] = (0,)
    """The first frame of each clip."""
    flaws: Floats | None = None
    """How much of a ghost each jump shows, from 0 up. None if they have not been checked."""
    least_variety: Floats | None = None
    """The variety above which each jump may be taken: 0 for the preferred ones. None if all are preferred."""
    seams: Mapping[Jump, Seam] = field(default_factory=dict)
    """Of the jumps that have one. The others are morphs."""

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
        """The frames of the source that can be shown, counting in a jump the side that weighs more."""
        half = self.length // 2
        return range(int((self.target + half).min()), int((self.source + half)[self.source < self.stops[0]].max()))

    @property
    def stops(self) -> tuple[int, ...]:
        """The frame after the last of each clip."""
        return (*self.starts[1:], len(self.activity))

    @property
    def last_exits(self) -> Ints:
        """For each clip, where its last jump starts."""
        return np.asarray(self.source[np.searchsorted(self.source, self.stops) - 1])

    def clips(self, frames: Ints) -> Ints:
        """The clip of each of `frames`."""
        return np.asarray(np.searchsorted(self.starts, frames, side="right") - 1, np.int64)

    def only(self, keep: NDArray[np.bool_] | Ints) -> "Graph":
        arrays = {name: getattr(self, name) for name in (*OF_JUMPS, "flaws", "least_variety")}
        return replace(self, **{name: array[keep] for name, array in arrays.items() if array is not None})

    def with_jumps(self, *others: "Graph") -> "Graph":
        """With the jumps of `others` after its own, and no flaws."""
        source, target, length, cost, future = (
            np.concatenate([getattr(part, name) for part in (self, *others)]) for name in OF_JUMPS
        )
        return Graph(source, target, length, cost, future, self.activity, self.starts)

    def preferred(self) -> "Graph":
        """The jumps that are taken at the default settings. They have no dead end either."""
        return self if self.least_variety is None else self.only(self.least_variety == 0)

    def variety_range(self, fps: float) -> tuple[float, float]:
        """The fewest and the most jumps a minute that this graph allows.

        Frames played forward must be won back by jumps, so the longest backward jump sets the least.
        """
        longest = (self.source - self.target)[self.source < self.stops[0]].max()
        return 60 * fps / float(longest), 60 * fps / float(self.length.min() + 1)

    @property
    def wraps(self) -> bool:
        """Whether the source already loops: its last frame is its first again, and a cut joins them."""
        return bool(((self.source == self.stops[0] - 1) & (self.target == 0) & (self.length == CUT)).any())

    def find(self, source: Ints, target: Ints, length: Ints | None = None) -> Ints:
        """The index of each of these jumps, or -1.

        Two jumps can differ in `length` alone. Without it the shorter is given, which fits wherever the other does.
        """
        columns = [source, target] if length is None else [source, target, length]
        ours = np.column_stack([self.source, self.target, self.length][: len(columns)]).tolist()
        known = {tuple(ours[index]): index for index in np.argsort(self.length, kind="stable")[::-1].tolist()}
        return np.array([known.get(tuple(jump), -1) for jump in np.column_stack(columns).tolist()], np.int64)

    def save(self, path: Path, *, distances: Floats | None = None) -> None:
        """Write the graph, perhaps with a reduced distance matrix for `inspect --plot`."""
        arrays = {name: getattr(self, name) for name in (*OF_JUMPS, "activity")}
        if distances is not None:
            arrays["distances"] = distances.astype(np.float16)
        with path.open("wb") as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: Path, *, frames: int) -> "Graph":
        """Raises `ValueError` unless the file holds a playable graph for a clip of `frames` frames."""
        with np.load(path, allow_pickle=False) as arrays:
            graph = cls(*(arrays[name] for name in (*OF_JUMPS, "activity")))
        if graph.activity.shape != (frames,):
            raise ValueError("its graph does not fit the clip")
        return graph.checked()

    def checked(self) -> "Graph":
        """Itself. Raises `ValueError` unless it can be played."""
        stops = np.array(self.stops)
        playable = (
            len(self) > 0
            and {getattr(self, name).shape for name in OF_JUMPS} == {(len(self),)}
            and (np.diff(self.source) >= 0).all()
            and min(self.source.min(), self.target.min(), self.length.min() - 1) >= 0
            and (self.source + self.length <= stops[self.clips(self.source)]).all()
            and (self.landing < self.last_exits[self.clips(self.target)]).all()
            and np.isfinite(self.cost + self.future).all()
        )
        if not playable:
            raise ValueError("its jumps do not fit the clip")
        return self


def locate(starts: tuple[int, ...], frame: int) -> tuple[int, int]:
    """The clip that `frame` is in, and its position there."""
    clip = bisect_right(starts, frame) - 1
    return clip, frame - starts[clip]

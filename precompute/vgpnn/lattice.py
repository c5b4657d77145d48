"""Which patches of a volume are matched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .volumes import Shape

Starts = NDArray[np.int32]

SKIP, ANYWHERE = -1, 32767
"""Values of `Lattice.reach`."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """The patches of a volume of `shape`: in every frame, at every `stride` rows and columns, and at the last."""

    shape: Shape
    patch: Shape
    """One row of it, with all channels, is at most 32 bytes."""
    stride: int = 1
    reach: NDArray[np.int16] | None = None
    """For each place, how many pixels from there its match may lie; at any time."""

    @cached_property
    def starts(self) -> tuple[Starts, Starts, Starts]:
        """The frames, rows and columns at which patches start."""
        t, y, x = (
            np.minimum(np.arange(0, count + step - 1, step, dtype=np.int32), count - 1)
            for count, step in zip(self.shape.places(self.patch), (1, self.stride, self.stride), strict=True)
        )
        return t, y, x

    @property
    def places(self) -> Shape:
        return Shape(*map(len, self.starts))

    def covering(self, axis: int) -> tuple[Starts, Starts]:
        """For each voxel along `axis`, the first place whose patch covers it, and how many do."""
        voxels = np.arange(self.shape[axis])
        first, stop = (np.searchsorted(self.starts[axis], voxels - back, "right") for back in (self.patch[axis], 0))
        return first.astype(np.int32), (stop - first).astype(np.int32)

    def centred_near(self, axis: int, voxels: NDArray[np.integer]) -> Starts:
        """The places along `axis` whose patches are centred on `voxels`, or nearest to that."""
        starts = self.starts[axis]
        return np.searchsorted((starts[:-1] + starts[1:]) / 2, voxels - self.patch[axis] // 2).astype(np.int32)

"""The two operations that VGPNN spends its time in. `cpu` and `gpu` each have both."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .volumes import Shape, Volume

Field = NDArray[np.int32]
"""For each place of a patch in the query, the first voxel of its match, as a flat index into the key."""

SKIP, ANYWHERE = -1, 32767
"""Values of `Search.reach`."""

# Up to this many pairs of patches, all are compared.
_EXHAUSTIVE_PAIRS = 3_000_000


@dataclass(frozen=True, eq=False)
class Search:
    """Find for each patch of `query` the patch of `key` with the least weighted squared distance."""

    query: Volume
    key: Volume
    patch: Shape
    """One row of it, with all channels, is at most 32 bytes."""
    weights: NDArray[np.float32] | None = None
    """For each voxel of the key, the factor on distances to the patch that starts there. Infinity forbids it."""
    reach: NDArray[np.int16] | None = None
    """For each place in the query, how many pixels from there its match may lie; at any time."""
    cohesion: float = 0.0
    """A match costs this share more for each of its six neighbours whose match does not continue it."""

    @property
    def places(self) -> Shape:
        return Shape.of(self.query).places(self.patch)

    @property
    def small(self) -> bool:
        """Whether comparing all pairs is quick."""
        return self.places.voxels * Shape.of(self.key).places(self.patch).voxels <= _EXHAUSTIVE_PAIRS


class Matches(NamedTuple):
    field: Field
    distances: NDArray[np.float32]
    """Sums of squares, unweighted. 0 where the search was skipped."""


class Backend(Protocol):
    def match(self, search: Search, start: Field, *, sweeps: int, seed: int) -> Matches:
        """Improve on `start` by PatchMatch. The same arguments give the same result."""

    def match_all(self, search: Search, start: Field) -> Matches:
        """The best matches, by trying every one. Cohesion is ignored."""

    def vote(self, value: Volume, field: Field, patch: Shape) -> Volume:
        """Lay down the patches of `value` that `field` names. Each voxel is the lower median of those that cover it."""

"""What VGPNN asks of a device. `cpu` and `gpu` each have all of it.

A back end keeps its arrays where it works on them. Between `load` and `fetch`, the engine uses only the indexing and
arithmetic that numpy and torch share.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from .lattice import Lattice
from .volumes import Shape

Array = Any
"""A back end's own kind of array."""

Field = Array
"""For each place of the query's lattice, the first voxel of its match, as a flat int32 index into the key."""


@dataclass(frozen=True, eq=False)
class Search:
    """Find for each patch of `lattice` in `query` the patch of `key` with the least weighted squared distance."""

    query: Array
    key: Array
    lattice: Lattice
    weights: Array | None = None
    """For each voxel of the key, the factor on distances to the patch that starts there. Infinity forbids it."""
    cohesion: float = 0.0
    """A match costs this share more for each of its six neighbours whose match does not continue it."""

    @property
    def pairs(self) -> int:
        return self.lattice.places.voxels * Shape.of(self.key).places(self.lattice.patch).voxels


class Matches(NamedTuple):
    field: Field
    distances: Array
    """Sums of squares, unweighted, as float32. 0 where the search was skipped."""


class Backend(Protocol):
    exhaustive_pairs: int
    """Up to this many pairs of patches, comparing all is quicker than PatchMatch from nothing."""

    def load(self, array: NDArray[Any]) -> Array:
        """It may share the memory of `array`."""

    def fetch(self, array: Array) -> NDArray[Any]:
        """The only operation that waits for the device."""

    def match(self, search: Search, start: Field, *, sweeps: int, seed: int) -> Matches:
        """Improve on `start` by PatchMatch. The same arguments give the same result."""

    def match_all(self, search: Search, start: Field) -> Matches:
        """The best matches, by trying every one. Cohesion is ignored."""

    def vote(self, value: Array, field: Field, lattice: Lattice) -> Array:
        """Lay down the patches of `value` that `field` names. Each voxel is the lower median of those that cover it."""

    def grown(self, volume: Array, shape: Shape, pace: float | None = None) -> Array:
        """As `volumes.resized`, to a shape that is no smaller."""

    def pin(self, volume: Array, guess: Array, free: Array) -> None:
        """Mix `guess` into `volume`: wholly where the one channel of `free` is 0, and not at all where it is 255."""

    def stacked(self, volume: Array, other: Array) -> Array:
        """The channels of both."""

    def scattered(self, base: Array, index: Array, values: Array) -> Array:
        """A copy of `base` with `values`, which rise, at the flat `index`. Of several for one place, the last stays."""

"""Making fields, and carrying them from one level of the pyramid to the next."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..threads import in_parallel
from .backend import Array, Field
from .lattice import Lattice, Starts
from .volumes import Shape

Offsets = NDArray[np.int16]
"""For each voxel, how far away its patch's match is in frames, rows and columns: shape (3, frames, height, width)."""

_Load = Callable[[NDArray[Any]], Array]


class Mapping(NamedTuple):
    """A field, with the lattice that it is from and the shape of the key that it points into."""

    field: Field
    lattice: Lattice
    key: Shape


def offsets_of(mapping: Mapping) -> Offsets:
    """Of a field in the host's memory. A voxel takes the offset of the patch that is centred nearest to it."""
    field, lattice, key = mapping
    times, rows, columns = (lattice.centred_near(axis, np.arange(side)) for axis, side in enumerate(lattice.shape))
    offsets, (_, tops, lefts) = np.empty((3, *lattice.shape), np.int16), lattice.starts

    def frame(index: int) -> None:
        t, y, x = coordinates(field[times[index]], key)
        moves = np.array([t - times[index], y - tops[:, None], x - lefts], np.int16)
        offsets[:, index] = moves.take(columns, 2).take(rows, 1)

    in_parallel(frame, range(len(times)))
    return offsets


def coordinates(index: Array, shape: Shape) -> tuple[Array, Array, Array]:
    """The frames, rows and columns of flat indices into `shape`."""
    lines = index // shape.width
    times = lines // shape.height
    return times, lines - times * shape.height, index - lines * shape.width


def carried(old: Mapping, lattice: Lattice, key: Shape, load: _Load, pace: float | None = None) -> Field:
    """The field from `lattice` to `key` that is nearest to `old`.

    Neighbours with the same offset keep the same one, so a region that was copied whole stays whole.
    `pace` is as in `resized`.
    """
    picks = [old.lattice.centred_near(*each) for each in enumerate(_centres(lattice, old.lattice.shape, pace))]
    times, rows, columns = map(load, picks)
    found = coordinates(old.field[:, :, columns][:, rows][times], old.key)
    own = np.ix_(*(starts[pick] for starts, pick in zip(old.lattice.starts, picks, strict=True)))
    return _displaced((at - load(start) for at, start in zip(found, own, strict=True)), old.key, lattice, key, load)


def from_offsets(offsets: Offsets, before: Shape, lattice: Lattice, key: Shape) -> Field:
    """As `carried`, in the host's memory, from `offsets` that point into a key of the shape `before`."""
    centres = np.ix_(*_centres(lattice, Shape.of(offsets[0]), None))
    return _displaced((moves[centres].astype(np.int32) for moves in offsets), before, lattice, key, np.asarray)


def _centres(lattice: Lattice, other: Shape, pace: float | None) -> list[Starts]:
    """Along each axis, the voxels of a volume of the shape `other` in which the patches' centres lie."""
    ratios = [old / new for old, new in zip(other, lattice.shape, strict=True)]
    sides = zip(lattice.starts, lattice.patch, (pace or ratios[0], *ratios[1:]), other, strict=True)
    return [np.minimum((at + side / 2) * ratio, old - 1).astype(np.int32) for at, side, ratio, old in sides]


def _displaced(moves: Iterable[Array], before: Shape, lattice: Lattice, key: Shape, load: _Load) -> Field:
    field: Field = 0
    axes = zip(moves, before, key, key.places(lattice.patch), np.ix_(*lattice.starts), strict=True)
    for move, old, new, count, own in axes:
        field = field * new + ((move * (2 * new) + old) // (2 * old) + load(own)).clip(0, count - 1)
    return field


def spread(lattice: Lattice, key: Shape) -> NDArray[np.int32]:
    """Each place of `lattice` matched with the one that is as far through `key`."""
    counts = zip(lattice.starts, key.places(lattice.patch), strict=True)
    t, y, x = np.ix_(*(np.rint(at * ((theirs - 1) / max(at[-1], 1))).astype(np.int32) for at, theirs in counts))
    return np.asarray((t * key.height + y) * key.width + x, np.int32)

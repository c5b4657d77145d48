"""Making fields, and carrying them from one level of the pyramid to the next."""

import numpy as np
from numpy.typing import NDArray

from ..threads import in_parallel
from .backend import Field
from .volumes import Shape

Offsets = NDArray[np.int16]
"""For each voxel, how far away its patch's match is in frames, rows and columns: shape (3, frames, height, width)."""


def offsets_of(field: Field, key: Shape, patch: Shape) -> Offsets:
    """A voxel takes the offset of the patch that is centred on it, or nearest to that."""
    shape = [places + side - 1 for places, side in zip(field.shape, patch, strict=True)]
    offsets = np.empty((3, *shape), np.int16)
    rows, columns = np.ogrid[: field.shape[1], : field.shape[2]]
    border = [(0, 0), *((side // 2, (side - 1) // 2) for side in patch[1:])]

    def frame(index: int) -> None:
        t = min(max(index - patch.frames // 2, 0), len(field) - 1)
        lines = field[t] // key.width
        times = lines // key.height
        moves = [times - t, lines - times * key.height - rows, field[t] - lines * key.width - columns]
        offsets[:, index] = np.pad(np.array(moves, np.int16), border, mode="edge")

    in_parallel(frame, range(shape[0]))
    return offsets


def carried(
    offsets: Offsets, before: Shape, query: Shape, key: Shape, patch: Shape, pace: float | None = None
) -> Field:
    """The field from `query` to `key` that is nearest to `offsets`, which point into a key of the shape `before`.

    Neighbours with the same offset keep the same one, so a region that was copied whole stays whole.
    `pace` is as in `resized`.
    """
    places, last = query.places(patch), key.places(patch)
    times, rows, columns = (
        ((np.arange(count) + side / 2) * old / new).astype(np.intp)
        for count, side, old, new in zip(places, patch, offsets.shape[1:], query, strict=True)
    )
    if pace is not None:
        times = np.minimum((np.arange(places.frames) + patch.frames / 2) * pace, offsets.shape[1] - 1).astype(np.intp)
    field = np.zeros(places, np.int32)
    grid = [axis.astype(np.int32) for axis in np.ogrid[: places.height, : places.width]]

    def frame(t: int) -> None:
        for moves, old, new, count, own in zip(offsets[:, times[t]], before, key, last, (t, *grid), strict=True):
            scaled = np.rint(moves * np.float32(new / old)).astype(np.int32).take(rows, 0).take(columns, 1)
            field[t] *= new
            field[t] += np.clip(scaled + own, 0, count - 1)

    in_parallel(frame, range(len(field)))
    return field


def spread(query: Shape, key: Shape, patch: Shape) -> Field:
    """Each place in `query` matched with the one that is as far through `key`."""
    counts = zip(key.places(patch), query.places(patch), strict=True)
    t, y, x = np.ix_(*(np.linspace(0, theirs - 1, ours).round().astype(np.int32) for theirs, ours in counts))
    return np.asarray((t * key.height + y) * key.width + x, np.int32)

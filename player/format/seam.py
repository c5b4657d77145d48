"""A seam: when each part of the picture changes sides in a jump. docs/texture-format.md specifies how it is stored."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

FULL = 128
"""The weight of a place that has wholly changed sides."""
FLOW_UNIT = 32
"""Flow is stored in this many parts of a cell."""


class SeamFields(NamedTuple):
    """All are on one grid of cells, of about 80 x 45."""

    weights: NDArray[np.uint8]
    """Of the side that is joined, from 0 to `FULL`, shape (frames, rows, columns)."""
    warps: NDArray[np.uint8]
    """How far each place has moved from the shape of one side to that of the other, likewise."""
    flow: NDArray[np.int16]
    """From the side that is left to the other, where both are seen. Shape (frames, rows, columns, 2)."""
    light: NDArray[np.int8]
    """How much more Y, U and V the scenery has on the side that is joined, shape (3, rows, columns)."""


@dataclass(frozen=True, eq=False)
class Seam:
    """Its fields stay compressed until it is drawn."""

    shares: Floats
    """For each frame, the share of the picture that has changed sides. It never falls, and is never 0 or 1."""
    sound: tuple[int, int]
    """The frames at which the clip's sound starts and stops fading across."""
    grid: tuple[int, int]
    """Rows and columns."""
    packed: bytes

    @classmethod
    def of(cls, fields: SeamFields, sound: tuple[int, int]) -> "Seam":
        shares = np.maximum.accumulate(fields.weights.mean(axis=(1, 2)) / FULL)
        packed = zlib.compress(
            fields.weights.tobytes()
            + fields.warps.tobytes()
            + fields.flow.astype("<i2").tobytes()
            + fields.light.tobytes()
        )
        return cls(np.clip(shares, 1e-3, 1 - 1e-3).astype(np.float32), sound, fields.light.shape[1:], packed)

    def fields(self) -> SeamFields:
        """Takes a few milliseconds. Raises `ValueError` or `zlib.error` if it is damaged."""
        shape = len(self.shares), *self.grid
        cells = shape[0] * shape[1] * shape[2]
        data = zlib.decompressobj().decompress(self.packed, 9 * cells)
        return SeamFields(
            np.frombuffer(data, np.uint8, cells).reshape(shape),
            np.frombuffer(data, np.uint8, cells, cells).reshape(shape),
            np.frombuffer(data[2 * cells : 6 * cells], "<i2").reshape(*shape, 2),
            np.frombuffer(data[6 * cells :], np.int8).reshape(3, *self.grid),
        )

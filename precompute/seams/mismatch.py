"""What it costs to cut between two frames at each place."""

import cv2
import numpy as np
from numba import njit

from ...player.arrays import Floats
from ...player.video.picture import Image, Picture, resize

COARSE, FINE = 4, 2
"""The sides of the cells in which seams are searched for and made, in pixels of a `colour_stack`."""

# Differences of this many levels are noise.
_UNSEEN = 8


def colour_stack(pictures: list[Picture], size: tuple[int, int]) -> Image:
    """Red, green and blue planes at `size`, shape (frames, 3, height, width)."""
    stack = np.empty((len(pictures), 3, size[1], size[0]), np.uint8)
    for colours, picture in zip(stack, pictures, strict=True):
        colours[:] = cv2.split(resize(cv2.cvtColor(picture, cv2.COLOR_YUV2RGB_I420), size))
    return stack


def stack_size(width: int, height: int) -> tuple[int, int]:
    """Half that of the small frames, in whole cells."""
    return COARSE * max(2, round(width / 2 / COARSE)), COARSE * max(2, round(height / 2 / COARSE))


def mismatch(a: Image, b: Image, cell: int) -> Floats:
    """For each cell of each pair of frames in two colour stacks, the mean squared difference beyond noise."""
    cells = np.zeros((len(a), a.shape[2] // cell, a.shape[3] // cell), np.float32)
    _mismatch(np.ascontiguousarray(a), np.ascontiguousarray(b), cell, cells)
    return cells


@njit(cache=True, nogil=True, fastmath=True)
def _mismatch(a: Image, b: Image, cell: int, cells: Floats) -> None:
    i32, width = np.int32, a.shape[3]
    sums = np.empty(width, np.int32)
    for t in range(cells.shape[0]):
        for row in range(cells.shape[1]):
            sums[:] = 0
            for y in range(row * cell, (row + 1) * cell):
                a0, a1, a2, b0, b1, b2 = a[t, 0, y], a[t, 1, y], a[t, 2, y], b[t, 0, y], b[t, 1, y], b[t, 2, y]
                for x in range(width):
                    red, green, blue = (
                        max(a0[x], b0[x]) - min(a0[x], b0[x]),
                        max(a1[x], b1[x]) - min(a1[x], b1[x]),
                        max(a2[x], b2[x]) - min(a2[x], b2[x]),
                    )
                    seen = i32(i32(max(red, green, blue, np.uint8(_UNSEEN))) - i32(_UNSEEN))
                    sums[x] += i32(seen * seen)
            for column in range(cells.shape[2]):
                total = 0
                for x in range(cell):
                    total += sums[column * cell + x]
                cells[t, row, column] = total / (cell * cell)

"""Carrying matches up to full size: every pixel is taken from the full-size source.

Voting among many patches would blur detail that the search was too small to see. So matches are
read on a sparse lattice and feathered into each other, and where they differ, the contrast that
mixing loses is put back.
"""

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...player.picture import Image, resize
from .fields import Offsets
from .volumes import Shape

Planes = NDArray[np.uint8]
"""One plane of each frame, shape (frames, height, width)."""

# The lattice has a node at every this many pixels of the search.
_STRIDE = 3
# How much the matches of the frames around count for a frame.
_TAPS = np.array([1, 2, 1], np.float32)
_MAX_GAIN = 1.7


def enlarged(
    source: Planes,
    offsets: Offsets,
    key: Shape,
    t: int,
    size: tuple[int, int],
    *,
    restore: bool,
    scenery: Image | None = None,
) -> Image:
    """One plane of frame `t` at `size`, (width, height). `offsets` point into `source` shrunk to `key`.

    Contrast is restored if `restore`; not that of `scenery`, which is the same in every frame.
    """
    (height, width), (low_height, low_width) = size[::-1], offsets.shape[2:]
    rows, columns = (
        np.linspace(0, side - 1, max(2, round(side / _STRIDE) + 1)).round().astype(np.intp)
        for side in (low_height, low_width)
    )
    times = np.clip(np.arange(len(_TAPS)) + t - len(_TAPS) // 2, 0, offsets.shape[1] - 1)
    nodes = offsets[:, times][:, :, rows][:, :, :, columns].astype(np.float32)
    nodes[1] *= source.shape[1] / key.height
    nodes[2] *= source.shape[2] / key.width
    nodes[0] += t
    tops = np.linspace(0, height, len(rows)).round().astype(np.int64)
    lefts = np.linspace(0, width, len(columns)).round().astype(np.int64)

    base = np.zeros((height, width), np.float32) if scenery is None else scenery.astype(np.float32)
    mix, energies = np.zeros((height, width), np.float32), np.zeros((2, len(rows) - 1, len(columns) - 1), np.float32)
    scratch = np.zeros((4 * len(_TAPS), 7), np.float32)
    _feather(mix, energies, source, base, np.rint(nodes).astype(np.int64), _TAPS, tops, lefts, scratch)
    if restore:
        wanted, have = (cv2.GaussianBlur(energy, (0, 0), 0.8) + 0.05 for energy in energies)
        gain = resize(np.clip(np.sqrt(wanted / have), 1, _MAX_GAIN) - 1, size)
        mix += gain * (mix - cv2.GaussianBlur(mix, (0, 0), 0.3 * height / len(rows)))
    return np.asarray(cv2.add(mix, base, dtype=cv2.CV_8U))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _feather(
    mix: Image,
    energies: Image,
    source: Planes,
    base: Image,
    nodes: Image,
    taps: Image,
    tops: Image,
    lefts: Image,
    found: Image,
) -> None:
    """Fill `mix` with the result less `base`, and `energies` with each block's variance before and after mixing.

    A block lies between four nodes. `found` is room for its different matches, and their weights at each corner.
    """
    frames, source_height, source_width = source.shape
    f32 = np.float32
    for row in range(len(tops) - 1):
        for column in range(len(lefts) - 1):
            top, left = tops[row], lefts[column]
            height, width = tops[row + 1] - top, lefts[column + 1] - left
            count = 0
            for corner in range(4):
                at_row, at_column, total = row + corner // 2, column + corner % 2, f32(0)
                for tap in range(len(taps)):
                    total += taps[tap] * (0 <= nodes[0, tap, at_row, at_column] < frames)
                for tap in range(len(taps)):
                    t = nodes[0, tap, at_row, at_column]
                    if not 0 <= t < frames:
                        continue
                    y = min(max(top + nodes[1, tap, at_row, at_column], 0), source_height - height)
                    x = min(max(left + nodes[2, tap, at_row, at_column], 0), source_width - width)
                    index = 0
                    while index < count and (found[index, 0] != t or found[index, 1] != y or found[index, 2] != x):
                        index += 1
                    if index == count:
                        count += 1
                        found[index, 0], found[index, 1], found[index, 2] = t, y, x
                        found[index, 3] = found[index, 4] = found[index, 5] = found[index, 6] = 0
                    found[index, 3 + corner] += taps[tap] / total

            area = f32(max(height * width, 1))
            for index in range(count):
                t, y, x = int(found[index, 0]), int(found[index, 1]), int(found[index, 2])
                a, b, c, d = found[index, 3], found[index, 4], found[index, 5], found[index, 6]
                total = squares = f32(0)
                for line in range(height):
                    down = f32((line + 0.5) / height)
                    start, end = a + (c - a) * down, b + (d - b) * down
                    slope = (end - start) / f32(width)
                    pixels, under, out = source[t, y + line, x:], base[top + line, left:], mix[top + line, left:]
                    for across in range(width):
                        value = f32(pixels[across]) - under[across]
                        out[across] += (start + slope * (f32(across) + f32(0.5))) * value
                        total += value
                        squares += value * value
                energies[0, row, column] += (a + b + c + d) / 4 * max(squares / area - (total / area) ** 2, 0)
            total = squares = f32(0)
            for line in range(top, top + height):
                for value in mix[line, left : left + width]:
                    total += value
                    squares += value * value
            energies[1, row, column] = max(squares / area - (total / area) ** 2, 0)

"""Carrying matches up to full size: every pixel is taken from the full-size source.

Voting among many patches would blur detail that the search was too small to see. So matches are
read on a sparse lattice and feathered into each other, and where they differ, the contrast that
mixing loses is put back.
"""

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...player.video.picture import Image, resize
from .fields import Offsets
from .volumes import Shape

Planes = NDArray[np.uint8]
"""One plane of each frame, shape (frames, height, width)."""

# The lattice has a node at every this many pixels of the search.
_STRIDE = 3
# For detail within a block of the lattice, and for what is broader.
_MAX_GAIN, _MAX_BROAD_GAIN = 1.7, 1.4


def enlarged(
    source: Planes,
    offsets: Offsets,
    key: Shape,
    t: int,
    size: tuple[int, int],
    *,
    ease: int = 1,
    scenery: Image | None = None,
) -> Image:
    """One plane of frame `t` at `size`, (width, height). `offsets` point into `source` shrunk to `key`.

    Matches fade in and out over `ease` frames either way. The contrast of `scenery`, which is the
    same in every frame, is left alone.
    """
    (height, width), (low_height, low_width) = size[::-1], offsets.shape[2:]
    rows, columns = (
        np.linspace(0, side - 1, max(2, round(side / _STRIDE) + 1)).round().astype(np.intp)
        for side in (low_height, low_width)
    )
    around = np.arange(-ease, ease + 1)
    taps = np.minimum(ease + 1 - np.abs(around), (ease + 3) // 2).astype(np.float32)
    times = np.clip(t + around, 0, offsets.shape[1] - 1)
    nodes = offsets[:, times][:, :, rows][:, :, :, columns].astype(np.float32)
    nodes[1] *= source.shape[1] / key.height
    nodes[2] *= source.shape[2] / key.width
    nodes[0] = np.clip(nodes[0] + t, 0, len(source) - 1)
    tops = np.linspace(0, height, len(rows)).round().astype(np.int64)
    lefts = np.linspace(0, width, len(columns)).round().astype(np.int64)

    base = np.zeros((height, width), np.float32) if scenery is None else np.asarray(scenery, np.float32)
    mix, energies = np.zeros((height, width), np.float32), np.zeros((4, len(rows) - 1, len(columns) - 1), np.float32)
    scratch = np.zeros((4 * len(taps), 7), np.float32)
    _feather(mix, energies, source, base, np.rint(nodes).astype(np.int64), taps / taps.sum(), tops, lefts, scratch)
    broad = _blurred(mix, 0.3 * height / len(rows))
    cv2.accumulateProduct(resize(_extra_gain(energies[:2], 0.8, _MAX_GAIN), size), mix - broad, mix)
    if scenery is not None:
        cv2.accumulateProduct(resize(_extra_gain(energies[2:], 1.5, _MAX_BROAD_GAIN), size), broad, mix)
    return np.asarray(cv2.add(mix, base, dtype=cv2.CV_8U))


def _blurred(image: Image, sigma: float) -> Image:
    """A wide blur is made at half the size, which itself blurs by a sigma of 1."""
    height, width = image.shape
    if sigma < 2.5 or height % 2 or width % 2:
        return cv2.GaussianBlur(image, (0, 0), sigma)
    half = resize(image, (width // 2, height // 2))
    return resize(cv2.GaussianBlur(half, (0, 0), (sigma**2 - 1) ** 0.5 / 2), (width, height))


def _extra_gain(energies: Image, sigma: float, most: float) -> Image:
    wanted, have = (cv2.GaussianBlur(energy, (0, 0), sigma) + 0.05 for energy in energies)
    return np.asarray(np.clip(np.sqrt(wanted / have), 1, most) - 1)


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
    """Fill `mix` with the result less `base`, and `energies` with each block's variance before and after mixing,
    and then likewise its squared mean.

    A block lies between four nodes. `found` is room for its different matches, and their weights at each corner.
    """
    _, source_height, source_width = source.shape
    f32 = np.float32
    for row in range(len(tops) - 1):
        for column in range(len(lefts) - 1):
            top, left = tops[row], lefts[column]
            height, width = tops[row + 1] - top, lefts[column + 1] - left
            count = 0
            for corner in range(4):
                at_row, at_column = row + corner // 2, column + corner % 2
                for tap in range(len(taps)):
                    t = nodes[0, tap, at_row, at_column]
                    y = min(max(top + nodes[1, tap, at_row, at_column], 0), source_height - height)
                    x = min(max(left + nodes[2, tap, at_row, at_column], 0), source_width - width)
                    index = 0
                    while index < count and (found[index, 0] != t or found[index, 1] != y or found[index, 2] != x):
                        index += 1
                    if index == count:
                        count += 1
                        found[index, 0], found[index, 1], found[index, 2] = t, y, x
                        found[index, 3] = found[index, 4] = found[index, 5] = found[index, 6] = 0
                    found[index, 3 + corner] += taps[tap]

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
                energies[2, row, column] += (a + b + c + d) / 4 * (total / area) ** 2
            total = squares = f32(0)
            for line in range(top, top + height):
                for value in mix[line, left : left + width]:
                    total += value
                    squares += value * value
            energies[1, row, column] = max(squares / area - (total / area) ** 2, 0)
            energies[3, row, column] = (total / area) ** 2

"""Small copies of a clip's frames, from which the graph is made."""

import math
import os
import tempfile
from pathlib import Path
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from ...player.video.picture import Picture, VideoFormat, planes, resize
from . import spool

CELL = 8
"""Thumbnails are judged in square cells of this many pixels."""

_CELLS = 144
_BLACK = np.array([16, 128, 128], np.float32)
# Darker places than this tell nothing of the light.
_LIT = 16

Thumbnails = NDArray[np.uint8]
"""Y, U and V at about 128 x 72, shape (frames, height, width, 3); both sides are whole cells."""


def thumbnail(picture: Picture, video: VideoFormat) -> NDArray[np.uint8]:
    columns = min(_CELLS, max(1, round(math.sqrt(_CELLS * video.width / video.height))))
    size = columns * CELL, max(1, round(_CELLS / columns)) * CELL
    return np.asarray(cv2.merge([resize(plane, size) for plane in planes(picture)]), np.uint8)


class ThumbnailBuffer:
    """Gathers thumbnails. An hour's are 3 GB, so past a few minutes they go to a nameless file in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.SpooledTemporaryFile(spool.HELD_BYTES, dir=str(folder))  # noqa: SIM115
        self._shape: tuple[int, ...] = ()

    def add(self, small: NDArray[np.uint8]) -> None:
        self._shape = small.shape
        self._file.write(small.data)

    def whole(self) -> Thumbnails:
        """All so far. More may be added."""
        size = self._file.seek(0, os.SEEK_END)
        if size > spool.HELD_BYTES:
            self._file.flush()
            return spool.mapped(self._file.fileno(), size).reshape(-1, *self._shape)
        self._file.seek(0)
        self._file.readinto((joined := np.empty(size, np.uint8)).data)
        return joined.reshape(-1, *self._shape)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()


def in_even_light(thumbnails: Thumbnails) -> tuple[Thumbnails, NDArray[np.float32]]:
    """Each frame scaled to the clip's usual light, by a gain that may slope; and the logarithm of each one's gain."""
    usual = np.median(thumbnails[:: max(1, len(thumbnails) // 100), ..., 0], axis=0) - _BLACK[0]
    down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in usual.shape), indexing="ij")
    plane = np.stack([np.ones_like(down), down, across], axis=-1)
    evened, gains = thumbnails.copy(), np.zeros(len(thumbnails), np.float32)
    for index, frame in enumerate(evened):
        luma = frame[::3, ::3, 0] - _BLACK[0]
        lit = np.minimum(luma, usual[::3, ::3]) > _LIT
        if lit.mean() < 0.5:
            continue
        ratio, terms = np.log(usual[::3, ::3][lit] / luma[lit]), plane[::3, ::3][lit]
        fit = np.array([np.median(ratio), 0, 0])
        # What moves is an outlier, and is weighed down.
        for _ in range(3):
            weights = 1 / (np.abs(ratio - terms @ fit) + 0.01)
            fit = np.linalg.solve((terms.T * weights) @ terms + 1e-6 * np.eye(3), (terms.T * weights) @ ratio)
        frame[:] = np.clip((frame - _BLACK) * np.exp(plane @ fit)[..., None] + _BLACK + 0.5, 0, 255)
        gains[index] = fit[0]
    return evened, gains

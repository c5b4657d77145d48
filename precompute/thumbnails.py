"""Small copies of a clip's frames, from which the graph is made."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from ..player.picture import Picture, VideoFormat, planes, resize

CELL = 8
"""Thumbnails are judged in square cells of this many pixels."""

_CELLS = 144

Thumbnails = NDArray[np.uint8]
"""Y, U and V at about 128 x 72, shape (frames, height, width, 3); both sides are whole cells."""


def thumbnail(picture: Picture, video: VideoFormat) -> NDArray[np.uint8]:
    columns = min(_CELLS, max(1, round(math.sqrt(_CELLS * video.width / video.height))))
    size = columns * CELL, max(1, round(_CELLS / columns)) * CELL
    return np.asarray(cv2.merge([resize(plane, size) for plane in planes(picture)]), np.uint8)


def stack(thumbnails: list[NDArray[np.uint8]]) -> Thumbnails:
    """Join `thumbnails`, emptying the list on the way so that a long clip's are never held twice."""
    joined = np.empty((len(thumbnails), *thumbnails[0].shape), np.uint8)
    while thumbnails:
        last = thumbnails.pop()
        joined[len(thumbnails)] = last
    return joined

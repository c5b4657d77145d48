"""Going on from one time to another region by region. All at once, the change would be seen as a pop."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from ..vgpnn.volumes import Volume

Map = NDArray[np.float32]

# So many regions fit down and across the picture.
_REGIONS = 4, 6
# A lengthened clip goes back by this share of the source, at least and at most.
_BACK = 0.4, 0.7


def turns() -> Map:
    """A smooth map, to be scaled to the picture, of each place's turn: from 0 to 1, and evenly spread."""
    order = np.random.default_rng(0).permutation(math.prod(_REGIONS)).reshape(_REGIONS).astype(np.float32)
    smooth = cv2.resize(order, None, fx=16, fy=16, interpolation=cv2.INTER_CUBIC)
    return np.asarray(smooth.argsort(axis=None).argsort().reshape(smooth.shape) / smooth.size, np.float32)


def lengthened(source: Volume, frames: int, rng: np.random.Generator) -> Volume:
    """A first guess of at least `frames` frames, at the source's pace. Stretched, it would stay in slow motion."""
    held, height, width = source.shape[:3]
    if frames <= held:
        return source
    turn = cv2.resize(turns(), (width, height))
    backs = np.ceil(rng.uniform(*_BACK, frames) * held).astype(np.intp)
    rows, columns = np.ogrid[:height, :width]
    times, passes = np.zeros((2, height, width), np.intp)
    result = np.empty((frames, *source.shape[1:]), np.uint8)
    for frame in result:
        back = backs[passes]
        due = times >= back + turn * (held - back)
        times -= due * back
        passes += due
        frame[:] = source[times, rows, columns]
        times += 1
    return result

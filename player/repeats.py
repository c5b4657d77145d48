"""Frames that the source merely repeats, as when film at 24 a second is stored at 30."""

import numpy as np
from numpy.typing import NDArray

from .graph import Floats

# A repeat changes by less than this share of the frames either side of it.
_STILL = 0.3
# Fewer than this share of the clip are pauses in what was filmed, not a change of rate.
_LEAST_SHARE = 0.07


def repeated_frames(activity: Floats) -> NDArray[np.bool_]:
    """For each frame, whether it is the one before it again. `activity` is the change after each frame."""
    padded = np.pad(activity, 2, mode="reflect")
    around = np.minimum(np.maximum(padded[:-4], padded[1:-3]), np.maximum(padded[3:-1], padded[4:]))
    repeats = np.concatenate([[False], activity[:-1] < _STILL * around[:-1]])
    return repeats if repeats.mean() >= _LEAST_SHARE else np.zeros_like(repeats)

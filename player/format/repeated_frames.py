"""Frames that the source merely repeats, as when film at 24 a second is stored at 30."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

# A repeat changes by less than the first share of the frames either side of it. Where a clip is
# known to have them, the second takes in those that its codec has stirred.
_STILL, _NEARLY_STILL = 0.3, 0.55
# Fewer than this share of the clip are pauses in what was filmed, not a change of rate.
_LEAST_SHARE = 0.07


def repeated_frames(activity: Floats) -> NDArray[np.bool_]:
    """For each frame, whether it is the one before it again. `activity` is the change after each frame."""
    padded = np.pad(activity, 2, mode="reflect")
    around = np.minimum(np.maximum(padded[:-4], padded[1:-3]), np.maximum(padded[3:-1], padded[4:]))
    if (activity < _STILL * around).mean() < _LEAST_SHARE:
        return np.zeros(len(activity), bool)
    return np.concatenate([[False], activity[:-1] < _NEARLY_STILL * around[:-1]])

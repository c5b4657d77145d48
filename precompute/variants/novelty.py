"""Whether frames are new, or copies of the source's."""

import cv2
import numpy as np

from ...player.arrays import Floats
from ...player.video.picture import Image
from .pool import Pool

# Frames this far apart in the source stand for footage that it has not seen.
_APART_FRAMES = 8
# Even such footage scatters about its own usual distance.
_AS_NEW = 0.9
_SAMPLE = 40


class Novelty:
    """The distance from frames to their nearest in `pool`, over what is enough.

    Enough is the distance between neighbours in the source. But a flame keeps coming back to the same few shapes, and
    even frames that were really filmed at another time are nearer to some other than to the next. Nothing that looks
    like that flame could be further off, so there it is enough to be about as new as those are.
    """

    def __init__(self, pool: Pool) -> None:
        self._greys = greys = pool.greys
        sample = np.unique(np.linspace(0, len(greys) - 1, _SAMPLE).astype(int))
        near = np.abs(sample[:, None] - np.arange(len(greys))) < _APART_FRAMES
        self._enough = {}
        for norm in (cv2.NORM_L1, cv2.NORM_L2):
            steps = [*map(cv2.norm, greys[:-1], greys[1:], [norm] * len(greys)), *[0.0] * int(pool.repeats.sum())]
            unseen = np.median(np.where(near, np.inf, self._distances(list(greys[sample]), norm)).min(axis=1))
            self._enough[norm] = float(min(max(np.mean(steps), np.median(steps)), _AS_NEW * unseen)) + 1e-6

    def of(self, frames: list[Image]) -> float:
        """Of greys at the pool's `grey_size`. It is 0 for a copy, and 1 or more for frames that are new."""
        found = (np.median(self._distances(frames, norm).min(axis=1)) / each for norm, each in self._enough.items())
        return float(min(found))

    def _distances(self, frames: list[Image], norm: int) -> Floats:
        return np.array([[cv2.norm(frame, grey, norm) for frame in frames] for grey in self._greys], np.float32).T


def middle(frames: int) -> range:
    """Those of a variant that are judged: its ends are the source's own."""
    return range(frames // 4, frames * 3 // 4, max(1, frames // 2 // 30))

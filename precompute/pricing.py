"""What a jump costs, and how long its morph must be.

A difference shows where little moves and hides where much does. So the picture is cut into cells,
and each cell's difference is measured against how much that cell changes from frame to frame anyway.
"""

import cv2
import numpy as np

from ..player.graph import Floats
from .thumbnails import CELL, Thumbnails

# Differences of this many grey levels go unseen even in a still cell.
_UNSEEN = 1.0
# Motion anywhere masks a little everywhere: the share of the picture's mean change added to each cell's.
_SPREAD = 0.5
# Cells are pooled by this power, so that a hand in one corner counts for more than its area.
_POOLING = 4
# Frames of morph for each unit of difference in the worst cell.
_FRAMES_PER_UNIT = 3.0
# Where within a morph its two sides are compared, as shares of its length, and how much each counts.
_PROBES = ((-0.3, 0.25), (0.0, 0.5), (0.3, 0.25))


class Pricing:
    """Prices jumps in one clip. Morphs last from `shortest` to `longest` frames, both even."""

    def __init__(self, thumbnails: Thumbnails, *, shortest: int, longest: int) -> None:
        self._thumbnails, self._shortest, self._longest = thumbnails, shortest, longest
        self._grid = thumbnails.shape[2] // CELL, thumbnails.shape[1] // CELL
        sample = range(0, len(thumbnails) - 1, max(1, len(thumbnails) // 2000))
        steps = np.stack([self._difference(frame, frame + 1) for frame in sample])
        # The upper quartile, not the mean: something that happens once must not excuse itself.
        usual = np.quantile(steps, 0.75, axis=0)
        self.weights: Floats = (1 / (usual + _SPREAD * usual.mean() + _UNSEEN)).astype(np.float32)
        """What one grey level of difference counts for in each cell, shape (rows, columns)."""
        self.unit = max(float(np.quantile([self._pooled(step) for step in steps], 0.75)), 0.25)
        """The weighted difference between neighbouring frames."""

    def _difference(self, a: int, b: int) -> Floats:
        """The RMS difference of two frames in each cell."""
        gap = cv2.absdiff(self._thumbnails[a], self._thumbnails[b])
        squared = cv2.multiply(gap, gap, dtype=cv2.CV_32F).reshape(len(gap), -1)
        return np.asarray(np.sqrt(3 * cv2.resize(squared, self._grid, interpolation=cv2.INTER_AREA)))

    def _pooled(self, difference: Floats) -> float:
        return float(((difference * self.weights) ** _POOLING).mean() ** (1 / _POOLING))

    def price(self, early: int, late: int) -> tuple[float, int]:
        """The cost and length of a morph centred on two frames. It is the same in either direction."""
        needed = _FRAMES_PER_UNIT * float((self._difference(early, late) * self.weights).max())
        needed = min(max(needed, self._shortest), self._longest)
        room = 2 * min(early, len(self._thumbnails) - late, (late - early - 1) // 2)
        length = min(2 * round(needed / 2), room)
        cost = 0.0
        for place, weight in _PROBES:
            offset = round(place * length)
            cost += weight * self._pooled(self._difference(early + offset, late + offset))
        hurry = max(1.0, needed / length)
        return cost / self.unit * hurry**0.5, length

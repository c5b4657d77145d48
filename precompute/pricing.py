"""What a jump costs, and how long its morph must be.

A difference shows where little moves and hides where much does. So the picture is cut into cells,
and each cell's difference is measured against how much that cell changes from frame to frame anyway.
"""

import cv2
import numpy as np

from ..player.flow import Flow, warp
from ..player.graph import Floats
from ..player.picture import Image
from .thumbnails import CELL, Thumbnails

# Differences of this many grey levels go unseen even in a still cell.
_UNSEEN = 1.0
# Motion anywhere masks a little everywhere: the share of the picture's mean change added to each cell's.
_SPREAD = 0.5
# Frames of morph for each unit of difference in the worst cell.
_FRAMES_PER_UNIT = 3.0
# Where within a morph its two sides are compared, as shares of its length, and how much each counts.
_PROBES = ((-0.3, 0.25), (0.0, 0.5), (0.3, 0.25))
# The share of a difference that counts even if flow takes it away: warping is not free of charge.
_WARP_SHARE = 0.25
# A jump between exactly opposite motions costs this many times more.
_REVERSAL = 6.0


class Pricing:
    """Prices jumps in one clip. Morphs last from `shortest` to `longest` frames, both even."""

    def __init__(self, thumbnails: Thumbnails, *, shortest: int, longest: int) -> None:
        self._thumbnails, self._shortest, self._longest = thumbnails, shortest, longest
        self._grid = thumbnails.shape[2] // CELL, thumbnails.shape[1] // CELL
        self._flow = Flow()
        self._steps = np.stack([self._gap(a, b) for a, b in zip(thumbnails, thumbnails[1:], strict=False)])
        self.activity: Floats = np.pad(self._steps.mean(axis=(1, 2)), (0, 1), mode="edge")
        """How much the picture changes after each frame, in grey levels."""
        # The upper quartile, not the mean: something that happens once must not excuse itself.
        usual = np.quantile(self._steps, 0.75, axis=0)
        self._floor = _SPREAD * usual.mean() + _UNSEEN
        self._brisk = np.quantile(self._steps, 0.95, axis=0)
        self.weights: Floats = (1 / (usual + self._floor)).astype(np.float32)
        """What one grey level of difference counts for in each cell, shape (rows, columns)."""
        sample = np.unique(np.linspace(0, len(thumbnails) - 2, 100).astype(int)).tolist()
        self._unit = max(float(np.median([self._unlikeness(i, i + 1, 0) for i in sample])), 0.25)

    def price(self, early: int, late: int) -> tuple[float, int]:
        """The cost and length of a morph centred on two frames. It is the same in either direction.

        A cost of 1 is that of a typical pair of neighbouring frames.
        """
        # Fast motion on the spot hides a fast morph, which leaves a limb less time to look double.
        moving = np.maximum(self._steps[early - 1 : early + 1].min(axis=0), self._steps[late - 1 : late + 1].min(axis=0))
        gap = self._gap(self._thumbnails[early], self._thumbnails[late])
        needed = _FRAMES_PER_UNIT * float((gap / (np.maximum(self._brisk, moving) + self._floor)).max())
        needed = min(max(needed, self._shortest), self._longest)
        room = 2 * min(early, len(self._thumbnails) - late, (late - early - 1) // 2)
        length = min(2 * round(needed / 2), room)

        hurry = max(1.0, needed / length) ** 0.5
        reversal = 1 + _REVERSAL * max(0.0, -self._agreement(early, late)) ** 2
        return self._unlikeness(early, late, length) / self._unit * hurry * reversal, length

    def _gap(self, a: Image, b: Image) -> Floats:
        """The RMS difference of two thumbnails in each cell."""
        gap = cv2.absdiff(a, b).reshape(len(a), -1)
        squared = cv2.multiply(gap, gap, dtype=cv2.CV_32F)
        return np.asarray(np.sqrt(3 * cv2.resize(squared, self._grid, interpolation=cv2.INTER_AREA)))

    def _unlikeness(self, early: int, late: int, length: int) -> float:
        """What the morph cannot hide: mostly the difference that is left after warping."""
        a, b = (cv2.extractChannel(self._thumbnails[frame], 0) for frame in (early, late))
        half = self._flow.between(a, b, 0.5) / 2
        total = 0.0
        for place, weight in _PROBES:
            a, b = (self._thumbnails[frame + round(place * length)] for frame in (early, late))
            unmoved = self._gap(a, b)
            left = np.minimum(self._gap(warp(a, -half), warp(b, half)), unmoved)
            cells = (_WARP_SHARE * unmoved + (1 - _WARP_SHARE) * left) * self.weights
            # Fourth powers, so that a hand in one corner counts for more than its area.
            total += weight * float(np.square(np.square(cells)).mean()) ** 0.25
        return total

    def _agreement(self, early: int, late: int) -> float:
        """The correlation of the motion at two frames: 1 if it is the same, -1 if it is opposite."""
        a, b = (
            cv2.subtract(self._thumbnails[frame + 1], self._thumbnails[frame - 1], dtype=cv2.CV_32F).ravel()
            for frame in (early, late)
        )
        return float(a @ b) / (float(np.linalg.norm(a) * np.linalg.norm(b)) + 1)

"""What the source itself does, by the measures of seams in docs/benchmarks.md."""

import cv2
import numpy as np

from ...player.video.picture import Image, resize
from .pool import Pool

_GRID = 4
# Grey levels of slack, so that noise in a still cell is no pop.
_SLACK = 0.4


class SourceStatistics:
    """Of `pool`. `mean` is the whole clip's mean luma."""

    def __init__(self, pool: Pool, mean: Image) -> None:
        self.size = pool.grey_size
        self.mean = self.grey(mean).astype(np.float32)
        self.greys = list(pool.greys)
        self.changes = np.stack(list(map(self.change, self.greys, self.greys[1:])))
        self.worst_change = self.changes.max(axis=0) + _SLACK
        self.details = np.array([self.detail(grey) for grey in self.greys])

    def grey(self, luma: Image) -> Image:
        return resize(luma, self.size)

    def change(self, a: Image, b: Image) -> Image:
        """The mean difference of two greys in each cell of a grid."""
        return cv2.resize(cv2.absdiff(a, b).astype(np.float32), (_GRID, _GRID), interpolation=cv2.INTER_AREA)

    def detail(self, grey: Image) -> float:
        """The contrast of what moves."""
        moving = cv2.GaussianBlur(grey - self.mean, (0, 0), 0.8)
        return float((moving - cv2.GaussianBlur(moving, (0, 0), 3)).std()) + 1e-6

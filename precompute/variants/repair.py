"""Repairing a variant's outliers: frames with a little less contrast, or more sudden change, than the source has."""

import cv2
import numpy as np

from ...player.video.picture import Image, Picture, from_planes, planes, resize
from .source_statistics import SourceStatistics

# Anything worse is left as it is, for the quality check to find.
_MOST_GAIN, _LEAST_CHANGE = 1.15, 0.75
_ALLOWED_POP = 1.04


def repaired(picture: Picture, before: Picture, statistics: SourceStatistics) -> Picture:
    return _eased(_strengthened(picture, statistics), before, statistics)


def _strengthened(picture: Picture, statistics: SourceStatistics) -> Picture:
    luma, *chroma = planes(picture)
    grey = statistics.grey(luma)
    gain = statistics.details.min() / statistics.detail(grey)
    if gain <= 1:
        return picture
    moving = grey - statistics.mean
    extra = (min(gain, _MOST_GAIN) - 1) * (moving - cv2.GaussianBlur(moving, (0, 0), 3))
    return from_planes(cv2.add(luma, resize(extra.astype(np.float32), luma.shape[::-1]), dtype=cv2.CV_8U), *chroma)


def _eased(picture: Picture, before: Picture, statistics: SourceStatistics) -> Picture:
    change = statistics.change(*(statistics.grey(planes(each)[0]) for each in (before, picture)))
    kept = np.clip(_ALLOWED_POP * statistics.worst_change / (change + 1e-6), _LEAST_CHANGE, 1).astype(np.float32)
    if kept.min() == 1:
        return picture
    # Each cell is eased in full, and its neighbours less and less.
    kept = cv2.blur(cv2.erode(np.kron(kept, np.ones((8, 8), np.float32)), np.ones((5, 5), np.uint8)), (5, 5))

    def plane(new: Image, old: Image) -> Image:
        share = resize(kept, new.shape[::-1])
        return cv2.blendLinear(new, old, share, 1 - share)

    return from_planes(*map(plane, planes(picture), planes(before)))

"""Black bars: a letterbox above and below the picture, or a pillarbox at its sides."""

import numpy as np

from ...player.video.picture import Image, Picture, from_planes, planes
from ..ingest.clip_options import LEAST_SIDE, Box

# The luma of a bar stays under these: on average, and at its peak, where a codec rings beside the picture.
_BAR_MEAN, _BAR_PEAK = 21, 60
# A night sky or a black backdrop has no straight edge. A bar's is this many levels high along this share of it.
_EDGE_LEVELS, _EDGE_SHARE = 3, 0.5
_THINNEST = 4


def find_picture(mean: Image, peak: Image) -> Box | None:
    """What the bars leave, from each pixel's mean and highest luma. None if there are none."""
    top, bottom = _between_bars(mean, peak)
    left, right = _between_bars(mean[top:bottom].T, peak[top:bottom].T)
    if (top, bottom) == (0, len(mean)):  # Wide pillars leave too short an edge for a letterbox to be seen.
        top, bottom = _between_bars(mean[:, left:right], peak[:, left:right])
    box = Box(left, top, right - left, bottom - top)
    return None if (box.height, box.width) == mean.shape else box


def _between_bars(mean: Image, peak: Image) -> tuple[int, int]:
    """The first row of the picture and the one after its last, both even. Bars come in pairs."""
    rows = np.flatnonzero((mean.max(axis=1) > _BAR_MEAN) | (np.quantile(peak, 0.99, axis=1) > _BAR_PEAK))
    if len(rows) < LEAST_SIDE + 8:
        return 0, len(mean)
    first, last = _edge(mean, int(rows[0])), _edge(mean[::-1], len(mean) - 1 - int(rows[-1]))
    if first is None or last is None or max(first, last) > 2 * min(first, last) + _THINNEST:
        return 0, len(mean)
    return first + first % 2, len(mean) - last - last % 2


def _edge(mean: Image, row: int) -> int | None:
    """The first whole row of picture, which is `row` or just after. None unless a bar ends there."""
    if row < _THINNEST:
        return None
    above = mean[row : row + 4].astype(np.float32) - np.median(mean[:row])
    if (above[2] > _EDGE_LEVELS).mean() < _EDGE_SHARE:
        return None
    # Scaling and ringing smear a bar's edge over a row or two. A glow that rises further has no edge at all.
    light = above.mean(axis=1)
    whole = int(np.argmax(light > 0.5 * light[3]))
    return row + whole if whole < 3 and light[3] > 0.6 * (mean[row + 8].mean() - np.median(mean[:row])) else None


def cropped(picture: Picture, box: Box) -> Picture:
    parts = []
    for plane, scale in zip(planes(picture), (1, 2, 2), strict=True):
        left, top, width, height = (each // scale for each in box)
        parts.append(plane[top : top + height, left : left + width])
    return from_planes(*parts)

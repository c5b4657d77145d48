"""Exposure that drifts, as under automatic control or a passing cloud. Flicker is the subject's, and stays."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ...player.video.picture import Image, Picture, from_planes, planes, resize

_GRID = 16, 9
_CELLS, _FITTED_FRAMES = _GRID[0] * _GRID[1], 5000
_BLACK, _DARK, _BRIGHT = 16, 12, 215
# Less change than this share of the light is not seen across a jump.
_SLIGHT = 0.035
# More than this many times is a fade or a nightfall, which no gain can undo.
_MOST = 3.0
# It is exposure if in this share of the lit cells, evening leaves half the change and this share of the light.
_AGREED, _LEFT = 0.45, 0.03
_SMOOTHING_SECONDS = 0.7


class Exposure(NamedTuple):
    gains: Image
    lifts: Image
    """For each frame, what its light is multiplied by, and what is then added."""
    change: float
    """The brightest over the darkest, less 1."""

    def apply(self, picture: Picture, frame: int) -> Picture:
        (luma, *chroma), gain, lift = planes(picture), float(self.gains[frame]), float(self.lifts[frame])
        evened = []
        for plane, rest in ((luma, _BLACK * (1 - gain) + lift), *((each, 128 * (1 - gain)) for each in chroma)):
            evened.append(cv2.addWeighted(plane, gain, _dither(*plane.shape), 1, rest, dtype=cv2.CV_8U))
        return from_planes(*evened)


@lru_cache(2)
def _dither(height: int, width: int) -> Image:
    """Without it, a smooth sky changes by a whole level at once, in bands."""
    return np.tile(np.array([[-0.375, 0.125], [0.375, -0.125]], np.float32), (height, width // 2 + 1))[:height, :width]


def find_exposure(lumas: Iterable[Image], fps: float) -> Exposure | None:
    """From the luma of each thumbnail. None if it is steady."""
    cells = np.fromiter(
        (resize(luma.astype(np.float32), _GRID).ravel() - _BLACK for luma in lumas), (np.float32, _CELLS)
    )
    usual = np.median(cells, axis=0)
    lit = (usual > _DARK) & (usual < _BRIGHT)
    if lit.mean() < 0.25 or usual.std() < 2:
        return None
    cells, usual = cells[:, lit], usual[lit]
    gains, lifts = _fit(cells, usual, np.ones(len(usual), np.float32))
    # Again, trusting the cells in which nothing else happens.
    gains, lifts = _fit(cells, usual, 1 / (np.std(cells * gains + lifts, axis=0) + 0.3))
    window = 2 * round(_SMOOTHING_SECONDS * fps / 2) + 1
    gains, lifts = (
        uniform_filter1d(median_filter(each, (window, 1), mode="nearest"), 3, axis=0, mode="nearest")
        for each in (gains, lifts)
    )
    darkest, brightest = np.quantile((usual.mean() - lifts) / gains, [0.01, 0.99])
    slow, evened = (uniform_filter1d(each, window, axis=0).std(axis=0) for each in (cells, cells * gains + lifts))
    calmed = evened < np.minimum(slow / 2, 1 + _LEFT * usual)
    if not (1 + _SLIGHT) * darkest < brightest < _MOST * darkest or calmed.mean() < _AGREED:
        return None
    return Exposure(gains.ravel(), lifts.ravel(), float(brightest / darkest - 1))


def _fit(cells: Image, usual: Image, trust: Image) -> tuple[Image, Image]:
    """For each frame, the line that takes its cells to the usual. What moves is an outlier, and is weighed down."""
    if len(cells) > _FITTED_FRAMES:
        parts = np.array_split(cells, -(-len(cells) // _FITTED_FRAMES))
        gains, lifts = map(np.concatenate, zip(*(_fit(part, usual, trust) for part in parts), strict=True))
        return gains, lifts
    gains = np.median(usual / np.maximum(cells, 1), axis=1, keepdims=True)
    lifts = np.zeros_like(gains)
    for _ in range(4):
        weights = trust / (np.abs(cells * gains + lifts - usual) + 0.5)
        weights /= weights.sum(axis=1, keepdims=True)
        ours, theirs = ((weights * each).sum(axis=1, keepdims=True) for each in (cells, usual))
        spread, shared = ((weights * (cells - ours) * each).sum(axis=1, keepdims=True) for each in (cells, usual))
        # In cells of equal brightness, gain and offset cannot be told apart. The change is then taken for gain.
        gains = np.clip((shared + 20 * theirs / np.maximum(ours, 1)) / (spread + 20), 0.4, 2.5)
        lifts = theirs - gains * ours
    return gains, lifts

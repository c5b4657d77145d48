"""The picture within a jump: both sides warped to meet, mixed, and their contrast restored."""

import math

import cv2
import numpy as np

from .contrast import Contrast
from .flow import JumpFlow
from .picture import Image, Picture, from_planes, planes, resize

# Flow and gains are found at about 320 x 180, whatever the size of the picture.
_SMALL_PIXELS = 64_000
# Optical flow needs a few patches each way.
_MIN_SMALL_SIDE = 48
# The picture is warped in strips of this many rows, each only between its outermost moving columns.
_STRIP_ROWS = 64
# Flow shorter than this, in pixels of the plane, is taken as none.
_STILL = 0.25


class Morph:
    """Morphs pictures of the size of `mean`, the clip's mean luma.

    With `sharp`, luma is warped bicubically, at more than twice the cost.
    """

    def __init__(self, mean: Image, *, sharp: bool) -> None:
        height, width = mean.shape
        shrink = max(1, round(math.sqrt(width * height / _SMALL_PIXELS)))
        self._small = max(_MIN_SMALL_SIDE, width // shrink), max(_MIN_SMALL_SIDE, height // shrink)
        self._interpolation = cv2.INTER_CUBIC if sharp else cv2.INTER_LINEAR
        self._flow = JumpFlow()
        self._contrast = Contrast(mean, self._small)

    def begin(self) -> None:
        """Call before the first picture of each jump."""
        self._flow.reset()

    def between(self, a: Picture, b: Picture, blend: float) -> Picture:
        """The picture `blend` of the way from `a` to `b`."""
        (luma_a, *chroma_a), (luma_b, *chroma_b) = planes(a), planes(b)
        flow = self._flow.update(resize(luma_a, self._small), resize(luma_b, self._small), blend)
        luma = self._contrast.mix(*_meet(luma_a, luma_b, flow, blend, self._interpolation), blend)
        met_a, met_b = _meet(cv2.merge(chroma_a), cv2.merge(chroma_b), flow, blend, cv2.INTER_LINEAR)
        return from_planes(luma, *cv2.split(cv2.addWeighted(met_a, 1 - blend, met_b, blend, 0)))


def _meet(a: Image, b: Image, flow: Image, blend: float, interpolation: int) -> tuple[Image, Image]:
    """`a` and `b`, each moved its share of the way along the small `flow`. Still parts are copied."""
    height, width = a.shape[:2]
    small_x, small_y = cv2.split(flow)
    small_x, small_y = small_x * (width / flow.shape[1]), small_y * (height / flow.shape[0])
    moving = cv2.dilate((cv2.magnitude(small_x, small_y) > _STILL).astype(np.uint8), np.ones((3, 3), np.uint8))
    flow_x, flow_y = resize(small_x, (width, height)), resize(small_y, (width, height))
    xs, ys = np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)[:, None]

    met_a, met_b = a.copy(), b.copy()
    for top in range(0, height, _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        small_rows = slice(top * len(moving) // height, math.ceil(rows.stop * len(moving) / height))
        found = np.flatnonzero(moving[small_rows].any(axis=0)) * (width / moving.shape[1])
        if not len(found):
            continue
        columns = slice(int(found[0]), math.ceil(found[-1] + width / moving.shape[1]))
        for side, met, share in ((a, met_a, -blend), (b, met_b, 1 - blend)):
            map_x = flow_x[rows, columns] * share + xs[columns]
            map_y = flow_y[rows, columns] * share + ys[rows]
            met[rows, columns] = cv2.remap(side, map_x, map_y, interpolation, borderMode=cv2.BORDER_REPLICATE)
    return met_a, met_b

"""Optical flow between two pictures that are to be morphed."""

from functools import lru_cache

import cv2
import numpy as np

from .picture import Image, resize

# Broad differences of up to this many grey levels are a change of light, not motion.
_LIGHT = 8
_BLACK = 16


def warp(image: Image, offsets: Image) -> Image:
    """`image` read at each pixel's own place plus `offsets`, shape (height, width, 2)."""
    # Not WARP_RELATIVE_MAP: OpenCV 5.1 can get all but the first stripe of rows wrong with it.
    places = cv2.split(offsets + _grid(*image.shape[:2]))
    return cv2.remap(image, places[0], places[1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


@lru_cache(maxsize=4)
def _grid(height: int, width: int) -> Image:
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)


def relit(b: Image, a: Image) -> Image:
    """Grey `b` in the light of `a`. Flow would match a change of light by sliding far along any gradient."""
    height, width = a.shape
    coarse_a, coarse_b = (resize(side, (width // 4, height // 4)).astype(np.float32) - _BLACK for side in (a, b))
    lit = np.minimum(coarse_a, coarse_b) > _BLACK
    gain = float(np.median(coarse_a[lit] / coarse_b[lit])) if lit.any() else 1.0
    rest = cv2.GaussianBlur(np.clip(coarse_a - gain * coarse_b, -_LIGHT, _LIGHT), (0, 0), 3) + _BLACK * (1 - gain)
    return cv2.addWeighted(b, gain, resize(rest, (width, height)), 1, 0, dtype=cv2.CV_8U)


class Flow:
    """DIS flow (Kroeger et al., 2016) between small grey pictures. Use it from one thread at a time."""

    def __init__(self) -> None:
        # Small patches compared as they are, with no smoothing after: of the settings tried on real
        # clips, these left the least difference between the warped sides for the time they take.
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._dis.setUseMeanNormalization(False)
        self._dis.setVariationalRefinementIterations(0)
        self._dis.setGradientDescentIterations(10)
        self._dis.setPatchStride(3)

    def between(self, a: Image, b: Image, blend: float) -> Image:
        """The flow from `a` to `b`, on the grid of the picture that is `blend` of the way between.

        What is at x in that picture is at x - blend * flow in `a`, and x + (1 - blend) * flow in `b`.
        """
        # OpenCV changes these two by itself on small pictures.
        self._dis.setFinestScale(1)
        self._dis.setPatchSize(5)
        forward: Image = self._dis.calc(a, b, None)  # type: ignore[call-overload]
        flow = forward
        for _ in range(2):
            flow = warp(forward, flow * -blend)
        return flow

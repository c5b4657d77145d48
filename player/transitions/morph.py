"""The picture within a jump: both sides warped to meet, mixed, and their contrast restored."""

import numpy as np

from ..video.picture import Image, Picture, from_planes, planes, resize
from .contrast import Contrast
from .dissolve import Dissolve, mix
from .flow import small_size
from .jump_flow import JumpFlow
from .palette import Palette
from .warping import Warper


class Morph:
    """Morphs pictures of the size of `mean`, the clip's mean luma."""

    def __init__(self, mean: Image) -> None:
        height, width = mean.shape
        self._small = small_size(width, height)
        self._size, self._half = (width, height), (width // 2, height // 2)
        self._contrast = Contrast(mean, self._small)
        # Loading the compiled kernels takes half a second, which must not fall in the first jump.
        blank = np.zeros((height * 3 // 2, width), np.uint8)
        self.begin(1)
        self.between(blank, blank, 0.5)

    def begin(self, length: int) -> None:
        """Call before the first picture of each jump, which lasts `length` frames."""
        self._flow = JumpFlow(length)
        self._dissolve = Dissolve(length)
        self._palette: Palette | None = None

    def between(self, a: Picture, b: Picture, blend: float) -> Picture:
        """The picture `blend` of the way from `a` to `b`."""
        (luma_a, *uv_a), (luma_b, *uv_b) = planes(a), planes(b)
        small_a, small_b = resize(luma_a, self._small), resize(luma_b, self._small)
        flow = self._flow.update(small_a, small_b, blend)

        warp = Warper(flow, self._size)
        met_a, met_b = warp(luma_a, -blend), warp(luma_b, 1 - blend)
        half_a, half_b = resize(met_a, self._half), resize(met_b, self._half)
        weights = self._dissolve.weights(
            small_a, small_b, resize(half_a, self._small), resize(half_b, self._small), blend
        )
        luma = mix(met_a, met_b, weights)
        self._contrast.restore(luma, (luma_a, luma_b), (small_a, small_b), blend)

        warp = Warper(flow, self._half)
        chroma_a, chroma_b = [warp(plane, -blend) for plane in uv_a], [warp(plane, 1 - blend) for plane in uv_b]
        sides = [half_a, *chroma_a], [half_b, *chroma_b]
        self._palette = self._palette or Palette(*sides)
        return from_planes(luma, *self._palette.chroma(*sides, resize(weights, self._half)))

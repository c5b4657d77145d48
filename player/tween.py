"""The picture between two neighbouring frames, for speeds other than 1."""

import cv2
import numpy as np

from .contrast import Contrast
from .dissolve import mix
from .flow import Flow, met, relaxed, small_size
from .picture import Image, Picture, from_planes, planes, resize
from .warping import Warper

# Nearer than this to a frame, the frame itself is as good as any in-between.
_NEAR = 0.02
# Flow is believed in full where it takes away this share of the difference. Elsewhere it would only stir noise.
_TRUSTED_GAIN = 0.15
_NOISE = 0.7


class Tween:
    """Works on pictures of the size of `mean`, the clip's mean luma. Use it from one thread at a time."""

    def __init__(self, mean: Image) -> None:
        height, width = mean.shape
        self._size, self._small = (width, height), small_size(width, height)
        self._contrast = Contrast(mean, self._small)
        self._flow = Flow()
        self._pair: tuple[Picture, Picture] | None = None

    def between(self, a: Picture, b: Picture, phase: float) -> Picture:
        """The picture `phase` of the way from `a` to `b`. Flow is found once for each pair."""
        if not _NEAR < phase < 1 - _NEAR:
            return a if phase < 0.5 else b
        if self._pair is None or self._pair[0] is not a or self._pair[1] is not b:
            self._prepare(a, b)
        weights = np.full((1, 1), round(phase * 128), np.uint8)
        sides = zip(planes(a), planes(b), self._warpers, strict=True)
        luma, u, v = (mix(warp(one, -phase), warp(other, 1 - phase), weights) for one, other, warp in sides)
        self._contrast.restore(luma, (planes(a)[0], planes(b)[0]), self._smalls, phase)
        return from_planes(luma, u, v)

    def _prepare(self, a: Picture, b: Picture) -> None:
        follows = self._pair is not None and self._pair[1] is a
        small_a: Image = self._smalls[1] if follows else resize(planes(a)[0], self._small)
        small_b = resize(planes(b)[0], self._small)
        self._pair = a, b
        self._smalls: tuple[Image, Image] = small_a, small_b

        half = self._small[0] // 2, self._small[1] // 2
        flow = self._flow.between(small_a, small_b, 0.5)
        unmoved, moved = (
            cv2.GaussianBlur(resize(cv2.absdiff(*pair), half).astype(np.float32), (0, 0), 2) + _NOISE
            for pair in (self._smalls, met(small_a, small_b, flow, 0.5))
        )
        trust = np.clip((1 - moved / unmoved) / _TRUSTED_GAIN, 0, 1)
        flow = relaxed(cv2.GaussianBlur(resize(flow, half) * cv2.merge([trust, trust]), (0, 0), 1)) / 2
        chroma = Warper(flow, (self._size[0] // 2, self._size[1] // 2))
        self._warpers = Warper(flow, self._size), chroma, chroma

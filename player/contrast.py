"""Restoring the contrast that mixing two unlike pictures takes away.

An even mix of two unrelated patches of water or fire has 71% of their contrast, which reads as a
pulse of blur. So each band of the mix's moving detail (what is left when the clip's mean picture is
taken away) is scaled back to the local strength that it has in the two sides.
"""

import cv2
import numpy as np

from .picture import Image, resize

_MAX_GAIN = 2**0.5
# Upper edges of the bands that are restored at the small size, as Gaussian sigmas in its pixels.
_BAND_SIGMAS = (1.2, 4.0)
_FIXED_POINT = 128


def _local(image: Image, radius: int) -> Image:
    box = (2 * radius + 1, 2 * radius + 1)
    return cv2.blur(cv2.blur(image, box), box)


def _extra_gain(a: Image, b: Image, blend: float, radius: int, size: tuple[int, int]) -> Image:
    """How much of their mix must be added to it for it to be as strong as bands `a` and `b`."""
    mix, gap = cv2.addWeighted(a, 1 - blend, b, blend, 0), a - b
    # (1-w) a^2 + w b^2 = mix^2 + w (1-w) (a-b)^2, so the last term is the energy that was lost.
    have, lost = (_local(resize(band * band, size), radius) for band in (mix, gap))
    ceiling = min(_MAX_GAIN, 1.05 / np.hypot(blend, 1 - blend))
    return np.asarray(np.clip(np.sqrt(1 + blend * (1 - blend) * lost / (have + 0.02)), 1, ceiling) - 1, np.float32)


class Contrast:
    """Mixes luma planes. `mean` is the clip's mean luma, `small` the size at which gains are found."""

    def __init__(self, mean: Image, small: tuple[int, int]) -> None:
        self._mean, self._small = mean, small
        self._size = mean.shape[1], mean.shape[0]
        self._small_mean = resize(mean, small).astype(np.float32)
        self._row_step = max(1, mean.shape[0] // small[1])

    def mix(self, a: Image, b: Image, blend: float) -> Image:
        mix = cv2.addWeighted(a, 1 - blend, b, blend, 0)
        rest_a, rest_b = (resize(side, self._small).astype(np.float32) - self._small_mean for side in (a, b))

        # What is too fine for the small size gets one gain, applied at full size to all moving detail;
        # `correction` takes that back for the coarser bands and gives them their own.
        fine = _extra_gain(self._grain(a), self._grain(b), blend, 2, self._small)
        correction = -fine * cv2.addWeighted(rest_a, 1 - blend, rest_b, blend, 0)
        for sigma in _BAND_SIGMAS:
            low_a, low_b = (cv2.GaussianBlur(rest, (0, 0), sigma) for rest in (rest_a, rest_b))
            band_a, band_b = rest_a - low_a, rest_b - low_b
            gain = _extra_gain(band_a, band_b, blend, round(2 * sigma + 1), self._small)
            correction += gain * cv2.addWeighted(band_a, 1 - blend, band_b, blend, 0)
            rest_a, rest_b = low_a, low_b

        moving = cv2.subtract(mix, self._mean, dtype=cv2.CV_16S)
        extra = cv2.add(cv2.multiply(moving, self._full(fine)), self._full(correction))
        return cv2.addWeighted(mix, 1, extra, 1 / _FIXED_POINT, 0, dtype=cv2.CV_8U)

    def _grain(self, side: Image) -> Image:
        """Moving detail at the finest scale, from a sample of the rows."""
        upper = np.s_[: -1 : self._row_step, :-2 : self._row_step]
        lower = np.s_[1 :: self._row_step, 2 :: self._row_step]
        step = side[upper].astype(np.float32) - side[lower]
        return np.asarray(step - self._mean[upper] + self._mean[lower])

    def _full(self, field: Image) -> Image:
        return resize((field * _FIXED_POINT).astype(np.int16), self._size)

"""The optical flow between the two sides of a jump, followed from frame to frame."""

import cv2
import numpy as np

from .picture import Image

# The share of the last frame's flow that is kept. Less makes water jitter, more lags behind a limb.
_INERTIA = 0.6
# Flow is used in full where it takes away this share of the difference, and not at all below half of it.
_TRUSTED_GAIN = 0.3
# Differences of this many grey levels are noise, which flow should not chase.
_NOISE = 1.0


def warp(image: Image, offsets: Image, interpolation: int = cv2.INTER_LINEAR) -> Image:
    """`image` read at each pixel's own place plus `offsets`, shape (height, width, 2)."""
    flags = interpolation | cv2.WARP_RELATIVE_MAP
    return cv2.remap(image, offsets, None, flags, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload,no-any-return]


def _mismatch(a: Image, b: Image) -> Image:
    return cv2.GaussianBlur(cv2.absdiff(a, b).astype(np.float32), (0, 0), 2.5)


class JumpFlow:
    """Both sides keep moving through a jump, so the flow between them is found anew for each frame."""

    def __init__(self) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._dis.setFinestScale(1)
        self._dis.setVariationalRefinementIterations(2)
        self._flow: Image | None = None

    def reset(self) -> None:
        """Forget the last jump."""
        self._flow = None

    def update(self, a: Image, b: Image, blend: float) -> Image:
        """The flow from small grey `a` to `b` on the grid of the picture `blend` of the way between.

        What is at x in that picture is at x - blend * flow in `a`, and x + (1 - blend) * flow in `b`.
        """
        forward = self._dis.calc(a, b, None)  # type: ignore[call-overload]
        flow = forward
        for _ in range(2):
            flow = warp(forward, flow * -blend)

        # Flow spills from moving things onto the scenery beside them. There it makes the
        # match worse, so keeping it only where it helps is what keeps the scenery still.
        unmoved = _mismatch(a, b)
        moved = _mismatch(warp(a, flow * -blend), warp(b, flow * (1 - blend)))
        gain = (unmoved - moved) / (unmoved + _NOISE)
        trust = cv2.GaussianBlur(np.clip(gain * (2 / _TRUSTED_GAIN) - 1, 0, 1), (0, 0), 2)
        flow = flow * cv2.merge([trust, trust])

        if self._flow is not None:
            flow = cv2.addWeighted(self._flow, _INERTIA, flow, 1 - _INERTIA, 0)
        self._flow = flow
        return flow  # type: ignore[no-any-return]

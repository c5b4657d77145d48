"""How the camera differs between the two sides of a jump.

In a hand-held clip the whole scene is displaced. Moving it as one rigid piece keeps horizons
straight, where optical flow alone would let each rock find its own way.
"""

import cv2
import numpy as np

from .picture import Image

# A corner follows the camera if it is within this many pixels of where the camera puts it.
_TOLERANCE = 0.8
# The camera must explain this share of the corners, in this many of the picture's nine parts.
_AGREEING, _PARTS = 0.35, 5
# A shift of less than this many pixels is a tripod.
_STILL = 0.12


class Camera:
    """Follows the camera through one jump. The first frame decides whether it differs at all."""

    def __init__(self) -> None:
        self._differs = True
        self._flow: Image | None = None

    def flow(self, a: Image, b: Image) -> Image | None:
        """The rigid flow from small grey `a` to `b`, at every other pixel; None if there is none."""
        if self._differs:
            found = _rigid_flow(a, b, doubtful=self._flow is None)
            if self._flow is None:
                self._differs = found is not None and float(np.abs(found).max()) > _STILL
            if self._differs and found is not None:
                self._flow = found
        return self._flow


def _rigid_flow(a: Image, b: Image, *, doubtful: bool) -> Image | None:
    height, width = a.shape
    corners = cv2.goodFeaturesToTrack(a, 150, 0.002, max(height, width) / 24)
    if corners is None or len(corners) < 20:
        return None
    moved = cv2.calcOpticalFlowPyrLK(a, b, corners, corners.copy(), winSize=(13, 13), maxLevel=3)[0]
    matrix, inliers = cv2.estimateAffine2D(corners, moved, ransacReprojThreshold=_TOLERANCE, maxIters=300)
    if matrix is None:
        return None
    agreeing = corners.reshape(-1, 2)[inliers.ravel() > 0]
    parts = np.unique((agreeing * 3 // (width, height)) @ (1, 3))
    if doubtful and (len(agreeing) < _AGREEING * len(corners) or len(parts) < _PARTS):
        return None
    # Corners that have not moved outvote any motion that the fit makes of swaying leaves.
    unmoved = np.linalg.norm((moved - corners).reshape(-1, 2), axis=1) < _STILL
    if doubtful and unmoved.sum() > len(agreeing) / 2:
        return None
    x, y = np.meshgrid(np.arange(width // 2, dtype=np.float32), np.arange(height // 2, dtype=np.float32))
    places = cv2.merge([2 * x + 0.5, 2 * y + 0.5])
    return np.asarray(cv2.transform(places, matrix - np.eye(2, 3)))

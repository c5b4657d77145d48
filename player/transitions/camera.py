"""How the camera differs between the two sides of a jump.

In a hand-held clip the whole scene is displaced. Moving it as one rigid piece keeps horizons
straight, where optical flow alone would let each rock find its own way.
"""

import cv2
import numpy as np

from ..video.picture import Image, resize

# A corner follows the camera if it is within this many pixels of where the camera puts it.
_TOLERANCE = 0.8
_MIN_CORNERS = 20
# The camera has moved if following it mends this share of the picture, and this many times what it spoils.
_MENDED, _ODDS = 0.12, 4
# A mean shift of fewer pixels than this is left to optical flow.
_SLIGHT = 0.5


class Camera:
    """Follows the camera through one jump."""

    def __init__(self) -> None:
        self._matrix: Image = np.eye(2, 3)
        self.flow: Image | None = None
        """The rigid flow from side a to side b, at every other pixel; None while the camera is taken as fixed."""

    def update(self, a: Image, b: Image) -> None:
        """Look at the next pair of small grey pictures."""
        matrix = fit_camera(a, b)
        if matrix is None:
            return
        x, y = np.meshgrid(*(np.arange(side // 2, dtype=np.float32) for side in a.shape[::-1]))
        flow = cv2.transform(cv2.merge([2 * x + 0.5, 2 * y + 0.5]), matrix - np.eye(2, 3))
        # A fit may follow swaying leaves, or just tremble. It counts only if it lines the picture up better.
        before, after = _mismatch(a, b, self._matrix), _mismatch(a, b, matrix)
        if self.flow is None:
            mended, spoiled = (after < 0.7 * before).mean(), (before < 0.8 * after).mean()
            better = mended > max(_MENDED, _ODDS * spoiled) and np.abs(flow).sum(axis=2).mean() > _SLIGHT
        else:
            better = np.log(after / before).mean() < -0.01
        if better:
            self._matrix, self.flow = matrix, flow


def fit_camera(a: Image, b: Image) -> Image | None:
    """The affine map that most corners follow from one grey picture to the other, if there is one."""
    corners = cv2.goodFeaturesToTrack(a, 150, 0.002, max(a.shape) / 24)
    if corners is None or len(corners) < _MIN_CORNERS:
        return None
    moved = cv2.calcOpticalFlowPyrLK(a, b, corners, corners.copy(), winSize=(13, 13), maxLevel=3)[0]
    matrix, inliers = cv2.estimateAffine2D(corners, moved, ransacReprojThreshold=_TOLERANCE, maxIters=300)
    return matrix if matrix is not None and inliers.sum() >= max(_MIN_CORNERS, len(corners) / 4) else None


def _mismatch(a: Image, b: Image, matrix: Image) -> Image:
    height, width = a.shape
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    aligned = cv2.warpAffine(b, matrix, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    # Blurred, or the blur of any shift at all would pass for a better match.
    gap = cv2.absdiff(*(cv2.GaussianBlur(side, (3, 3), 0) for side in (a, aligned)))
    return resize(gap.astype(np.float32), (width // 8, height // 8)) + 0.5

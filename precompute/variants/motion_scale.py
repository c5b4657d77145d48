"""How quick a clip's motion is; and whether it is one thing, as a candle and its light are, or many, as drops are."""

from typing import NamedTuple

import cv2
import numpy as np

from ...player.video.picture import Image

_LAG, _SAMPLE = 5, 120


class MotionScale(NamedTuple):
    parts: float
    """How many patterns change independently: the participation ratio of the changes' principal components."""
    distance: float
    """How far apart pixels change together, as a share of the picture's shorter side."""


def motion_scale(greys: Image) -> MotionScale:
    """Of small frames, shape (frames, height, width)."""
    lag, (height, width) = min(_LAG, len(greys) // 4), greys.shape[1:]
    times = np.unique(np.linspace(0, len(greys) - lag - 1, _SAMPLE).astype(int))
    changes = greys[times + lag].astype(np.float32) - greys[times]
    rows = changes.reshape(len(times), -1)
    products, apart = rows @ rows.T, np.abs(times[:, None] - times) > 2 * lag
    parts = np.diag(products).mean() ** 2 / (np.square(products[apart]).mean() + 1)
    power = np.square(np.abs(np.fft.rfft2(changes, (2 * height, 2 * width)))).mean(axis=0)
    correlation = np.fft.irfft2(power + 1)
    return MotionScale(float(parts), float(np.linalg.norm(correlation) / correlation[0, 0] / min(height, width)))


def restlessness(frames: Image) -> float:
    """The change from one frame to the next, over that between unrelated frames."""
    near, far = (np.median(list(map(cv2.norm, frames, np.roll(frames, lag, axis=0)))) for lag in (1, len(frames) // 3))
    return float(near / (far + 1e-6))

"""Finding that a clip already loops: its end leads into its start as any frame leads into the next."""

import cv2
import numpy as np

from ...player.arrays import Floats
from ...player.video.picture import Image, resize
from ..ingest.frame_rate import MIN_FRAMES
from ..ingest.thumbnails import CELL, Thumbnails

# The step from end to start may be this many times the largest near it: over the picture, and in any one cell.
_OVERALL, _IN_A_CELL = 1.25, 1.6
# What a keyframe's fresh coding noise adds to each, in grey levels.
_NOISE, _CELL_NOISE = 0.5, 2.0
_NEAR_STEPS = 4
# It must also be this much less than the difference of unrelated frames, or any two would do as well.
# A step that is no larger than most near it, as in fast and steady motion, is believed up to the second share.
_TELLING, _TELLING_IF_STEADY, _STEADY = 0.6, 0.8, 1.1
# The last frame is the first again if they differ by less than this share of the steps beside them.
_REPEAT = 0.5


def loop_period(thumbnails: Thumbnails) -> int | None:
    """How many frames the loop has: all, or all but a last one that repeats the first. None if it is no loop."""
    count = len(thumbnails)
    if count < MIN_FRAMES:
        return None
    beside = min(_gap(thumbnails[a], thumbnails[a + 1]).max() for a in (0, count - 2))
    repeats = _gap(thumbnails[-1], thumbnails[0]).max() < _REPEAT * beside
    return count - int(repeats) if _wraps(thumbnails[: count - int(repeats)]) else None


def _wraps(frames: Thumbnails) -> bool:
    wrap = _gap(frames[-1], frames[0])
    near = np.stack([_gap(frames[a], frames[a + 1]) for a in range(-1 - _NEAR_STEPS, _NEAR_STEPS) if a != -1])
    around = cv2.dilate(near.max(axis=0), np.ones((3, 3), np.uint8))
    sample = frames[np.random.default_rng(0).integers(len(frames), size=(40, 2))]
    unrelated = np.mean([_rms(_gap(a, b)) for a, b in sample])
    steps = list(map(_rms, near))
    telling = _TELLING_IF_STEADY if _rms(wrap) <= _STEADY * np.median(steps) else _TELLING
    if (
        _rms(wrap) > min(_OVERALL * max(steps) + _NOISE, telling * unrelated)
        or (wrap > _IN_A_CELL * around + _CELL_NOISE).any()
    ):
        return False
    # A pendulum that ends where it began, but going the other way, would be seen to bounce.
    jolts = [_jolt(frames, middle) for middle in range(1, len(frames) - 1, max(1, len(frames) // 2000))]
    return max(_jolt(frames, -1), _jolt(frames, 0)) <= _OVERALL * max(jolts) + _NOISE


def _gap(a: Image, b: Image) -> Floats:
    """The RMS difference in each cell."""
    squared = np.square(a.astype(np.float32) - b).mean(axis=2)
    return np.asarray(np.sqrt(resize(squared, (a.shape[1] // CELL, a.shape[0] // CELL))))


def _rms(values: Image) -> float:
    return float(np.sqrt(np.square(values).mean()))


def _jolt(frames: Thumbnails, middle: int) -> float:
    """How far the motion into a frame differs from that out of it. Blurred, so that steady motion has little."""
    before, now, after = (frames[middle + step, ..., 0].astype(np.float32) for step in (-1, 0, 1))
    return _rms(cv2.GaussianBlur(before - 2 * now + after, (0, 0), 3))

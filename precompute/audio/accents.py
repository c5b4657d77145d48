"""Visual beats (Davis and Agrawala, 2018): the frames at which motion is suddenly stopped or turned."""

from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from ...player.arrays import Floats
from ...player.format.repeated_frames import repeated_frames
from ...player.progress import Progress
from ...player.transitions.flow import Flow
from ...player.video.picture import Image
from ..ingest.thumbnails import Thumbnails
from ..threads import in_parallel

_DIRECTIONS = 8
# An accent is the greatest impact within this time either way.
_ALONE_SECONDS = 0.15
# The share of the motion nearby that an impact takes away: water churns by the first, a bounce by the second.
_FAINT, _PLAIN = 0.15, 0.45
# Flow of fewer thumbnail pixels than this is noise.
_STILL = 0.05
_RUN_FRAMES = 64


def visual_accents(thumbnails: Thumbnails, activity: Floats, fps: float, progress: Progress) -> Floats:
    """For each frame, 0, or up to 1 at an accent."""
    motion = _directogram(thumbnails, progress)
    # A repeated frame is no stop.
    rows, real = np.arange(len(motion)), ~repeated_frames(activity)[1:]
    motion = np.stack([np.interp(rows, rows[real], column[real]) for column in motion.T], axis=1).astype(np.float32)
    # Row i is the motion from frame i to the next. A frame's impact is what each direction has lost
    # across it; two steps either side, because a bounce seldom falls on a frame.
    padded = np.pad(motion, ((2, 2), (0, 0)), mode="edge")
    before, after = padded[:-3] + padded[1:-2], padded[2:-1] + padded[3:]
    impact = np.maximum(before - after, 0).sum(axis=1)

    def around(series: Floats, seconds: float) -> Floats:
        return np.asarray(cv2.dilate(series, np.ones(2 * max(1, round(seconds * fps)) + 1, np.uint8)).ravel())

    moving = before.sum(axis=1)
    share = impact / (around(moving, 0.25) + 0.25 * np.quantile(moving, 0.9) + 1e-4)
    strength = np.clip((share - _FAINT) / (_PLAIN - _FAINT), 0, 1)
    return np.asarray(strength * (impact == around(impact, _ALONE_SECONDS)), np.float32)


def _directogram(thumbnails: Thumbnails, progress: Progress) -> Floats:
    """How much moves each way between each frame and the next, shape (frames - 1, directions)."""

    def run(start: int) -> list[Floats]:
        flow, greys = Flow(), (cv2.extractChannel(frame, 0) for frame in thumbnails[start : start + _RUN_FRAMES + 1])
        return [_directions(flow, *pair) for pair in pairwise(greys)]

    runs = in_parallel(run, range(0, len(thumbnails) - 1, _RUN_FRAMES), partial(progress, "Finding the rhythm"))
    # Each direction takes in its neighbours, so that motion which wavers between two is no impact.
    angles = (np.arange(4 * _DIRECTIONS + 1) + 0.5) / (4 * _DIRECTIONS)
    spread = np.maximum(np.cos(2 * np.pi * np.subtract.outer(angles, np.arange(_DIRECTIONS) / _DIRECTIONS)), 0) ** 2
    return np.asarray(np.concatenate(runs) @ spread, np.float32)


def _directions(flow: Flow, earlier: Image, later: Image) -> Floats:
    """The motion in each of four times `_DIRECTIONS`, and once more for a full turn."""
    across, down = cv2.split(flow.forward(earlier, later))
    length, angle = cv2.cartToPolar(across, down)
    # Flow spreads over plain backgrounds, where nothing is seen to move.
    weight = np.maximum(length - _STILL, 0) * cv2.min(cv2.absdiff(earlier, later), 16)
    bins = (angle * (4 * _DIRECTIONS / 2 / np.pi)).astype(np.intp).ravel()
    return np.asarray(np.bincount(bins, weight.ravel(), 4 * _DIRECTIONS + 1) / weight.size)

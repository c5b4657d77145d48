"""Judging a rendering against its source from the pixels alone. docs/benchmarks.md defines the measures."""

import itertools
from typing import NamedTuple

import av
import cv2
import numpy as np


class Seams(NamedTuple):
    pop: float
    ghost: float
    motion: float


def grey_frames(path):
    with av.open(str(path)) as container:
        greys = (frame.to_ndarray(format="gray") for frame in container.decode(video=0))
        small = [cv2.resize(g, (320, round(320 * len(g) / g.shape[1])), interpolation=cv2.INTER_AREA) for g in greys]
    return np.stack(small)


def _cell_changes(video):
    changes = (cv2.absdiff(a, b).astype(np.float32) for a, b in itertools.pairwise(video))
    return np.stack([cv2.resize(change, (4, 4), interpolation=cv2.INTER_AREA).ravel() for change in changes])


def _weakest_detail(video, mean):
    softened = (cv2.GaussianBlur(frame - mean, (0, 0), 0.8) for frame in video)
    return min((frame - cv2.GaussianBlur(frame, (0, 0), 3)).std() for frame in softened)


def judge(source, rendered):
    natural, made, mean = _cell_changes(source), _cell_changes(rendered), source.mean(axis=0, dtype=np.float32)
    return Seams(
        pop=float((made.max(axis=0) / (natural.max(axis=0) + 0.5)).max()),
        ghost=float(_weakest_detail(rendered, mean) / _weakest_detail(source, mean)),
        motion=float(np.median(made.mean(axis=1)) / np.median(natural.mean(axis=1))),
    )

"""Whether a variant is good enough to be played. Every measure is a ratio to what the source itself does."""

from enum import Enum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ...player.camera import fit_camera
from ...player.picture import Image, resize
from .figures import Figures
from .pool import Pool
from .weave import Weave

_WIDTH, _GRID = 320, 4
_MOST_POP, _HOPELESS_POP = 1.12, 1.6
_LEAST_WEAKEST, _LEAST_DETAIL, _LEAST_GRAIN = 0.94, 0.88, 0.75
_PACE = 0.75, 1.3
MOST_TORN = 0.15
# The camera may wander by this many pixels of `_WIDTH`.
_MOST_SHAKE = 1.5
# In footage this restless, even frames that were really filmed later are nearer to some other than to the next.
_RESTLESS, _APART_FRAMES, _AS_NEW = 0.75, 8, 0.9


class Fault(Enum):
    SHORT = "the clip is too short to have two ends for one. Give a few seconds"
    STILL = "too little moves in the clip"
    SHAKE = "the camera moves, so the scenery would wobble. Film from a tripod"
    TORN = "it tears apart a person or another solid thing. Variants suit fire, water, smoke and cloth"
    BLUR = "it is blurred"
    FLICKER = "it flickers"
    JERKS = "it jerks, as things come and go in it"
    PACE = "it moves at another pace than the clip"
    COPY = "it is too much like frames of the clip"


class Measures(NamedTuple):
    pop: float
    """The worst change from frame to frame in a part of the picture."""
    weakest: float
    detail: float
    """The least and the mean contrast of what moves."""
    grain: float
    """That of its finest detail, at full size."""
    pace: float
    novelty: float
    """The distance from the middle frames to their nearest in the source, over that between neighbours there."""
    torn: float

    def fault(self) -> Fault | None:
        faults = {
            Fault.TORN: self.torn > MOST_TORN,
            Fault.JERKS: self.pop > _HOPELESS_POP,
            Fault.BLUR: self.weakest < _LEAST_WEAKEST or self.detail < _LEAST_DETAIL or self.grain < _LEAST_GRAIN,
            Fault.FLICKER: self.pop > _MOST_POP,
            Fault.PACE: not _PACE[0] <= self.pace <= _PACE[1],
            Fault.COPY: self.novelty < 1,
        }
        return next((fault for fault, found in faults.items() if found), None)


class Glance(NamedTuple):
    """What is kept of one frame."""

    grey: Image
    grain: float


class Judge:
    """Judges variants of `pool`. `mean` is the whole clip's mean luma."""

    def __init__(self, pool: Pool, mean: Image) -> None:
        self._pool = pool
        self._size = _WIDTH, max(_GRID, round(_WIDTH * pool.size[1] / pool.size[0]))
        self._mean = resize(mean, self._size).astype(np.float32)
        self._focus = resize(pool.energy / (pool.energy.max() + 1e-6), pool.size)
        self._greys = [resize(luma, self._size) for luma in pool.planes[0]]

    def glance(self, luma: Image) -> Glance:
        moving = luma - self._pool.scenery[0]
        return Glance(resize(luma, self._size), cv2.norm((moving - cv2.blur(moving, (3, 3))) * self._focus))

    def source_fault(self) -> Fault | None:
        """What would spoil any variant, found without making one."""
        if not self._pool.moving.any():
            return Fault.STILL
        middle = self._greys[len(self._greys) // 2]
        points = np.array([[[1, 1], [1, 3], [3, 1], [3, 3]]]) * self._size / 4
        fits = [fit_camera(middle, grey) for grey in self._greys[:: max(1, len(self._greys) // 24)]]
        shifts = [0 if fit is None else np.abs(cv2.transform(points, fit - np.eye(2, 3))).mean() for fit in fits]
        return Fault.SHAKE if np.quantile(shifts, 0.9) > _MOST_SHAKE else None

    def torn(self, weave: Weave) -> float:
        return self._figures.torn(weave.small, weave.times())

    def measure(self, glances: list[Glance], torn: float) -> Measures:
        """Of a variant with these frames, none of them repeated."""
        made = [glance.grey for glance in glances]
        natural, changes = self._changes(self._greys), self._changes(made)
        natural_detail, detail = self._details(self._greys), self._details(made)
        grain = np.mean([self.glance(luma).grain for luma in self._pool.planes[0][:: max(1, len(self._greys) // 30)]])
        return Measures(
            # With half a grey level of slack, so that noise in a still cell is no pop.
            pop=float((changes.max(axis=0) / (natural.max(axis=0) + 0.4)).max()),
            weakest=float(detail.min() / natural_detail.min()),
            detail=float(detail.mean() / natural_detail.mean()),
            grain=float(np.mean([glance.grain for glance in glances]) / (grain + 1e-6)),
            pace=float(changes.mean() / (natural.mean() + 1e-6)),
            novelty=min(self._novelty(made, norm) for norm in (cv2.NORM_L1, cv2.NORM_L2)),
            torn=torn,
        )

    @cached_property
    def _figures(self) -> Figures:
        return Figures(self._pool.small)

    def _changes(self, greys: list[Image]) -> Image:
        gaps = (cv2.absdiff(a, b).astype(np.float32) for a, b in pairwise(greys))
        return np.stack([cv2.resize(gap, (_GRID, _GRID), interpolation=cv2.INTER_AREA).ravel() for gap in gaps])

    def _details(self, greys: list[Image]) -> Image:
        softened = (cv2.GaussianBlur(grey - self._mean, (0, 0), 0.8) for grey in greys)
        return np.array([(moving - cv2.GaussianBlur(moving, (0, 0), 3)).std() + 1e-6 for moving in softened])

    def _novelty(self, made: list[Image], norm: int) -> float:
        def nearest(grey: Image, among: list[Image]) -> float:
            return min((cv2.norm(grey, other, norm) for other in among), default=np.inf)

        greys, pool = self._greys, self._pool
        steps = [cv2.norm(a, b, norm) for a, b in pairwise(greys)] + [0.0] * int(pool.repeats.sum())
        wanted = float(max(np.mean(steps), np.median(steps)))
        if pool.restlessness > _RESTLESS:
            apart = (greys[: max(0, at - _APART_FRAMES)] + greys[at + _APART_FRAMES :] for at in range(0, len(greys), 4))
            unseen = float(np.median(list(map(nearest, greys[::4], apart))))
            wanted = next((level for level in (wanted, float(np.mean(steps))) if level <= unseen), _AS_NEW * unseen)
        middle = made[len(made) // 4 : len(made) * 3 // 4]
        return float(np.median([nearest(grey, greys) for grey in middle]) / (wanted + 1e-6))

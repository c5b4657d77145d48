"""Making a variant's pictures.

Free generation would move the scenery. Here the noise, constant over time as in the paper, only
cuts the moving parts into regions. Each starts out playing the source at times of its own, and
VGPNN grows them together from coarse to fine, with the ends and all that is still pinned.
"""

from collections.abc import Callable, Iterator

import cv2
import numpy as np

from ...player.graph import Floats, Ints
from ...player.morph import Morph
from ...player.picture import Image, Picture, from_planes, planes, resize
from ..vgpnn.backend import Backend
from ..vgpnn.engine import Recipe, Task, synthesise
from ..vgpnn.enlarge import enlarged
from ..vgpnn.fields import Offsets
from ..vgpnn.threads import in_parallel
from ..vgpnn.volumes import Shape, Volume
from .ends import Ends
from .pool import Pool

# A region plays on from one time of the source for this share of the variant, at least and at most.
_RUN = 0.3, 0.6
# It parts from the ends within this share of the variant.
_PARTING = 0.2
# The usual number of regions, and shorter side of the coarsest level: about one patch for each region.
_REGIONS, _SIDE = 9, 24
# Loose at first, so that outlines can be made to meet; firm at last, so that fine detail is copied whole.
_COHESION = 0.04, 0.5
# Time is shrunk to this many times the pool's restlessness, within bounds: frames that are unlike make no mean.
_TIME, _LEAST_TIME = 1.4, 0.35


class Weave:
    """A variant between `ends`, in `fineness` times the usual number of parts. Searching is done when it is made."""

    def __init__(
        self,
        pool: Pool,
        ends: Ends,
        fineness: float,
        backend: Backend,
        rng: np.random.Generator,
        progress: Callable[[float], None],
    ) -> None:
        self._pool, self._ends = pool, ends
        self.shown = _cadence(pool, ends)
        """For each frame of the variant, the one of `small` that it shows."""
        count = int(self.shown[-1]) + 1
        self._head, self._tail = int(self.shown[ends.pinned - 1]) + 1, count - int(self.shown[-ends.pinned])
        # The pool's frames if the source played on from the first end, and if it played up to the last.
        self._onward = pool.index(ends.leaves) + np.arange(count)
        self._toward = pool.index(ends.returns) + np.arange(1 - count, 1)
        self._blends = np.clip((np.arange(count) - self._head + 1) / (count - self._head - self._tail + 1), 0, 1)

        shape = pool.shape._replace(frames=count)
        free = np.zeros((*shape, 1), np.uint8)
        free[self._head : count - self._tail] = np.rint(255 * pool.moving)[..., None]
        guess = np.stack([cv2.addWeighted(pool.small[a], 1 - blend, pool.small[b], blend, 0) for a, b, blend in self._sides()])
        task = Task(pool.small, shape, guess, free=free, reach=pool.reach, start=self._collage(round(_REGIONS * fineness), rng))
        frames = round(np.clip(_TIME * pool.restlessness, _LEAST_TIME, 1) * pool.shape.frames)
        recipe = Recipe(side=round(_SIDE * fineness**0.5), frames=max(frames, 3), iterations=3, cohesion=_COHESION)
        made = synthesise(task, recipe, backend, rng, progress)
        self.small: Volume = made.volume
        self._offsets = made.offsets

    def _sides(self) -> Iterator[tuple[int, int, float]]:
        """For each frame, the two of the pool between which its scenery lies. They turn round at the pool's ends."""
        last = len(self._pool.small) - 1
        onward, toward = (last - np.abs(side % (2 * last) - last) for side in (self._onward, self._toward))
        return zip(onward.tolist(), toward.tolist(), self._blends.tolist(), strict=True)

    def _collage(self, regions: int, rng: np.random.Generator) -> Offsets:
        labels = _regions(self._pool.energy * self._pool.moving, regions, rng)
        times: list[Ints] = []
        for _ in range(labels.max() + 1):
            # Of a few draws, the one that is furthest from any other region's, so that no moment is copied whole.
            draws = [self._times(rng) for _ in range(6)]
            times.append(min(draws, key=lambda draw: sum(np.exp(-np.abs(draw - other) / 4).sum() for other in times)))
        offsets = np.zeros((3, len(self._onward), *labels.shape), np.int16)
        offsets[0] = (np.array(times) - np.arange(len(self._onward))).T[:, labels]
        moves = rng.uniform(-1, 1, (2, len(times))) * len(labels)
        offsets[1:] = np.rint(moves[:, labels] * self._pool.reach)[:, None]
        return offsets

    def _times(self, rng: np.random.Generator) -> Ints:
        """For each frame, the one of the pool that a region starts out from."""
        count, held = len(self._onward), len(self._pool.small)
        spare = [int(rng.integers(2, 3 + _PARTING * count)) for _ in range(2)]
        start = min(self._head + spare[0], held - self._onward[0])
        stop = max(count - self._tail - spare[1], -self._toward[0])
        times = np.where(np.arange(count) < start, self._onward, self._toward)
        while start < stop:
            run = min(round(rng.uniform(*_RUN) * count), held // 2)
            run = stop - start if stop - start < min(1.4 * run, held - 1) else min(run, stop - start)
            times[start : start + run] = rng.integers(held - run + 1) + np.arange(run)
            start += run
        return times

    def times(self) -> list[Image]:
        """For each pixel of each frame of `small`, the frame of the pool that it is from."""
        return [np.clip(moves + t, 0, len(self._pool.small) - 1) for t, moves in enumerate(self._offsets[0])]

    def origins(self) -> Floats:
        """For each frame of the variant, the share of its motion that each of the source's in the pool gives."""
        pool = self._pool
        weights = (pool.energy * pool.moving).ravel() + 1e-6
        shares = np.array([np.bincount(when.ravel(), weights, len(pool.small)) for when in self.times()]) / weights.sum()
        return np.asarray(shares[self.shown][:, np.cumsum(~pool.repeats) - 1], np.float32)

    def pictures(self) -> Iterator[Picture]:
        """The frames of `small` at full size."""
        pool, count = self._pool, len(self.small)
        shares = [resize(pool.moving, plane.shape[:0:-1]) for plane in pool.planes]
        morph = Morph(np.rint(pool.scenery[0]).astype(np.uint8))
        morph.begin(count - self._head - self._tail)

        def moving(t: int) -> list[Image]:
            return [
                enlarged(plane, self._offsets, pool.shape, t, plane.shape[:0:-1], restore=True, scenery=scenery)
                for plane, scenery in zip(pool.planes, pool.scenery, strict=True)
            ]

        made: dict[int, list[Image]] = {}
        for t, (a, b, blend) in enumerate(self._sides()):
            if blend in (0, 1):
                picture = pool.picture(b if blend else a)
            else:
                if t not in made:
                    batch = range(t, min(t + 8, count - self._tail))
                    made = dict(zip(batch, in_parallel(moving, batch), strict=True))
                still = planes(morph.between(pool.picture(a), pool.picture(b), blend))
                picture = from_planes(*map(_over, made[t], still, shares))
            yield picture


def _over(moving: Image, still: Image, share: Image) -> Image:
    return cv2.blendLinear(moving, still, share, 1 - share)


def _cadence(pool: Pool, ends: Ends) -> Ints:
    """The variant repeats frames as the source does: at its ends exactly, and between them in the same rhythm."""
    repeats = np.resize(np.roll(pool.repeats, pool.first - ends.leaves), ends.frames)
    repeats[1 - ends.pinned :] = pool.repeats[ends.returns - pool.first + 2 - ends.pinned :][: ends.pinned - 1]
    repeats[[0, -ends.pinned]] = False
    return np.cumsum(~repeats) - 1


def _regions(weight: Image, count: int, rng: np.random.Generator) -> Ints:
    """A label for each pixel: about `count` regions with wavy borders, each with a like share of `weight`."""
    height, width = weight.shape
    places = np.dstack(np.mgrid[:height, :width]).reshape(-1, 2).astype(np.float32)
    chances = weight.ravel().astype(np.float64) + 1e-9
    sample = places[rng.choice(len(places), 2000, p=chances / chances.sum())]
    centres = sample[:count].copy()

    def nearest(points: Image) -> Ints:
        return np.asarray((np.square(centres).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1))

    for _ in range(4):
        labels = nearest(sample)
        for label in np.unique(labels):
            centres[label] = sample[labels == label].mean(axis=0)
    radius = float(np.linalg.norm(sample - centres[nearest(sample)], axis=1).mean()) + 1
    knots = round(height / radius) + 2, round(width / radius) + 2
    noise = cv2.resize(rng.normal(0, 0.3 * radius, (*knots, 2)), (width, height), interpolation=cv2.INTER_CUBIC)
    return nearest(places + noise.reshape(-1, 2)).reshape(height, width)

"""A variant's first guess: the moving parts are cut into regions, and each plays the source from other times."""

from typing import NamedTuple

import cv2
import numpy as np

from ...player.arrays import Floats, Ints
from ...player.video.picture import Image, resize
from ..vgpnn.fields import Offsets
from .pool import Pool

# A region plays on from one time of the source for this share of the variant, at least and at most.
_RUN = 0.3, 0.6
# Fading from run to run adds to the motion, so slow footage has few.
_EASES_A_RUN = 8
# It diverges from its ends within this share of the variant.
_PARTING = 0.2
# Each region takes the best of this many draws.
_DRAWS = 150
# What it costs, beside a join between unrelated frames, to share all times with another region, or a join's moment.
_COPYING, _CROWDING = 8.0, 0.15
# And to differ from its neighbours along its borders as unrelated frames do.
_CLASH = 4.0


class Course(NamedTuple):
    """What a variant's ends ask of every region."""

    onward: Ints
    toward: Ints
    """The pool's frames if the source played on from the first end, and if it played up to the last."""
    free: range
    """The frames that are not pinned."""
    ease: int
    """How many frames a change takes on either side of it."""


def collage(pool: Pool, course: Course, regions: int, rng: np.random.Generator) -> Offsets:
    labels, count = _regions(pool.energy * pool.moving, regions, rng), len(course.onward)
    size = pool.shape.width // 3, pool.shape.height // 3
    coarse = np.stack([resize(frame, size) for frame in pool.small])
    coarse_labels = cv2.resize(labels.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST)
    offsets = np.zeros((3, count, *labels.shape), np.int16)
    taken, crowd = np.zeros((0, count), np.int64), np.zeros(count - 1)
    for label in np.unique(labels):
        draws = np.array([_times(course, len(coarse), rng) for _ in range(_DRAWS)])
        joins = np.diff(draws) != 1
        costs = (
            _join_costs(coarse[:, coarse_labels == label])[draws[:, :-1], draws[:, 1:]] + _CROWDING * crowd
        ) * joins
        # No frame of the source may be reproduced whole.
        copying = np.exp(-np.abs(draws[:, None] - taken) / 3).mean(axis=2).sum(axis=1)
        # Along its borders it should look like its neighbours, or outlines would break there and light be patchy.
        borders = (_beside(coarse_labels, label, other) for other in np.unique(labels)[: len(taken)])
        clashes = [
            border.sum() * _distances(coarse[:, border])[draws, times]
            for border, times in zip(borders, taken, strict=True)
            if border.any()
        ]
        clash = np.square(np.sum(clashes, axis=0) / (np.mean(clashes) * len(clashes) + 1)).mean(1) if clashes else 0
        best = int(np.argmin(costs.sum(axis=1) + _COPYING * copying + _CLASH * clash))
        taken = np.vstack([taken, draws[best]])
        crowd += np.convolve(joins[best], np.ones(2 * course.ease + 1), "same")

        inside = labels == label
        offsets[0][:, inside] = (draws[best] - np.arange(count))[:, None]
        # Where allowed, the region is also shifted. Only sideways, because fire and water look wrong at another height.
        reach = pool.reach[inside] * len(labels)
        move = rng.uniform(0.5, 1) * np.quantile(reach, 0.6)
        offsets[2][:, inside] = rng.choice([-1, 1]) * round(move) * (move <= reach)
    return offsets


def _beside(labels: Image, one: int, other: int) -> Image:
    """The pixels along the border of two regions."""
    a, b = (cv2.dilate((labels == label).view(np.uint8), np.ones((3, 3), np.uint8)) for label in (one, other))
    return np.asarray(np.logical_and(a, b))


def _distances(pixels: Image) -> Floats:
    """The mean squared difference of each pair of frames."""
    rows = pixels.reshape(len(pixels), -1).astype(np.float32)
    rows -= rows.mean(axis=0)
    norms = np.square(rows).sum(axis=1)
    return np.asarray((norms[:, None] + norms - 2 * rows @ rows.T) / max(rows.shape[1], 1), np.float32)


def _join_costs(pixels: Image) -> Floats:
    """For going from each frame straight to each other: 1 between unrelated ones."""
    squared = np.pad(_distances(pixels), 1, mode="edge")
    # Both the frame that is left out and the one before the target must match, so that motion goes on.
    costs = squared[2:, 1:-1] + squared[1:-1, :-2]
    return np.asarray(costs / (costs.mean() + 1e-6), np.float32)


def _times(course: Course, held: int, rng: np.random.Generator) -> Ints:
    """For each frame, one of the `held` in the pool. A run has room to fade in and out."""
    onward, toward, free, ease = course
    count, room = len(onward), min(ease, held // 6)
    spare = ease + rng.integers(1, 2 + int(_PARTING * count), 2)
    start = max(min(free.start + spare[0], held - room - onward[0]), free.start)
    stop = min(max(free.stop - spare[1], room - toward[0]), free.stop)
    times, most = np.where(np.arange(count) < start, onward, toward), held - 2 * room
    while start < stop:
        run = max(1, min(max(round(rng.uniform(*_RUN) * count), _EASES_A_RUN * ease), most * 2 // 3))
        run = stop - start if stop - start < min(1.4 * run, most) else min(run, stop - start)
        times[start : start + run] = room + rng.integers(most - run + 1) + np.arange(run)
        start += run
    return np.clip(times, 0, held - 1)


def _regions(weight: Image, count: int, rng: np.random.Generator) -> Ints:
    """A label for each pixel: about `count` regions with wavy borders, each with a like share of `weight`."""
    height, width = weight.shape
    places = np.stack(list(np.mgrid[:height, :width]), axis=2).reshape(-1, 2).astype(np.float32)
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

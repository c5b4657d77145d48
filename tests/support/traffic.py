"""Opaque discs that cross a patterned ground at random times, and a way to see one that was never filmed."""

import cv2
import numpy as np

from . import clips

RADIUS = 9
_COLOUR = 235, 30, 30
_GROUND = clips.tinted(120 + 22 * clips.grain(np.random.default_rng(0), (clips.HEIGHT, clips.WIDTH), 2), (0.5, 1, 0.9))


def traffic(frames, *, seed=0, speeds=(4.0, 5.5, 4.5)):
    """A lane for each of `speeds`. The road is never empty."""
    rng, discs = np.random.default_rng(seed), []
    for lane, speed in enumerate(speeds):
        starts = np.cumsum(rng.uniform(25, 60, frames)) - 120
        discs += [(start, speed, (lane + 0.5) * clips.HEIGHT / len(speeds)) for start in starts[starts < frames]]
    for frame in range(frames):
        picture = _GROUND.copy()
        for start, speed, y in discs:
            if -2 * RADIUS < (x := (frame - start) * speed) < clips.WIDTH + 2 * RADIUS:
                cv2.circle(picture, (round(16 * x), round(16 * y)), 16 * RADIUS, _COLOUR, -1, cv2.LINE_AA, 4)
        yield picture


def faults(pictures):
    """The frames in which a disc, away from the edges, is see-through or cut, appears, or vanishes."""
    ground = _GROUND[..., 0].astype(float) - _GROUND[..., 1]
    found, before, inner = [], None, range(3 * RADIUS, clips.WIDTH - 3 * RADIUS)
    for number, picture in enumerate(pictures):
        opacity = (picture[..., 0].astype(float) - picture[..., 1] - ground) / (_COLOUR[0] - _COLOUR[1] - ground)
        _, labels, _, centres = cv2.connectedComponentsWithStats(np.uint8(opacity > 0.2))
        masses = np.bincount(labels.ravel(), opacity.ravel())[1:] / (np.pi * RADIUS**2)
        now = centres[1:]
        whole = all(0.85 < mass < 1.3 for mass, (x, _) in zip(masses, now, strict=True) if round(x) in inner)
        steady = before is None or all(
            len(others) and np.linalg.norm(others - centre, axis=1).min() < RADIUS
            for ours, others in ((now, before), (before, now))
            for centre in ours
            if round(centre[0]) in inner
        )
        found += [] if whole and steady else [number]
        before = now
    return found

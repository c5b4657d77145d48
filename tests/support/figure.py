"""A figure whose pose is known in every frame, waving in a light that drifts."""

import cv2
import numpy as np

from .clips import FPS, HEIGHT, WIDTH, grain, tinted

_LIMB = 24


def joints(frames, seed=0):
    """Shape (frames, 6, 2), in pixels: the neck, both elbows, both hands and the hip. It never repeats exactly."""
    rng = np.random.default_rng(seed)
    time = np.arange(frames) / FPS
    left, right = (
        np.sin(2 * np.pi * time / period + 0.8 * np.sin(time * rng.uniform(0.5, 0.9)) + rng.uniform(0, 6))
        for period in rng.uniform([1.1, 1.7], [1.5, 2.3])
    )

    def limb(angle):
        return _LIMB * np.column_stack([np.sin(angle), np.cos(angle)])

    hip = np.tile([WIDTH / 2, 100.0], (frames, 1))
    neck = hip - 1.7 * limb(0.12 * (left - right))
    elbows = neck + limb(-1.4 + 0.7 * left), neck + limb(1.4 + 0.7 * right)
    hands = elbows[0] + limb(-1.9 + 1.1 * left), elbows[1] + limb(1.9 + 1.1 * right)
    return np.stack([neck, *elbows, *hands, hip], axis=1)


def pictures(poses, *, drift=0.35, seed=0):
    """The brightness wanders by up to `drift` either way, and differently on the left and the right."""
    rng = np.random.default_rng(seed)
    wall = tinted(125 + 16 * grain(rng, (HEIGHT, WIDTH), 4), (1, 0.95, 0.85))
    across, phase = np.linspace(-1, 1, WIDTH)[:, None], rng.uniform(0, 6)
    for frame, pose in enumerate(poses):
        picture, points = wall.copy(), [tuple(point) for point in np.rint(pose * 16).astype(int).tolist()]
        feet = [((WIDTH // 2 + side) * 16, 140 * 16) for side in (-12, 12)]
        bones = [(points[a], points[b]) for a, b in ((0, 1), (0, 2), (1, 3), (2, 4), (0, 5))]
        for a, b in [*bones, *((points[5], foot) for foot in feet)]:
            cv2.line(picture, a, b, (70, 80, 130), 7, cv2.LINE_AA, 4)
        cv2.circle(picture, (points[0][0], points[0][1] - 13 * 16), 9 * 16, (190, 140, 110), -1, cv2.LINE_AA, 4)
        time = frame / FPS
        light = 1 + drift * (0.8 * np.sin(time / 3.1 + phase) + 0.2 * np.sin(time / 1.3) * across)
        yield np.clip(picture * light + rng.normal(0, 1.5, (HEIGHT, WIDTH, 1)), 0, 255).astype(np.uint8)


def pose_error(poses, jump):
    """How far apart the joints of a jump's two sides are around its middle: RMS, in pixels."""
    middle = jump.length // 2 + np.array([-3, 0, 3])
    a, b = (poses[np.clip(side + middle, 0, len(poses) - 1)] for side in (jump.source, jump.target))
    return float(np.sqrt(np.square(a - b).sum(axis=-1).mean()))

"""Drawing the demo's pond: an evening sky, mirrored in water that the rain disturbs."""

from typing import NamedTuple

import cv2
import numpy as np

from ...player.video.picture import Image, Picture

RING_SECONDS = 1.9
_BINS = 512


class Drop(NamedTuple):
    seconds: float
    x: float
    """From 0 at the left to 1 at the right."""
    y: float
    """From 0 at the far side to 1 at the near."""
    size: float


class _Ring(NamedTuple):
    """Where a drop's waves go: for each pixel of `box`, its distance from the centre and the way outward."""

    box: tuple[slice, slice]
    bins: Image
    outward_x: Image
    outward_y: Image


class Pond:
    def __init__(self, width: int, height: int, drops: list[Drop], rng: np.random.Generator) -> None:
        self._width, self._height, self._drops = width, height, drops
        self._rings: dict[Drop, _Ring] = {}
        self._x, self._y = np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32))
        self._sky = _sky(self._x / height, self._y / height, rng)
        self._leaves, self._afloat = _lily_pads(width, height, rng)
        # Ripples that stand and sway, each the sum of two still patterns.
        self._swell = [self._ripples(rng) for _ in range(2)]

    def _ripples(self, rng: np.random.Generator) -> Image:
        noise = rng.standard_normal((110, 14)).astype(np.float32)
        rows = np.sqrt(self._y / self._height + 0.05) * 100
        return cv2.remap(
            cv2.resize(noise, (140, 1100), interpolation=cv2.INTER_CUBIC),
            self._x / self._width * 139,
            rows * 10,
            cv2.INTER_LINEAR,
        )

    def _ring(self, drop: Drop) -> _Ring:
        radius = self._height * drop.size * (0.2 + 0.34 * drop.y)
        squash = 0.26 + 0.2 * drop.y
        x, y = drop.x * self._width, drop.y * self._height
        box = np.s_[
            max(0, int(y - radius * squash)) : int(y + radius * squash), max(0, int(x - radius)) : int(x + radius)
        ]
        across, down = (self._x[box] - x) / radius, (self._y[box] - y) / (radius * squash)
        distance = np.hypot(across, down) + 1e-4
        bins = np.minimum(distance * _BINS, _BINS - 1).astype(np.intp)
        return _Ring(box, bins, across / distance, down / distance)

    def picture(self, seconds: float) -> Picture:
        """The pond at a moment. Ask for moments in order."""
        angle = 2 * np.pi * seconds / 1.9
        slope_y = cv2.addWeighted(self._swell[0], 0.012 * np.cos(angle), self._swell[1], 0.012 * np.sin(angle), 0)
        slope_x = slope_y * 2
        falling = [drop for drop in self._drops if 0 <= seconds - drop.seconds < RING_SECONDS]
        self._rings = {drop: self._rings.get(drop) or self._ring(drop) for drop in falling}
        for drop, ring in self._rings.items():
            slope = _waves((seconds - drop.seconds) / RING_SECONDS).take(ring.bins)
            slope_x[ring.box] += slope * ring.outward_x
            slope_y[ring.box] += slope * ring.outward_y

        reach = self._height / 720
        mirrored = cv2.scaleAdd(slope_x, 40 * reach, self._x), cv2.scaleAdd(slope_y, 110 * reach, self._y)
        water = cv2.remap(self._sky, *mirrored, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        # A wave's face that tilts toward the sky catches its light.
        glint = cv2.convertScaleAbs(cv2.threshold(slope_y, 0, 0, cv2.THRESH_TOZERO)[1], alpha=60)
        water = cv2.add(water, cv2.cvtColor(glint, cv2.COLOR_GRAY2RGB))
        for box in self._afloat:
            leaf = self._leaves[box]
            water[box] = cv2.add(
                cv2.multiply(water[box], cv2.merge([255 - leaf[..., 3]] * 3), scale=1 / 255), leaf[..., :3]
            )
        return np.asarray(cv2.cvtColor(water, cv2.COLOR_RGB2YUV_I420), np.uint8)


def _waves(age: float) -> Image:
    """The water's slope from the centre outward, `age` of the way through a ring's life."""
    distance = np.linspace(0, 1, _BINS, dtype=np.float32)
    front = 0.03 + 0.8 * age**0.8
    behind = front - distance
    packet = np.exp(-((behind / np.where(behind > 0, 0.04 + 0.3 * age, 0.02 + 0.04 * age)) ** 2))
    strength = 1.5 * (1 - age) ** 1.2 / (1 + 1.5 * age)
    return np.asarray(strength * packet * np.sin(behind * 62 / (1 + 0.3 * age)), np.float32)


def _sky(x: Image, y: Image, rng: np.random.Generator) -> Image:
    """RGB of what the water mirrors, upside down: trees, the afterglow, the moon, then night."""
    height, width = x.shape

    def noise(rows: int, columns: int) -> Image:
        return cv2.resize(
            rng.standard_normal((rows, columns)).astype(np.float32), (width, height), interpolation=cv2.INTER_CUBIC
        )

    def glow(at_x: float, at_y: float, size: float, tall: float = 1) -> Image:
        return np.asarray(np.exp(-((x - at_x) ** 2 + ((y - at_y) / tall) ** 2) / size**2)[..., None])

    heights = (0, 0.17, 0.3, 0.48, 0.72, 1)
    colours = ((255, 190, 110), (245, 150, 92), (170, 92, 104), (66, 62, 110), (20, 36, 72), (6, 14, 34))
    level = y + 0.1 * (x - 0.6) ** 2 + 0.022 * noise(16, 5) + 0.01 * noise(48, 10)
    sky = np.dstack([np.interp(level, heights, channel) for channel in zip(*colours, strict=True)])
    sky += glow(1.2, 0.56, 0.22) * (26, 34, 48) + glow(1.2, 0.56, 0.07) * (50, 54, 58)
    sky += np.clip(glow(1.2, 0.56, 0.026) * 5 - 1, 0, 1) * (190, 180, 150)

    trees = np.zeros((height, width), np.uint8)
    trees[: height // 14] = 255
    for left in rng.uniform(0, width, 130):
        tall = height * rng.uniform(0.09, 0.17) * (1 + 2.6 * (left / width - 0.42) ** 2 * 2)
        for tier in np.linspace(0.25, 1, 9):
            half = tall * 0.2 * (1.12 - tier) * rng.uniform(0.8, 1.2)
            corners = [
                (left - half, tall * (tier - 0.22)),
                (left + half, tall * (tier - 0.22)),
                (left, tall * tier),
            ]
            cv2.fillConvexPoly(trees, np.array(corners, np.int32), (255,), cv2.LINE_AA)
    shade = cv2.GaussianBlur(trees, (0, 0), 1.4)[..., None] / 255
    sky = sky * (1 - shade) + shade * (7, 12, 22)
    for at_x in (0.2, 0.31, 1.42, 1.55, 1.63):
        at_y = rng.uniform(0.04, 0.08)
        sky += glow(at_x, at_y, 0.008, 3) * (255, 190, 90) + glow(at_x, at_y, 0.04, 2) * (60, 32, 8)
    return np.asarray(np.clip(sky + rng.uniform(0, 1, (height, width, 1)), 0, 255), np.uint8)


def _lily_pads(width: int, height: int, rng: np.random.Generator) -> tuple[Image, list[tuple[slice, slice]]]:
    """Premultiplied RGBA of the leaves, and boxes that hold them all."""
    leaves = np.zeros((2 * height, 2 * width, 4), np.uint8)
    places = (
        (0.05, 0.72, 0.05),
        (0.16, 0.8, 0.065),
        (0.06, 0.91, 0.085),
        (0.25, 0.93, 0.06),
        (0.95, 0.8, 0.05),
        (0.88, 0.92, 0.07),
    )
    for x, y, size in places:
        centre, axes = np.array([x * width, y * height]) * 2, np.array([1, 0.4]) * size * width * 2
        angles = rng.uniform(0, 2 * np.pi) + np.linspace(0.14, 2 * np.pi - 0.14, 90)
        rim = centre + np.stack([np.cos(angles), np.sin(angles)], 1) * axes * (1 + 0.015 * np.sin(7 * angles))[:, None]
        outline = np.vstack([centre, rim]).astype(np.int32)
        cv2.fillPoly(leaves, [outline - (0, 3)], (70, 84, 78, 255))
        cv2.fillPoly(leaves, [outline], (12, 34 + int(rng.integers(10)), 36, 255))
        for tip in rim[4::8]:
            cv2.line(
                leaves, outline[0].tolist(), (centre + 0.9 * (tip - centre)).astype(int).tolist(), (19, 49, 46, 255), 2
            )
    rows = slice(height * 2 // 3, height)
    return cv2.resize(leaves, (width, height), interpolation=cv2.INTER_AREA), [
        np.s_[rows, : width // 3],
        np.s_[rows, width * 4 // 5 :],
    ]

"""Video as a block of voxels, and its space-time pyramid."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ...player.video.picture import resize

Volume = NDArray[np.uint8]
"""Shape (frames, height, width, channels)."""


class Shape(NamedTuple):
    frames: int
    height: int
    width: int

    @classmethod
    def of(cls, volume: NDArray[np.generic]) -> "Shape":
        return cls(*volume.shape[:3])

    @property
    def voxels(self) -> int:
        return self.frames * self.height * self.width

    def places(self, patch: "Shape") -> "Shape":
        """How many places `patch` has along each axis."""
        return Shape(*(side - part + 1 for side, part in zip(self, patch, strict=True)))

    def scaled(self, time: float, space: float, least: "Shape") -> "Shape":
        sides = round(self.frames * time), round(self.height * space), round(self.width * space)
        return Shape(*map(max, sides, least))


def scales(shape: Shape, *, time: float, space: float, frames: int, side: int) -> list[tuple[float, float]]:
    """The scale of each level in time and space, coarsest first.

    Each shrinks by its factor until it has `frames` frames, or `side` pixels on the shorter side, and then waits.
    """
    least = min(1.0, frames / shape.frames), min(1.0, side / min(shape.height, shape.width))
    steps = max(
        math.ceil(math.log(floor) / math.log(factor) - 0.25)
        for floor, factor in zip(least, (time, space), strict=True)
        if factor < 1
    )
    return [(max(time**step, least[0]), max(space**step, least[1])) for step in range(steps, -1, -1)]


def resized(volume: Volume, shape: Shape, pace: float | None = None) -> Volume:
    """Averaged where it shrinks, and cubic where it grows.

    `pace` is the old frames to each new one. If it is given, the end is cut off or held to make the length.
    """
    pace = pace or len(volume) / shape.frames
    if pace > 1:
        volume = _retimed(volume, shape.frames, pace)
    if volume.shape[1:3] != shape[1:]:
        size, grows = (shape.width, shape.height), shape.height * shape.width > volume.shape[1] * volume.shape[2]
        result = np.empty((len(volume), *shape[1:], volume.shape[3]), np.uint8)
        for frame, out in zip(volume, result, strict=True):
            image = cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC) if grows else resize(frame, size)
            out[:] = image.reshape(out.shape)
        volume = result
    return _retimed(volume, shape.frames, pace) if pace < 1 or shape.frames != len(volume) else volume


def _retimed(volume: Volume, frames: int, ratio: float) -> Volume:
    reach = max(ratio, 1.0)
    result = np.empty((frames, *volume.shape[1:]), np.uint8)
    flat = volume.reshape(len(volume), -1)
    for index, out in enumerate(result):
        centre = (index + 0.5) * ratio - 0.5
        taps = np.arange(math.ceil(centre - 2 * reach), math.floor(centre + 2 * reach) + 1)
        weights = _cubic(np.abs(taps - centre) / reach)
        taps = np.clip(taps, 0, len(volume) - 1)
        merged = np.bincount(taps - taps[0], weights / weights.sum()).astype(np.float32)
        mixed = merged @ flat[taps[0] : taps[-1] + 1].astype(np.float32)
        out[:] = np.clip(mixed + 0.5, 0, 255).reshape(out.shape)
    return result


def _cubic(distance: NDArray[np.float64]) -> NDArray[np.float64]:
    """The Catmull-Rom kernel."""
    near = (1.5 * distance - 2.5) * distance**2 + 1
    return np.where(distance < 1, near, ((2.5 - 0.5 * distance) * distance - 4) * distance + 2)


def pyramid(volume: Volume, shapes: list[Shape]) -> list[Volume]:
    """`volume` at each of `shapes`, coarsest first. Each is made from one about twice its size: that blurs little."""
    made = [volume]
    for shape in reversed(shapes):
        larger = (
            level for level in reversed(made) if level.shape[1] >= 2 * shape.height and len(level) >= shape.frames
        )
        made.append(resized(next(larger, volume), shape))
    return made[:0:-1]


def touched(mask: NDArray[np.bool_], patch: Shape) -> NDArray[np.bool_]:
    """For each place of `patch`, whether it covers any voxel of `mask`."""
    places = Shape.of(mask).places(patch)
    during = np.logical_or.reduce([mask[start : start + places.frames] for start in range(patch.frames)])
    box = np.ones(patch[1:], np.uint8)
    grown = np.stack([cv2.dilate(frame.view(np.uint8), box, anchor=(0, 0)) for frame in during])
    return np.asarray(grown[:, : places.height, : places.width] > 0)

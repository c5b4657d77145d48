"""Video as a block of voxels, and its space-time pyramid."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...player.video.picture import resize
from ..threads import in_parallel, shares

Volume = NDArray[np.uint8]
"""Shape (frames, height, width, channels)."""

SPARE_BYTES = 64
"""The vector kernels read up to this far beyond a volume's end."""


class Shape(NamedTuple):
    frames: int
    height: int
    width: int

    @classmethod
    def of(cls, volume: Any) -> "Shape":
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


def with_spare_bytes(shape: Shape, channels: int) -> Volume:
    """An empty volume that `padded` need not copy."""
    return np.empty(shape.voxels * channels + SPARE_BYTES, np.uint8)[:-SPARE_BYTES].reshape(*shape, channels)


def padded(volume: Volume) -> NDArray[np.uint8]:
    """Flat, with `SPARE_BYTES` after it."""
    whole = volume.base
    spare = isinstance(whole, np.ndarray) and whole.shape == (volume.size + SPARE_BYTES,)
    if not (spare and volume.flags.c_contiguous and volume.ctypes.data == np.asarray(whole).ctypes.data):
        (copy := with_spare_bytes(Shape.of(volume), volume.shape[3]))[:] = volume
        whole = copy.base
    return np.asarray(whole)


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
        volume = _rescaled(volume, shape)
    return _retimed(volume, shape.frames, pace) if pace < 1 or shape.frames != len(volume) else volume


def _rescaled(volume: Volume, shape: Shape) -> Volume:
    size, grows = (shape.width, shape.height), shape.height * shape.width > volume.shape[1] * volume.shape[2]
    result = with_spare_bytes(shape._replace(frames=len(volume)), volume.shape[3])

    def frames(times: range) -> None:
        for t in times:
            image = cv2.resize(volume[t], size, interpolation=cv2.INTER_CUBIC) if grows else resize(volume[t], size)
            result[t] = image.reshape(result[t].shape)

    in_parallel(frames, shares(len(volume), max(volume.size, result.size)))
    return result


def _retimed(volume: Volume, frames: int, pace: float) -> Volume:
    result = with_spare_bytes(Shape.of(volume)._replace(frames=frames), volume.shape[3])
    old, new = np.ascontiguousarray(volume).reshape(len(volume), -1), result.reshape(frames, -1)
    taps, weights = time_filter(len(volume), frames, pace)

    def mix(times: range) -> None:
        part = slice(times.start, times.stop)
        _mix(new[part], old, taps[part], weights[part], np.empty(old.shape[1], np.float32))

    in_parallel(mix, shares(frames, max(volume.size, result.size)))
    return result


def time_filter(old: int, new: int, pace: float) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """For each of `new` frames, those of the `old` that it is mixed from and their weights, a row for each."""
    reach, centres = max(pace, 1.0), (np.arange(new)[:, None] + 0.5) * pace - 0.5
    taps = np.floor(centres - 2 * reach) + 1 + np.arange(math.ceil(4 * reach))
    weights = _cubic(np.minimum(np.abs(taps - centres) / reach, 2))
    return np.clip(taps, 0, old - 1).astype(np.int32), (weights / weights.sum(axis=1)[:, None]).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True)
def _mix(
    out: Volume, frames: Volume, taps: NDArray[np.int32], weights: NDArray[np.float32], total: NDArray[np.float32]
) -> None:
    for index in range(len(out)):
        for byte in range(len(total)):
            total[byte] = 0.5
        for tap in range(taps.shape[1]):
            frame, weight = frames[taps[index, tap]], weights[index, tap]
            for byte in range(len(total)):
                total[byte] += weight * np.float32(frame[byte])
        mixed = out[index]
        for byte in range(len(total)):
            mixed[byte] = min(max(np.int32(total[byte]), np.int32(0)), np.int32(255))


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

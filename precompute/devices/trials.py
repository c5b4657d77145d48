"""A few seconds of real work on a device, beside the same on the CPU: are its results right, and is it quicker?"""

import time
from collections.abc import Callable
from enum import StrEnum
from functools import cache
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from ...player.arrays import Floats
from ...player.device import CPU, first_line
from ...player.video.picture import Image

# Large enough for a GPU's launches not to decide, as they do not in real work.
_SYNTHESIS_SHAPE, _PICTURES = (24, 144, 256), (8, 3, 144, 256)
# The two back ends search differently, so one may be this many grey levels further off. With no search it is 40.
_AS_CLOSE = 5
# TF32, which recent NVIDIA cards convolve in, keeps three digits.
_RELATIVE_ERROR = 0.02
_Result = TypeVar("_Result")


class Work(StrEnum):
    """A device may be good at one and not at the other."""

    VGPNN = "VGPNN"
    NETWORKS = "VGGish and training"


class Trial(NamedTuple):
    seconds: float
    cpu_seconds: float
    fault: str | None = None

    @property
    def helps(self) -> bool:
        return self.fault is None and self.seconds < self.cpu_seconds


def try_out(work: Work, device: str) -> Trial:
    run, agree = (_synthesis, _as_close) if work == Work.VGPNN else (_convolutions, _alike)
    wanted, cpu_seconds = _timed(run, CPU)
    try:
        found, seconds = _timed(run, device)
    except Exception as error:  # torch has no one class for a device's faults.
        return Trial(0, cpu_seconds, first_line(error))
    return Trial(seconds, cpu_seconds, None if agree(found, wanted) else "its results differ from the CPU's")


def cpu_seconds(work: Work) -> float:
    return _timed(_synthesis if work == Work.VGPNN else _convolutions, CPU)[1]


@cache
def _timed(run: Callable[[str, int], _Result], device: str) -> tuple[_Result, float]:
    run(device, 4)  # Loads the kernels.
    start = time.perf_counter()
    return run(device, 1), time.perf_counter() - start


def _synthesis(device: str, shrink: int) -> float:
    """Rebuild a part of a drifting pattern from the patches of the whole. Returns the mean error in grey levels."""
    from ..vgpnn.cpu import NumbaBackend  # Imports numba.
    from ..vgpnn.devices import torch_backend
    from ..vgpnn.engine import Recipe, Task, synthesise
    from ..vgpnn.volumes import Shape

    shape, rng = Shape(*(side // shrink for side in _SYNTHESIS_SHAPE)), np.random.default_rng(0)
    pattern = sum(_blurred_noise(rng, shape[1:], sigma) for sigma in (2, 8))
    source = np.stack([np.roll(128 + 35 * pattern, t, axis=0) for t in range(shape.frames)]).clip(0, 255)
    source = source.astype(np.uint8)
    part = source[:, shape.height // 4 :, shape.width // 4 :]
    task = Task(source, Shape.of(part), part)
    backend = NumbaBackend() if device == CPU else torch_backend(device)
    recipe = Recipe(frames=shape.frames, side=shape.height // 2, iterations=2)
    made = synthesise(task, recipe, backend, rng, lambda _: None)
    return float(cv2.absdiff(made.volume, task.guess).mean())


def _blurred_noise(rng: np.random.Generator, size: tuple[int, ...], sigma: float) -> Image:
    noise = cv2.GaussianBlur(rng.standard_normal((*size, 3), np.float32), (0, 0), sigma)
    return np.asarray(noise / noise.std())


def _as_close(error: float, wanted: float) -> bool:
    return error <= wanted + _AS_CLOSE


def _convolutions(device: str, shrink: int) -> Floats:
    """The gradient of a few layers like ResNet's and VGGish's, with the copies to and from the device."""
    import torch
    from torch.nn import functional

    generator = torch.Generator().manual_seed(0)
    x = torch.rand((_PICTURES[0] // shrink, *_PICTURES[1:]), generator=generator).to(device)
    kernels = [
        (torch.randn((out, into, 3, 3), generator=generator) / (2 * into**0.5)).to(device).requires_grad_()
        for into, out in ((3, 32), (32, 64), (64, 128), (128, 128))
    ]
    for kernel in kernels:
        x = functional.max_pool2d(functional.conv2d(x, kernel, padding=1).relu(), 2)
    return np.asarray(torch.autograd.grad(x.square().mean(), kernels)[0].cpu().numpy())


def _alike(found: Floats, wanted: Floats) -> bool:
    return bool(np.linalg.norm(found - wanted) <= _RELATIVE_ERROR * np.linalg.norm(wanted))

"""Running VGPNN on a device. The torch back end is imported only when it is chosen."""

from collections.abc import Callable

import numpy as np

from ...player.device import CPU, Device
from . import engine
from .backend import Backend
from .cpu import NumbaBackend
from .engine import Recipe, Synthesis, Task
from .fields import Mapping
from .volumes import Volume


def synthesise(
    task: Task, recipe: Recipe, device: Device, rng: np.random.Generator, progress: Callable[[float], None]
) -> Synthesis:
    """As `engine.synthesise`. After a fault of the device it starts again, with the same random numbers."""
    state = rng.bit_generator.state

    def attempt() -> Synthesis:
        rng.bit_generator.state = state
        return engine.synthesise(task, recipe, _backend(device), rng, device.reporting(progress))

    return device.run("VGPNN", attempt)


def vote(value: Volume, mapping: Mapping, device: Device) -> Volume:
    """As `Backend.vote`, from and to the host's memory."""

    def attempt() -> Volume:
        backend = _backend(device)
        return backend.fetch(backend.vote(backend.load(value), backend.load(mapping.field), mapping.lattice))

    return device.run("VGPNN", attempt)


def torch_backend(name: str, batch: Callable[[int], int] = int) -> Backend:
    from .gpu import BATCH_BYTES, TorchBackend

    return TorchBackend(name, batch(BATCH_BYTES[name.partition(":")[0]]))


def _backend(device: Device) -> Backend:
    return NumbaBackend() if device.name == CPU else torch_backend(device.name, device.batch)

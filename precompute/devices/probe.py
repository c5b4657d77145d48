"""Whether torch has a GPU that works at all."""

import ctypes
import platform
import sys
import warnings

from ...player import pytorch
from ...player.device import CUDA, MPS, first_line

GPUS = CUDA, MPS


def has_driver(gpu: str) -> bool:
    """A first look that spares machines without a GPU the seconds that importing torch takes."""
    if gpu == MPS:
        return platform.system() == "Darwin" and platform.machine() == "arm64"
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def is_offered(gpu: str) -> bool:
    """Whether torch says that it has `gpu`. It says so even of a card that it has no kernels for."""
    if not pytorch.installed():
        return False
    try:
        import torch
    except (ImportError, OSError):
        return False
    with warnings.catch_warnings(action="ignore"):
        return bool(torch.cuda.is_available() if gpu == CUDA else torch.backends.mps.is_available())


def fault_of(gpu: str) -> str | None:
    """What goes wrong in a small matrix product and convolution on `gpu`, if anything."""
    import torch

    try:
        with warnings.catch_warnings(action="ignore"):
            ones = torch.ones((1, 1, 8, 8), device=gpu)
            total = torch.nn.functional.conv2d(ones @ ones, ones).item()
    except Exception as error:  # torch has no one class for these.
        return first_line(error)
    return None if total == 8**3 else "it gives wrong results"


def name_of(gpu: str) -> str:
    """The card's own name."""
    import torch

    return torch.cuda.get_device_name() if gpu == CUDA else platform.processor() or platform.machine()

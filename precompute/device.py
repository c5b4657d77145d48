"""Where the stages that can use a GPU run."""

import ctypes
import platform
import sys
import warnings

from ..player import pytorch
from ..player.errors import SettingError

AUTO, CPU, CUDA, MPS = "auto", "cpu", "cuda", "mps"


def chosen_device(name: str) -> str:
    """`cpu`, `cuda` or `mps` for what the user asked for. Raises `SettingError`."""
    if name not in (AUTO, CPU, CUDA, MPS):
        raise SettingError(f"There is no device called {name!r}. Set --device to auto, cpu, cuda or mps.")
    if name == AUTO:
        return next((gpu for gpu in (CUDA, MPS) if _has_driver(gpu) and _works(gpu)), CPU)
    if name != CPU and not pytorch.installed():
        raise SettingError(f"--device {name} needs PyTorch. {pytorch.INSTALL_IT}, or use --device cpu.")
    if name != CPU and not _works(name):
        needs = "an NVIDIA GPU, its driver and a CUDA build of torch" if name == CUDA else "a Mac with Apple silicon"
        raise SettingError(f"--device {name} needs {needs}, and torch finds no such GPU here. Use --device cpu.")
    return name


def _has_driver(gpu: str) -> bool:
    """A first look that spares machines without a GPU the seconds that importing torch takes."""
    if gpu == MPS:
        return platform.system() == "Darwin" and platform.machine() == "arm64"
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _works(gpu: str) -> bool:
    try:
        import torch
    except (ImportError, OSError):
        return False
    with warnings.catch_warnings(action="ignore"):
        return bool(torch.cuda.is_available() if gpu == CUDA else torch.backends.mps.is_available())

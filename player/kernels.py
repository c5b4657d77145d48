"""Compiling what playing needs. It is done once after an install, best while something else is awaited."""

import numpy as np

from .morph import Morph
from .steering.values import load_kernels


def compile_kernels() -> None:
    Morph(np.zeros((96, 96), np.uint8))
    load_kernels()


if __name__ == "__main__":
    compile_kernels()

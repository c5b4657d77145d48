"""Compiling what playing needs. It is done once after an install, best while something else is awaited."""

import numpy as np

from .steering.dynamic_program import load_kernels
from .transitions.morph import Morph


def compile_kernels() -> None:
    Morph(np.zeros((96, 96), np.uint8))
    load_kernels()


if __name__ == "__main__":
    compile_kernels()

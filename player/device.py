"""A device for torch that gives way: to smaller batches when its memory runs out, and to the CPU on any other fault."""

import gc
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

from .errors import NeverloopError

CPU, CUDA, MPS = "cpu", "cuda", "mps"
TORCH_ON_CPU = "cpu:0"
"""The CPU, treated as a GPU is. It runs the GPU's code where there is none."""

# What still does not fit after this many halvings is not made of batches.
_MOST_HALVINGS = 6
# MPS, cuBLAS and cuDNN have no exception of their own for it.
_OUT_OF_MEMORY = "out of memory", "alloc_failed", "allocation_failed"
_Result = TypeVar("_Result")
_Report = ParamSpec("_Report")
_log = logging.getLogger(__name__)


class Device:
    """What it has learnt holds for all later work on it."""

    def __init__(self, name: str = CPU) -> None:
        self.name = name
        """As torch names it."""
        self._halvings = 0
        self._interruption: Exception | None = None

    def batch(self, size: int) -> int:
        """`size`, or as much of it as memory allows."""
        return max(1, size >> self._halvings)

    def reporting(self, progress: Callable[_Report, None]) -> Callable[_Report, None]:
        """`progress`, for use within `run`. It may raise to stop the work, which is no fault of the device."""

        def report(*arguments: _Report.args, **keywords: _Report.kwargs) -> None:
            try:
                progress(*arguments, **keywords)
            except Exception as error:
                self._interruption = error
                raise

        return report

    def run(self, what: str, work: Callable[[], _Result]) -> _Result:
        """Call `work` until it succeeds. Each time it must start afresh, and read `name` and `batch` again."""
        while True:
            try:
                return work()
            except Exception as error:
                if self.name == CPU or error is self._interruption or isinstance(error, NeverloopError):
                    raise
                _log.debug("%s failed on %s here.", what, self.name, exc_info=True)
                cause, full = first_line(error), any(words in str(error).lower() for words in _OUT_OF_MEMORY)
            # Outside the handler, whose traceback holds the failed work's tensors.
            self._free_memory()
            if full and self._halvings < _MOST_HALVINGS:
                self._halvings += 1
                _log.info("%s ran out of memory on %s, and goes on with half the batch.", what, self.name)
            else:
                _log.warning(
                    "%s failed on %s (%s), and goes on with the CPU. `neverloop doctor` checks the device.",
                    *(what, self.name, cause),
                )
                self.name, self._halvings = CPU, 0

    def _free_memory(self) -> None:
        gc.collect()
        with suppress(Exception):  # After some faults every call on the device fails.
            getattr(sys.modules["torch"], self.name).empty_cache()


def first_line(error: Exception) -> str:
    """torch's messages go on for a paragraph."""
    return str(error).strip().partition("\n")[0][:160].rstrip(".") or type(error).__name__

"""Process-wide tuning, which a command may do and a library may not."""

import atexit
import ctypes
import gc
import logging
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_log = logging.getLogger(__name__)


def tune_process() -> None:
    """Call before numpy is imported."""
    # Our matrices are small: waking BLAS threads for them costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles to free is pointless at the exit, and slow once numba or torch is loaded.
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # By default each freed picture goes back to the kernel, and the next is faulted in page
        # by page. That is a fifth of the time of a 1080p morph.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        # Threads hand pictures to each other; with a heap each, every one would keep its own spares.
        libc.mallopt(_M_ARENA_MAX, 1)


def tune_for_building() -> None:
    """For a command that keeps every core busy and then ends. Call before importing OpenCV or torch."""
    # Idle threads of theirs would spin on the cores that ours are waiting for.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    # The libraries make many objects that live for ever, and looking for cycles among them slows their imports.
    gc.set_threshold(100_000)


@contextmanager
def compiling_kernels() -> Iterator[Callable[[], object]]:
    """Have a child compile the player's kernels on another core, if they are not yet. Yields the way to wait for it."""
    command = [sys.executable, "-P", "-m", "neverloop.player.kernels"]
    with tempfile.TemporaryFile() as errors, subprocess.Popen(command, stdout=errors, stderr=errors) as child:

        def wait() -> None:
            if child.wait():
                errors.seek(0)
                _log.debug("Compiling the kernels failed:\n%s", errors.read().decode(errors="replace"))

        try:
            yield wait
        finally:
            child.kill()

"""Arrays that may be larger than memory should be."""

import mmap
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...player.arrays import Ints

HELD_BYTES = 100 << 20
"""More than this is kept in a nameless file."""

_RELEASE_SECONDS, _ROWS_AT_ONCE = 0.1, 32


def spooled(shape: tuple[int, ...], folder: Path) -> NDArray[np.uint8]:
    """An empty array, in a file in `folder` if it is large. Raises `OSError` if there is no room."""
    if (size := int(np.prod(shape))) <= HELD_BYTES:
        return np.empty(shape, np.uint8)
    with tempfile.TemporaryFile(dir=str(folder)) as file:
        # A full disk must be found now. Through the mapping, it would end the process.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        else:
            file.writelines(bytes(min(1 << 20, size - done)) for done in range(0, size, 1 << 20))
            file.flush()
        return mapped(file.fileno(), size).reshape(shape)


def mapped(descriptor: int, size: int) -> NDArray[np.uint8]:
    """The bytes of an open file, which may then be closed. Pages do not stay in memory for long after they are used."""
    mapping = mmap.mmap(descriptor, size)
    threading.Thread(target=_keep_releasing, args=(weakref.ref(mapping),), name="neverloop-spool", daemon=True).start()
    return np.ndarray(size, np.uint8, mapping)


def sampled(array: NDArray[np.uint8], rows: Ints) -> NDArray[np.uint8]:
    """`array[rows]`. Each row that is touched in a file brings in megabytes around it, so they are let go at once."""
    found = np.empty((len(rows), *array.shape[1:]), np.uint8)
    for part in (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows), _ROWS_AT_ONCE)):
        found[part] = array[rows[part]]
        _release(array)
    return found


def _keep_releasing(mapping: Callable[[], mmap.mmap | None]) -> None:
    while mapping() is not None:
        _release(mapping())
        time.sleep(_RELEASE_SECONDS)


def _release(owner: object) -> None:
    """The file keeps the bytes, and a page comes back when it is next touched. Windows trims a process by itself."""
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)

"""Running kernels on every core."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), "neverloop-build")


def in_parallel(
    work: Callable[[_Job], _Result], jobs: Iterable[_Job], progress: Callable[[float], None] = lambda _: None
) -> list[_Result]:
    """`work` for each of `jobs`. Ctrl-C waits only for those under way. `work` must not call this."""
    futures, results = [_pool(os.getpid()).submit(work, job) for job in jobs], []
    try:
        for future in futures:
            results.append(future.result())
            progress(len(results) / len(futures))
    finally:
        wait([future for future in futures if not future.cancel()])
    return results
